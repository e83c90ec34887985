/* Filtering by dot products, with vectors along the taps: for decimation and for any ratio.
 * Every output is summed in the same order wherever it falls in a tile or a window. */
#ifndef MCACORE_SIGNAL_POLYPHASE_H
#define MCACORE_SIGNAL_POLYPHASE_H

#include "source.h"

enum {
    DOTS = 8,  /* outputs of a tile: enough sums to hide a multiply-add's latency */
    REUSE = 4, /* tap vectors that share each loaded vector of samples */
};

/* How one filter is run. */
struct plan {
    struct polyphase filter;
    size_t channels;
    size_t stride;  /* floats between outputs if all take the same taps, else 0 */
    size_t gap;     /* a tile takes every gap-th output */
    int sliding;    /* whether a tile's outputs lie whole vectors apart, and share loads */
    size_t outputs; /* of a window */
    size_t scratch; /* floats needed: a row of taps, then a window */
};

static inline struct plan make_plan(const struct polyphase *filter, size_t channels)
{
    const size_t advance = filter->down / filter->up * channels;
    const size_t fitting = (size_t)((double)(WINDOW / channels) * filter->up / filter->down);
    struct plan plan = {*filter, channels, 0, 1, 0, fitting ? smaller(fitting, WINDOW) : 1, 0};
    if (filter->down % filter->up == 0 && advance <= WINDOW / DOTS) {
        size_t gap = 1;
        while (gap * advance % FLOAT_LANES)
            gap *= 2;
        plan.stride = advance;
        plan.sliding = REUSE * gap * advance <= filter->width;
        plan.gap = plan.sliding ? gap : 1;
        plan.outputs = round_up(plan.outputs, DOTS * plan.gap);
    }
    plan.scratch = 2 * filter->width + ((plan.outputs - 1) * filter->down / filter->up + 2) * channels;
    return plan;
}

/* Adds up the pairs of each of a tile's sums, and leaves the DOTS totals in order. */
SPECIALISED void total_pairs(fvec sums[DOTS], float totals[2 * DOTS])
{
    UNROLL for (int left = DOTS; left * FLOAT_LANES > 2 * DOTS; left /= 2) {
        UNROLL for (int i = 0; i < left / 2; i++)
            sums[i] = f32_add(f32_even_pairs(sums[2 * i], sums[2 * i + 1]), f32_odd_pairs(sums[2 * i], sums[2 * i + 1]));
    }
    UNROLL for (int i = 0; i < 2 * DOTS / FLOAT_LANES; i++)
        f32_store(totals + i * FLOAT_LANES, sums[i]);
}

/* Writes the first `count` totals `spacing` floats apart. */
SPECIALISED void put_totals(const float totals[2 * DOTS], size_t channels, float *out, size_t spacing, size_t count)
{
    if (channels == 2 && spacing == 2 && count >= DOTS) {
        UNROLL for (int i = 0; i < 2 * DOTS; i += FLOAT_LANES)
            f32_store(out + i, f32_load(totals + i));
    } else if (channels == 2) {
        for (size_t i = 0; i < smaller(count, DOTS); i++)
            memcpy(out + i * spacing, totals + 2 * i, 2 * sizeof *out);
    } else {
        for (size_t i = 0; i < smaller(count, DOTS); i++)
            out[i * spacing] = totals[2 * i] + totals[2 * i + 1];
    }
}

/* A tile of outputs `stride` floats apart that take the same taps. When sliding, tap vectors
 * one stride apart meet the same samples in neighbouring outputs, so one load serves several. */
SPECIALISED void dot_shared(const float *in, size_t stride, const float *taps, size_t width, int sliding,
                            float totals[2 * DOTS])
{
    fvec sums[DOTS];
    size_t at = 0;
    UNROLL for (int i = 0; i < DOTS; i++)
        sums[i] = f32_splat(0);
    for (; sliding && at + REUSE * stride <= width; at += (REUSE - 1) * stride) {
        for (const size_t end = at + stride; at < end; at += FLOAT_LANES) {
            fvec tap[REUSE];
            UNROLL for (int k = 0; k < REUSE; k++)
                tap[k] = f32_load(taps + at + k * stride);
            UNROLL for (int i = 0; i < DOTS + REUSE - 1; i++) {
                const fvec samples = f32_load(in + at + i * stride);
                UNROLL for (int k = 0; k < REUSE; k++)
                    if (i - k >= 0 && i - k < DOTS)
                        sums[i - k] = f32_mul_add(samples, tap[k], sums[i - k]);
            }
        }
    }
    for (; at < width; at += FLOAT_LANES) {
        const fvec tap = f32_load(taps + at);
        UNROLL for (int i = 0; i < DOTS; i++)
            sums[i] = f32_mul_add(f32_load(in + at + i * stride), tap, sums[i]);
    }
    total_pairs(sums, totals);
}

/* Reads on to the end of the last group of DOTS * gap outputs. */
static inline void decimate_window(const struct plan *plan, const float *in, const float *taps, float *out,
                                   size_t spacing, size_t count)
{
    const size_t gap = plan->gap, stride = plan->stride, width = plan->filter.width, channels = plan->channels;
    const int sliding = plan->sliding;
    for (size_t group = 0; group < count; group += DOTS * gap) {
        for (size_t first = group; first < smaller(group + gap, count); first++) {
            float totals[2 * DOTS];
            if (gap * stride == FLOAT_LANES) /* constant offsets free the address registers */
                dot_shared(in + first * stride, FLOAT_LANES, taps, width, sliding, totals);
            else
                dot_shared(in + first * stride, gap * stride, taps, width, sliding, totals);
            const size_t left = count - first;
            put_totals(totals, channels, out + first * spacing, gap * spacing,
                       left >= DOTS * gap ? DOTS : (left + gap - 1) / gap);
        }
    }
}

static inline fvec blend_rows(const float *row, size_t width, fvec weight)
{
    const fvec early = f32_load(row);
    return f32_mul_add(f32_sub(f32_load(row + width), early), weight, early);
}

/* Outputs that each take their own taps, the first phase / up of a sample late. */
SPECIALISED void resample_window(const struct plan *plan, int blend, const float *in, uint64_t phase,
                                 float *out, size_t spacing, size_t count)
{
    enum { HALF = DOTS / 2 }; /* two pointers an output: a whole tile's would not fit in registers */
    const struct polyphase filter = plan->filter;
    const size_t channels = plan->channels, whole = filter.down / filter.up * channels;
    const uint64_t part = filter.down % filter.up;
    const double rows_per_phase = (double)filter.phases / (double)filter.up;
    for (size_t first = 0; first < count; first += DOTS) {
        fvec sums[DOTS];
        float totals[2 * DOTS];
        UNROLL for (int half = 0; half < DOTS; half += HALF) {
            const float *samples[HALF], *taps[HALF];
            fvec weights[HALF];
            UNROLL for (int i = 0; i < HALF; i++) {
                const double position = (double)(int64_t)phase * rows_per_phase;
                const int64_t row = blend ? (int64_t)position : (int64_t)phase;
                samples[i] = in;
                taps[i] = filter.taps + row * filter.width;
                weights[i] = f32_splat((float)(position - (double)row));
                sums[half + i] = f32_splat(0);
                if (first + half + i + 1 < count) { /* spare places repeat the last output */
                    const int carry = phase + part >= filter.up;
                    phase += carry ? part - filter.up : part;
                    in += whole + (carry ? channels : 0);
                }
            }
            for (size_t at = 0; at < filter.width; at += FLOAT_LANES) {
                UNROLL for (int i = 0; i < HALF; i++) {
                    const fvec tap = blend ? blend_rows(taps[i] + at, filter.width, weights[i]) : f32_load(taps[i] + at);
                    sums[half + i] = f32_mul_add(f32_load(samples[i] + at), tap, sums[half + i]);
                }
            }
        }
        total_pairs(sums, totals);
        put_totals(totals, channels, out + first * spacing, spacing, count - first);
    }
}

static inline const float *taps_at(const struct polyphase *filter, uint64_t phase, float *scratch)
{
    if (filter->phases == filter->up)
        return filter->taps + phase * filter->width;
    const double position = (double)phase * (double)filter->phases / (double)filter->up;
    const size_t row = (size_t)position;
    const fvec weight = f32_splat((float)(position - (double)row));
    for (size_t at = 0; at < filter->width; at += FLOAT_LANES)
        f32_store(scratch + at, blend_rows(filter->taps + row * filter->width + at, filter->width, weight));
    return scratch;
}

/* `count` outputs, `spacing` floats apart. The first reads from index `start` on and lies
 * phase / up of a sample late. Moves `start` on, and inspects the input that it passes. */
static inline enum outcome run_plan(const struct plan *plan, const struct source *source,
                                    const struct oscillator *oscillator, int64_t *start, uint64_t phase,
                                    float *out, size_t spacing, size_t count, float *scratch)
{
    const struct polyphase *filter = &plan->filter;
    const float *shared = plan->stride ? taps_at(filter, phase, scratch) : NULL;
    enum outcome outcome = CLEAN;
    for (size_t done = 0; done < count; done += plan->outputs) {
        const size_t outputs = smaller(plan->outputs, count - done);
        const size_t computed = shared ? round_up(outputs, DOTS * plan->gap) : outputs;
        const size_t span = (phase + (computed - 1) * filter->down) / filter->up + filter->width / plan->channels;
        const float *in = window(source, oscillator, *start, span, scratch + filter->width);
        const int64_t next = *start + (int64_t)((phase + outputs * filter->down) / filter->up);
        if (shared)
            decimate_window(plan, in, shared, out + done * spacing, spacing, outputs);
        else if (filter->phases == filter->up)
            resample_window(plan, 0, in, phase, out + done * spacing, spacing, outputs);
        else
            resample_window(plan, 1, in, phase, out + done * spacing, spacing, outputs);
        outcome |= inspect_span(source, *start, next);
        phase = (phase + outputs * filter->down) % filter->up;
        *start = next;
    }
    return outcome;
}

#endif
