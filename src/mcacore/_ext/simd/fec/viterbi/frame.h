/* One frame alone: each lane holds one state. */
#ifndef MCACORE_VITERBI_FRAME_H
#define MCACORE_VITERBI_FRAME_H

#include "simd/ops/vector.h"
#include "viterbi.h"

enum { MAX_VECTORS = MAX_STATES / 2 / LANES };

SPECIALISED int butterfly_vectors(int k) { return (1 << (k - 2)) < LANES ? 1 : (1 << (k - 2)) / LANES; }

/* The decision for new state 2j + u is bit u * states / 2 + j of a step's 64-bit words. */
SPECIALISED size_t step_words(int k) { return k <= 7 ? 1 : (size_t)1 << (k - 7); }

/* All ones in the lanes of those butterflies whose branch sends a 1. */
struct branch_masks {
    ivec sends_one[MAX_VECTORS][2][2][MAX_OUTPUTS]; /* by vector, oldest bit, input and output */
};

static void mask_branches(const struct trellis *trellis, struct branch_masks *masks)
{
    const int k = trellis->constraint_length, states = 1 << (k - 1);
    for (int v = 0; v < butterfly_vectors(k); v++) {
        int16_t first[LANES];
        for (int lane = 0; lane < LANES; lane++)
            first[lane] = trellis->labels[2 * (v * LANES + lane) & (states - 1)];
        for (int branch = 0; branch < 4; branch++) {
            const int oldest = branch >> 1, u = branch & 1; /* the code is linear */
            const ivec labels = i_xor(i_load(first), i16_splat(trellis->labels[oldest * states + u]));
            UNROLL for (int i = 0; i < MAX_OUTPUTS; i++)
                masks->sends_one[v][oldest][u][i] = i16_shift_right(i16_shift_left(labels, 15 - i), 15);
        }
    }
}

/* The usual code has rate 1/2 and taps both ends of the register for both outputs. A butterfly
 * then has only two costs. */
static int is_usual(const struct trellis *trellis)
{
    return trellis->outputs == 2 && trellis->labels[1] == 3 &&
           trellis->labels[1 << (trellis->constraint_length - 1)] == 3;
}

SPECIALISED ivec branch_cost(const ivec *sends_one, const ivec *soft, int outputs)
{
    ivec cost = i_and(sends_one[0], soft[0]);
    UNROLL for (int i = 1; i < MAX_OUTPUTS; i++) {
        if (i < 2 || i < outputs)
            cost = i16_add(cost, i_and(sends_one[i], soft[i]));
    }
    return cost;
}

struct frame {
    const struct trellis *trellis;
    const void *soft;
    uint64_t *decisions; /* of the steps that are not forced */
    int16_t *margins;    /* wanted in place of the decisions */
};

/* One step. Where `leaving` is UNKNOWN it fills `margins`, or without them `decisions`. */
SPECIALISED void frame_step(int k, int usual, int outputs, const struct branch_masks *masks, const ivec *soft,
                            int leaving, ivec *metrics, uint64_t *decisions, int16_t *margins)
{
    const int half = 1 << (k - 2), vectors = butterfly_vectors(k);
    const uint64_t real_lanes = ((uint64_t)1 << (half < LANES ? half : LANES)) - 1;
    uint64_t decided[MAX_STATES / 64] = {0};
    ivec next[2 * MAX_VECTORS];
    for (int v = 0; v < vectors; v++) {
        const ivec low = metrics[v];
        const ivec high = half < LANES ? i_load((const int16_t *)metrics + half) : metrics[v + vectors];
        const ivec straight = branch_cost(masks->sends_one[v][0][0], soft, outputs);
        const ivec crossed = i16_sub(i16_add(soft[0], soft[1]), straight);
        ivec best[2];
        UNROLL for (int u = 0; u < 2; u++) {
            const ivec from_low = i16_add(low, usual ? (u ? crossed : straight)
                                                     : branch_cost(masks->sends_one[v][0][u], soft, outputs));
            const ivec from_high = i16_add(high, usual ? (u ? straight : crossed)
                                                       : branch_cost(masks->sends_one[v][1][u], soft, outputs));
            const int at = u * half + v * LANES;
            best[u] = leaving == UNKNOWN ? i16_min(from_low, from_high) : leaving ? from_high : from_low;
            if (leaving == UNKNOWN && margins)
                i_store(margins + at, i16_sub(from_low, from_high));
            else if (leaving == UNKNOWN)
                decided[at / 64] |= (i16_greater_bits(from_low, from_high) & real_lanes) << at % 64;
        }
        i16_interleave(best[0], best[1], next + 2 * v);
    }
    UNROLL for (int v = 0; v < 2 * vectors; v++) metrics[v] = next[v];
    if (leaving == UNKNOWN && !margins) {
        UNROLL for (size_t i = 0; i < step_words(k); i++) decisions[i] = decided[i];
    }
}

SPECIALISED void frame_forward(int k, int usual, struct frame frame)
{
    const struct trellis trellis = *frame.trellis;
    const int vectors = 2 * butterfly_vectors(k), outputs = usual ? 2 : trellis.outputs;
    struct branch_masks masks;
    ivec metrics[2 * MAX_VECTORS], soft[MAX_OUTPUTS];
    mask_branches(frame.trellis, &masks);
    UNROLL for (int v = 0; v < vectors; v++) metrics[v] = i16_splat(0);

    for (size_t step = 0; step < trellis.steps; step++) {
        const int leaving = leaving_bit(&trellis, step);
        UNROLL for (int i = 0; i < MAX_OUTPUTS; i++) {
            const size_t at = step * outputs + (i < outputs ? i : 0);
            soft[i] = i16_splat(trellis.wide ? ((const int16_t *)frame.soft)[at] : ((const int8_t *)frame.soft)[at]);
        }
        if (usual && leaving == UNKNOWN && !frame.margins) /* the commonest step, free of branches */
            frame_step(k, usual, outputs, &masks, soft, UNKNOWN, metrics, frame.decisions, NULL);
        else
            frame_step(k, usual, outputs, &masks, soft, leaving, metrics, frame.decisions,
                       frame.margins ? frame.margins + (step << (k - 1)) : NULL);
        if (leaving == UNKNOWN && !frame.margins)
            frame.decisions += step_words(k);
        if (step % RECENTRE_STEPS == 0) {
            const ivec centre = i16_splat_first(metrics[0]);
            UNROLL for (int v = 0; v < vectors; v++) metrics[v] = i16_sub(metrics[v], centre);
        }
    }
}

/* Follows the place of the state's decision rather than the state: each step waits for less. */
SPECIALISED void frame_trace_back(int k, const struct trellis *trellis, const uint64_t *decisions, uint8_t *bits)
{
    const struct trellis local = *trellis;
    const unsigned half = 1u << (k - 2);
    size_t found = local.unknown_count;
    unsigned at = 0;
    for (size_t step = local.steps - 1; found; step--) {
        unsigned bit = (unsigned)leaving_bit(&local, step);
        if (bit == (unsigned)UNKNOWN) {
            const uint64_t *words = decisions + --found * step_words(k);
            bit = words[k <= 7 ? 0 : at / 64] >> at % 64 & 1;
            bits[found] = (uint8_t)bit;
        }
        at = (at & 1) * half + at % half / 2 + bit * (half / 2);
    }
}

static void run_frame(struct frame frame)
{
    if (is_usual(frame.trellis))
        WITH_CONSTANT_K(frame.trellis->constraint_length, frame_forward, 1, frame);
    else
        WITH_CONSTANT_K(frame.trellis->constraint_length, frame_forward, 0, frame);
}

static int decode_frame(const struct trellis *trellis, const void *soft, uint8_t *bits)
{
    const int k = trellis->constraint_length;
    uint64_t *const decisions = malloc((trellis->unknown_count + 1) * step_words(k) * sizeof *decisions);
    if (!decisions)
        return -1;
    run_frame((struct frame){trellis, soft, decisions, NULL});
    WITH_CONSTANT_K(k, frame_trace_back, trellis, decisions, bits);
    free(decisions);
    return 0;
}

static void measure_margins(const struct trellis *trellis, const void *soft, int16_t *margins)
{
    run_frame((struct frame){trellis, soft, NULL, margins});
}

#endif
