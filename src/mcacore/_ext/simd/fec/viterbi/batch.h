/* Many frames at once: each lane of every vector belongs to one frame. */
#ifndef MCACORE_VITERBI_BATCH_H
#define MCACORE_VITERBI_BATCH_H

#include "simd/ops/transpose.h"
#include "steps.h"
#include "viterbi.h"

struct batch {
    struct prices prices[2];      /* of this step and the next */
    ivec metrics[2 * MAX_STATES]; /* old and new, side by side: addresses 4 kB apart stall the loads */
    ivec erasures[MAX_OUTPUTS];
    ivec *columns, *decisions;
    int can_double;
};

/* Whether this step and the next go together. */
SPECIALISED int is_double(const struct trellis *trellis, int can_double, size_t step)
{
    return can_double && step % 2 == 0 && step + 1 < trellis->steps && step + 1 != trellis->warm_up &&
           leaving_bit(trellis, step) == UNKNOWN && leaving_bit(trellis, step + 1) == UNKNOWN;
}

/* The soft values of a step, which are `at` that step of the row. Moves `at` on. */
SPECIALISED const ivec *next_soft(const struct trellis *trellis, const struct batch *batch, size_t step, size_t *at)
{
    const ivec *const soft = step < trellis->heard ? batch->columns + *at * trellis->outputs : batch->erasures;
    *at = *at + 1 < trellis->row_steps ? *at + 1 : 0;
    return soft;
}

/* What to add to every metric at a step, given the first vector of them. The costs then wait for
 * the last step's result, so 16-bit metrics, which have room, mostly do without. */
SPECIALISED ivec recentring(enum layout layout, size_t step, ivec first)
{
    if (layout != NARROW && step % RECENTRE_STEPS)
        return i16_splat(0);
    return lane_sub(layout, lane_centre(layout), layout == PAIRED ? repeat_half(first, 0) : first);
}

static void take_snapshot(enum layout layout, const ivec *metrics, int states, int16_t *out)
{
    for (int state = 0; state < states; state++) {
        int16_t wide[LANES];
        int8_t narrow[LANES][2];
        i_store(wide, i16_sub(metrics[state], metrics[0]));
        i_store(narrow, i8_sub(metrics[state], metrics[0]));
        for (int frame = 0; frame < (layout == NARROW ? 2 * LANES : LANES); frame++)
            out[2 * frame * states + state] = layout == NARROW ? narrow[frame % LANES][frame / LANES] : wide[frame];
    }
}

SPECIALISED void batch_forward(enum layout layout, int group, const struct trellis *run, struct batch *batch,
                               const struct snapshots *snapshots)
{
    const struct trellis trellis = *run; /* a copy that vector stores cannot alias */
    const int half = butterflies(trellis.constraint_length, layout), usual = is_usual(run);
    ivec *old = batch->metrics, *new = old + 2 * half, *decisions = batch->decisions;
    const int words = decision_words(trellis.constraint_length, layout), can_double = batch->can_double;
    memset(old, 0, 2 * half * sizeof *old);
    for (size_t step = 0, at = trellis.first; step < trellis.steps; step++) {
        const int leaving = leaving_bit(&trellis, step), noted = step >= trellis.warm_up;
        if (snapshots && (step == snapshots->step[0] || step == snapshots->step[1]))
            take_snapshot(layout, old, 2 * half, snapshots->metrics + (step == snapshots->step[1]) * 2 * half);
        const ivec base = recentring(layout, step, old[0]);
        price_step(layout, trellis.outputs, next_soft(&trellis, batch, step, &at), base, batch->prices);

        if (group == GROUP && is_double(&trellis, can_double, step)) {
            const ivec *const costs = batch->prices->of->by[0][0];
            const ivec from_low = lane_add(layout, old[0], costs[0]), from_high = lane_add(layout, old[half], costs[1]);
            const ivec next_base = recentring(layout, step + 1, lane_min(layout, from_low, from_high));
            price_step(layout, trellis.outputs, next_soft(&trellis, batch, ++step, &at), next_base, batch->prices + 1);
            if (noted)
                two_steps(layout, 1, half, batch->prices, old, new, decisions, words);
            else
                two_steps(layout, 0, half, batch->prices, old, new, decisions, words);
            decisions += noted * 2 * words;
        } else {
            if (leaving != UNKNOWN)
                forced_step(layout, leaving, half, batch->prices, old, new);
            else if (!usual)
                one_step(layout, group, 0, 1, half, batch->prices, old, new, decisions);
            else if (noted)
                one_step(layout, group, 1, 1, half, batch->prices, old, new, decisions);
            else
                one_step(layout, group, 1, 0, half, batch->prices, old, new, decisions);
            decisions += noted * words;
        }
        ivec *const swap = old;
        old = new;
        new = swap;
    }
}

/* Leaves the bits in the columns, whose soft values have been used up. */
SPECIALISED void batch_trace_back(int k, enum layout layout, const struct trellis *run, struct batch *batch)
{
    const struct trellis trellis = *run;
    ivec state[MAX_K - 1], *const bits = batch->columns;
    const ivec *const decisions = batch->decisions;
    const int can_double = batch->can_double;
    UNROLL for (int i = 0; i < k - 1; i++) state[i] = i16_splat(0);
    for (size_t at = trellis.steps - trellis.warm_up; at--;) {
        const size_t step = trellis.warm_up + at;
        const int leaving = leaving_bit(&trellis, step);
        const ivec *const words = decisions + at * decision_words(k, layout);
        ivec bit;
        if (leaving != UNKNOWN)
            bit = i16_splat((int16_t)-leaving);
        else if (layout == PAIRED && k > 3 && step && is_double(&trellis, can_double, step - 1))
            bit = look_up(k, layout, 2, words, state);
        else
            bit = look_up(k, layout, 1, words, state);
        bits[at] = i_and(bit, i16_splat(0x0101));
        UNROLL for (int i = 0; i < k - 2; i++) state[i] = state[i + 1];
        state[k - 2] = bit;
    }
}

SPECIALISED void decode_lanes(enum layout layout, const struct trellis *trellis, struct batch *batch,
                              const struct snapshots *snapshots)
{
    const int k = trellis->constraint_length, count = butterflies(k, layout);
    batch->can_double = count >= 2 * GROUP && is_usual(trellis);
    for (int step = 0; step <= batch->can_double; step++)
        lay_out_prices(trellis, layout, step, batch->prices + step);
    memset(batch->erasures, 0, sizeof batch->erasures);
    if (count == 2)
        batch_forward(layout, 2, trellis, batch, snapshots);
    else if (count == 4)
        batch_forward(layout, 4, trellis, batch, snapshots);
    else
        batch_forward(layout, GROUP, trellis, batch, snapshots);
    WITH_CONSTANT_K(k, batch_trace_back, layout, trellis, batch);
}

/* Moves the columns apart, and puts erasures where bits were punctured. */
static void spread_columns(const struct trellis *trellis, ivec *columns)
{
    size_t from = trellis->row_values, to = trellis->row_steps * trellis->outputs;
    for (size_t phase = to % trellis->period; to--;) {
        phase = (phase ? phase : trellis->period) - 1;
        columns[to] = trellis->keep[phase] ? columns[--from] : i16_splat(0);
    }
}

static int decode_batch(const struct trellis *trellis, const void *rows, enum soft_format format, size_t frames,
                        uint8_t *bits, const struct snapshots *snapshots, struct scratch *scratch)
{
    const int k = trellis->constraint_length, wide = format == SOFT_INT16;
    const enum layout layout = format == SOFT_NARROW ? NARROW : 2 * frames <= LANES && k > 3 ? PAIRED : WIDE;
    const size_t values = trellis->row_values, full = trellis->row_steps * trellis->outputs;
    const size_t traced = trellis->steps - trellis->warm_up;
    const size_t columns = (full > traced ? full : traced) + TILE, words = traced * decision_words(k, layout);
    const size_t vectors = columns + (words > columns ? words : columns) + decision_words(k, layout);
    struct batch *const batch = reserve(scratch, sizeof *batch + vectors * sizeof(ivec));
    if (!batch)
        return -1;
    ivec *const low = batch->columns = (ivec *)(batch + 1), *const high = batch->decisions = low + columns;

    const size_t low_frames = frames < LANES ? frames : LANES, high_frames = frames - low_frames;
    rows_to_lanes(rows, low_frames, values << wide, wide, low);
    if (layout == NARROW) { /* borrows the room of the decisions */
        rows_to_lanes((const int8_t *)rows + low_frames * values, high_frames, values, 0, high);
        for (size_t i = 0; i < values; i++)
            low[i] = i_select(i16_splat(0xFF), low[i], i16_shift_left(high[i], 8));
    }
    if (trellis->keep)
        spread_columns(trellis, low);

    if (layout == NARROW)
        decode_lanes(NARROW, trellis, batch, snapshots);
    else if (layout == PAIRED)
        decode_lanes(PAIRED, trellis, batch, NULL);
    else
        decode_lanes(WIDE, trellis, batch, snapshots);

    for (size_t done = 0; done < frames; done += LANES) {
        for (size_t i = 0; done && i < trellis->length; i++)
            low[i] = i16_shift_right(low[i], 8);
        lanes_to_rows(1, low, NULL, bits + done * trellis->length, done ? high_frames : low_frames, trellis->length);
    }
    return 0;
}

#endif
