/* Many frames at once: each lane of every vector belongs to one frame. */
#ifndef MCACORE_VITERBI_BATCH_H
#define MCACORE_VITERBI_BATCH_H

#include "lanes.h"
#include "simd/ops/transpose.h"
#include "viterbi.h"

struct batch {
    ivec metrics[2][MAX_STATES];
    ivec costs[1 << MAX_OUTPUTS][2];  /* of each label at this step, and of its complement */
    ivec differs[MAX_OUTPUTS];        /* PAIRED: all ones in the high half if its code bit is the other */
    const ivec *cost_of[2][2][MAX_STATES / 2]; /* by oldest bit, input and butterfly */
    ivec *columns, *decisions;
};

static void lay_out_costs(const struct trellis *trellis, enum layout layout, struct batch *batch)
{
    const int k = trellis->constraint_length, count = butterflies(k, layout), hop = layout == PAIRED ? 4 : 2;
    for (int oldest = 0; oldest < 2; oldest++)
        for (int u = 0; u < 2; u++)
            for (int j = 0; j < count; j++)
                batch->cost_of[oldest][u][j] = batch->costs[trellis->labels[(oldest << (k - 1)) + hop * j + u]];
    for (int i = 0; i < trellis->outputs; i++) {
        ivec halves[2];
        i_zip_halves(i16_splat(0), i16_splat((trellis->labels[0] ^ trellis->labels[2]) >> i & 1 ? -1 : 0), halves);
        batch->differs[i] = halves[0];
    }
}

SPECIALISED void price_labels(enum layout layout, int outputs, const ivec *soft, ivec centre, struct batch *batch)
{
    const int all = (1 << outputs) - 1;
    ivec costs[1 << MAX_OUTPUTS];
    costs[0] = lane_sub(layout, lane_centre(layout), centre); /* re-centres every metric for free */
    UNROLL for (int i = 0; i < outputs; i++) {
        const ivec value = layout == PAIRED ? repeat_half(soft[i], 0) : soft[i];
        const ivec if_zero = i_and(value, batch->differs[i]), if_one = layout == PAIRED ? i_xor(value, if_zero) : value;
        UNROLL for (int label = 0; label < 1 << i; label++) {
            costs[label | 1 << i] = lane_add(layout, costs[label], if_one);
            if (layout == PAIRED)
                costs[label] = lane_add(layout, costs[label], if_zero);
        }
    }
    UNROLL for (int label = 0; label <= all; label++) batch->costs[label][0] = batch->costs[all - label][1] = costs[label];
}

SPECIALISED void store_butterfly(enum layout layout, ivec even, ivec odd, ivec *new)
{
    if (layout == PAIRED) {
        i_zip_halves(even, odd, new);
    } else {
        new[0] = even;
        new[1] = odd;
    }
}

SPECIALISED void add_compare_select(enum layout layout, int group, int usual, int noted, ptrdiff_t half,
                                    const struct batch *batch, const ivec *old, ivec *new, ivec *decisions)
{
    for (ptrdiff_t first = 0; first < half; first += group, decisions += 2) {
        ivec word[2] = {i16_splat(0), i16_splat(0)};
        UNROLL for (int i = 0; i < group; i++) {
            const ptrdiff_t j = first + i;
            const ivec low = old[j], high = (old + half)[j], *const costs = batch->cost_of[0][0][j];
            ivec best[2];
            UNROLL for (int u = 0; u < 2; u++) {
                const ivec from_low = lane_add(layout, low, usual ? costs[u] : *batch->cost_of[0][u][j]);
                const ivec from_high = lane_add(layout, high, usual ? costs[!u] : *batch->cost_of[1][u][j]);
                best[u] = lane_min(layout, from_low, from_high);
                word[u] = note_decision(layout, word[u], lane_bits(layout) - group + i, from_low, from_high, best[u]);
            }
            store_butterfly(layout, best[0], best[1], new + 2 * j);
        }
        if (noted) {
            decisions[0] = word[0];
            decisions[1] = word[1];
        }
    }
}

SPECIALISED void add_only(enum layout layout, int oldest, ptrdiff_t half, const struct batch *batch, const ivec *old,
                          ivec *new)
{
    for (ptrdiff_t j = 0; j < half; j++) {
        const ivec metric = old[oldest * half + j];
        store_butterfly(layout, lane_add(layout, metric, *batch->cost_of[oldest][0][j]),
                        lane_add(layout, metric, *batch->cost_of[oldest][1][j]), new + 2 * j);
    }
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
    ivec *old = batch->metrics[0], *new = batch->metrics[1], *decisions = batch->decisions;
    ivec erasures[MAX_OUTPUTS];
    memset(erasures, 0, sizeof erasures);
    memset(old, 0, 2 * half * sizeof *old);
    for (size_t step = 0, at = trellis.first; step < trellis.steps; step++) {
        const int leaving = leaving_bit(&trellis, step);
        if (snapshots && (step == snapshots->step[0] || step == snapshots->step[1]))
            take_snapshot(layout, old, 2 * half, snapshots->metrics + (step == snapshots->step[1]) * 2 * half);

        const ivec *const soft = step < trellis.heard ? batch->columns + at * trellis.outputs : erasures;
        const ivec centre = layout == PAIRED ? repeat_half(old[0], 0) : old[0];
        at = at + 1 < trellis.row_steps ? at + 1 : 0;
        if (trellis.outputs == 2)
            price_labels(layout, 2, soft, centre, batch);
        else if (trellis.outputs == 3)
            price_labels(layout, 3, soft, centre, batch);
        else
            price_labels(layout, 4, soft, centre, batch);

        if (leaving != UNKNOWN)
            add_only(layout, leaving, half, batch, old, new);
        else if (!usual)
            add_compare_select(layout, group, 0, 1, half, batch, old, new, decisions);
        else if (step < trellis.warm_up)
            add_compare_select(layout, group, 1, 0, half, batch, old, new, decisions);
        else
            add_compare_select(layout, group, 1, 1, half, batch, old, new, decisions);
        if (step >= trellis.warm_up)
            decisions += 2 * half / group;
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
    UNROLL for (int i = 0; i < k - 1; i++) state[i] = i16_splat(0);
    for (size_t at = trellis.steps - trellis.warm_up; at--;) {
        const int leaving = leaving_bit(&trellis, trellis.warm_up + at);
        const ivec bit = leaving == UNKNOWN ? look_up(k, layout, decisions + at * decision_words(k, layout), state)
                                            : i16_splat((int16_t)-leaving);
        bits[at] = i_and(bit, i16_splat(0x0101));
        UNROLL for (int i = 0; i < k - 2; i++) state[i] = state[i + 1];
        state[k - 2] = bit;
    }
}

SPECIALISED void decode_lanes(enum layout layout, const struct trellis *trellis, struct batch *batch,
                              const struct snapshots *snapshots)
{
    const int k = trellis->constraint_length, group = group_size(k, layout);
    lay_out_costs(trellis, layout, batch);
    if (group == 2)
        batch_forward(layout, 2, trellis, batch, snapshots);
    else if (group == 4)
        batch_forward(layout, 4, trellis, batch, snapshots);
    else if (group == 8 || layout == NARROW)
        batch_forward(layout, 8, trellis, batch, snapshots);
    else
        batch_forward(layout, 16, trellis, batch, snapshots);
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
