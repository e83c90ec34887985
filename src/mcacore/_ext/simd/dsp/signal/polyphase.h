/* Decimation and resampling by any ratio: cuts the work into windows of dot products. */
#ifndef MCACORE_SIGNAL_POLYPHASE_H
#define MCACORE_SIGNAL_POLYPHASE_H

#include "dot_tiles.h"

enum { MOST_OUTPUTS = 1024 }; /* of a window, before rounding up to whole tiles */

/* How one filter is run, and its working memory. */
struct plan {
    struct polyphase filter;
    size_t channels;
    size_t stride;  /* floats between outputs if all take the same taps, else 0 */
    int sliding;    /* whether a tile's outputs lie whole vectors apart, and share loads */
    size_t gap;     /* to that end, a tile takes every gap-th output */
    size_t outputs; /* of a window */
    void *memory;
    float *row, *totals, *window;
    struct place *places;
    uint64_t placed_phase; /* what `places` was last worked out for */
    size_t placed;
};

static inline void choose_tiling(struct plan *plan)
{
    const struct polyphase *filter = &plan->filter;
    const size_t advance = filter->down / filter->up * plan->channels;
    const size_t fitting =
        (size_t)((double)(WINDOW / plan->channels) * (double)filter->up / (double)filter->down);
    plan->outputs = fitting ? smaller(fitting, MOST_OUTPUTS) : 1;
    plan->gap = 1;
    if (filter->down % filter->up == 0 && advance <= WINDOW / DOTS) {
        size_t gap = 1;
        while (gap * advance % FLOAT_LANES)
            gap *= 2;
        plan->stride = advance;
        plan->sliding = REUSE * gap * advance <= filter->width;
        plan->gap = plan->sliding ? gap : 1;
        plan->outputs = round_up(plan->outputs, DOTS * plan->gap);
    } else if (filter->up <= plan->outputs) { /* all windows then have the same places */
        plan->outputs -= plan->outputs % filter->up;
    }
}

/* The caller frees `memory`, which is NULL if there was none to be had. */
static inline struct plan make_plan(const struct polyphase *filter, size_t channels)
{
    struct plan plan = {.filter = *filter, .channels = channels};
    choose_tiling(&plan);
    const size_t outputs = round_up(plan.outputs, DOTS);
    const size_t span = ((plan.outputs - 1) * filter->down / filter->up + 2) * channels +
                        filter->width + FLOAT_LANES;
    plan.memory = malloc(CACHE_LINE + (filter->width + 2 * outputs + span) * sizeof(float) +
                         outputs * sizeof(struct place));
    if (plan.memory) {
        plan.row = cache_aligned(plan.memory);
        plan.totals = plan.row + filter->width;
        plan.window = plan.totals + 2 * outputs;
        plan.places = (struct place *)(plan.window + span);
    }
    return plan;
}

/* The taps of an output that lies phase / up of a sample late. */
static inline struct place place_at(const struct polyphase *filter, size_t samples, uint64_t phase)
{
    const double position = (double)(int64_t)phase * ((double)filter->phases / (double)filter->up);
    const int64_t row = filter->phases == filter->up ? (int64_t)phase : (int64_t)position;
    return (struct place){(uint32_t)samples, (uint32_t)(row * filter->width),
                          (float)(position - (double)row)};
}

static inline void place_outputs(struct plan *plan, uint64_t phase, size_t count)
{
    const struct polyphase filter = plan->filter;
    const size_t channels = plan->channels, whole = filter.down / filter.up * channels;
    const uint64_t part = filter.down % filter.up;
    struct place *places = plan->places;
    if (plan->placed == count && plan->placed_phase == phase)
        return;
    plan->placed = count;
    plan->placed_phase = phase;
    for (size_t i = 0, samples = 0; i < count; i++) {
        const uint64_t carry = 0 - (uint64_t)(phase + part >= filter.up); /* a mask: no branch */
        places[i] = place_at(&filter, samples, phase);
        phase += part - (carry & filter.up);
        samples += whole + (carry & channels);
    }
    for (size_t i = count; i % DOTS; i++)
        places[i] = places[0];
}

static inline const float *shared_taps(const struct plan *plan, uint64_t phase)
{
    const struct polyphase *filter = &plan->filter;
    const struct place place = place_at(filter, 0, phase);
    if (filter->phases == filter->up)
        return filter->taps + place.taps;
    for (size_t at = 0; at < filter->width; at += FLOAT_LANES)
        f32_store(plan->row + at, blend_rows(filter->taps + place.taps + at, filter->width,
                                             f32_splat(place.blend)));
    return plan->row;
}

HOT_LOOP void scatter_totals(const float *restrict totals, size_t channels, float *restrict out,
                             size_t spacing, size_t count)
{
    if (channels == 2 && spacing == 2)
        memcpy(out, totals, 2 * count * sizeof *out);
    else if (channels == 2)
        for (size_t i = 0; i < count; i++)
            memcpy(out + i * spacing, totals + 2 * i, 2 * sizeof *out);
    else
        for (size_t i = 0; i < count; i++)
            out[i * spacing] = totals[2 * i] + totals[2 * i + 1];
}

/* Reads on to the end of the last group of DOTS * gap outputs. */
static inline void decimate_window(const struct plan *plan, const float *in, const float *taps,
                                   float *out, size_t spacing, size_t count)
{
    const size_t gap = plan->gap;
    const int in_place = plan->channels == 2 && gap * spacing == 2 && count % DOTS == 0;
    for (size_t first = 0; first < smaller(gap, count); first++) {
        const size_t outputs = (count - first + gap - 1) / gap;
        (plan->sliding ? dot_sliding : dot_evenly)(in + first * plan->stride, gap * plan->stride,
                                                   taps, plan->filter.width,
                                                   in_place ? out : plan->totals, outputs);
        if (!in_place)
            scatter_totals(plan->totals, plan->channels, out + first * spacing, gap * spacing,
                           outputs);
    }
}

static inline void resample_window(struct plan *plan, const float *in, uint64_t phase, float *out,
                                   size_t spacing, size_t count)
{
    const struct polyphase *filter = &plan->filter;
    place_outputs(plan, phase, count);
    dot_placed(in, plan->places, filter->phases != filter->up, filter->taps, filter->width,
               plan->totals, count);
    scatter_totals(plan->totals, plan->channels, out, spacing, count);
}

/* `count` outputs, `spacing` floats apart. The first reads from index `start` on and lies
 * phase / up of a sample late. Moves `start` on, and inspects the input that it passes. */
static inline enum outcome run_plan(struct plan *plan, const struct source *source,
                                    const struct oscillator *oscillator, int64_t *start,
                                    uint64_t phase, float *out, size_t spacing, size_t count)
{
    const struct polyphase *filter = &plan->filter;
    const float *shared = plan->stride ? shared_taps(plan, phase) : NULL;
    enum outcome outcome = CLEAN;
    for (size_t done = 0; done < count; done += plan->outputs) {
        const size_t outputs = smaller(plan->outputs, count - done);
        const size_t computed = shared ? round_up(outputs, DOTS * plan->gap) : outputs;
        const size_t span =
            (phase + (computed - 1) * filter->down) / filter->up + filter->width / plan->channels;
        /* The skew aligns the mixer's stores. */
        const size_t skew = oscillator ? 2 * (uint64_t)(source->clock + *start) % FLOAT_LANES : 0;
        const float *in = window(source, oscillator, *start, span, plan->window + skew);
        const int64_t next = *start + (int64_t)((phase + outputs * filter->down) / filter->up);
        if (shared)
            decimate_window(plan, in, shared, out + done * spacing, spacing, outputs);
        else
            resample_window(plan, in, phase, out + done * spacing, spacing, outputs);
        outcome |= inspect_span(source, *start, next);
        phase = (phase + outputs * filter->down) % filter->up;
        *start = next;
    }
    return outcome;
}

#endif
