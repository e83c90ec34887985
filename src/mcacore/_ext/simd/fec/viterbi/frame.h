/* One frame alone: each lane holds one state. */
#ifndef MCACORE_VITERBI_FRAME_H
#define MCACORE_VITERBI_FRAME_H

#include "simd/ops/vector.h"
#include "viterbi.h"

enum { MAX_VECTORS = MAX_STATES / 2 / LANES, MOST_IN_REGISTERS = 4 };

SPECIALISED int butterfly_vectors(int k) { return (1 << (k - 2)) < LANES ? 1 : (1 << (k - 2)) / LANES; }

/* Up to K = 7 a step's decisions are one 64-bit word, with a bit for each state. Above, they stay
 * in their lanes, those of up to eight vectors in one: then the address of the next decision is
 * known some steps ahead, and tracing back does not wait for memory. */
SPECIALISED int vectors_a_word(int k) { return butterfly_vectors(k) < 8 ? butterfly_vectors(k) : 8; }
SPECIALISED size_t step_bytes(int k)
{
    return k <= 7 ? sizeof(uint64_t) : butterfly_vectors(k) / vectors_a_word(k) * sizeof(ivec);
}

/* The code is linear, so the labels of one vector's branches are those of its first lane, XOR a
 * pattern that all vectors share. One vector of costs for each label serves them all. A `plain`
 * code, a usual one of rate 1/2, is quicker to price butterfly by butterfly. */
struct branches {
    ivec pattern[MAX_OUTPUTS];              /* all ones where a lane's code bit differs from lane 0's */
    ivec costs[1 << MAX_OUTPUTS];           /* by the label of lane 0, at this step */
    const ivec *cost_of[MAX_VECTORS][2][2]; /* by vector, input and oldest bit */
    ivec sends_one[MAX_VECTORS][2];         /* plain: by vector and output, for the first branch */
};

static void lay_out_branches(const struct trellis *trellis, struct branches *branches)
{
    const int k = trellis->constraint_length, states = 1 << (k - 1);
    int16_t differences[LANES];
    for (int lane = 0; lane < LANES; lane++)
        differences[lane] = trellis->labels[2 * lane & (states - 1)] ^ trellis->labels[0];
    UNROLL for (int i = 0; i < MAX_OUTPUTS; i++)
        branches->pattern[i] = i16_shift_right(i16_shift_left(i_load(differences), 15 - i), 15);
    for (int v = 0; v < butterfly_vectors(k); v++) {
        const uint8_t *const labels = trellis->labels + 2 * v * LANES;
        for (int branch = 0; branch < 4; branch++)
            branches->cost_of[v][branch % 2][branch / 2] = &branches->costs[labels[branch / 2 * states + branch % 2]];
        for (int i = 0; i < 2; i++)
            branches->sends_one[v][i] = i_xor(branches->pattern[i], i16_splat(labels[0] >> i & 1 ? -1 : 0));
    }
}

SPECIALISED void price_branches(int outputs, const int16_t *soft, struct branches *branches)
{
    ivec costs[1 << MAX_OUTPUTS];
    UNROLL for (int i = 0; i < outputs; i++) {
        const ivec value = i16_splat(soft[i]);
        const ivec if_zero = i_and(value, branches->pattern[i]), if_one = i_xor(value, if_zero);
        UNROLL for (int label = 0; label < 1 << i; label++) {
            costs[label | 1 << i] = i ? i16_add(costs[label], if_one) : if_one;
            costs[label] = i ? i16_add(costs[label], if_zero) : if_zero;
        }
    }
    UNROLL for (int label = 0; label < 1 << outputs; label++) branches->costs[label] = costs[label];
}

/* One step. Where `leaving` is UNKNOWN it fills `margins`, or without them `decisions`. */
SPECIALISED void frame_step(int k, int plain, const struct branches *branches, const int16_t *soft, int leaving,
                            const ivec *old, ivec *new, uint8_t *decisions, int16_t *margins)
{
    const int half = 1 << (k - 2), vectors = butterfly_vectors(k), sharing = vectors_a_word(k);
    const ivec first = i16_splat(soft[0]), second = i16_splat(soft[1]), both = i16_add(first, second);
    ivec word = i16_splat(0);
    UNROLL for (int v = 0; v < vectors; v++) {
        const ivec low = old[v], high = half < LANES ? i_load((const int16_t *)old + half) : old[v + vectors];
        const ivec *const ones = branches->sends_one[v], *const(*const costs)[2] = branches->cost_of[v];
        const ivec straight = plain ? i16_add(i_and(first, ones[0]), i_and(second, ones[1])) : *costs[0][0];
        const ivec crossed = plain ? i16_sub(both, straight) : *costs[0][1];
        const ivec from_low[2] = {i16_add(low, straight), i16_add(low, plain ? crossed : *costs[1][0])};
        const ivec from_high[2] = {i16_add(high, crossed), i16_add(high, plain ? straight : *costs[1][1])};
        if (leaving != UNKNOWN) {
            i16_interleave(leaving ? from_high[0] : from_low[0], leaving ? from_high[1] : from_low[1], new + 2 * v);
            continue;
        }
        i16_interleave(i16_min(from_low[0], from_high[0]), i16_min(from_low[1], from_high[1]), new + 2 * v);
        if (margins) {
            UNROLL for (int u = 0; u < 2; u++)
                i_store(margins + u * half + v * LANES, i16_sub(from_low[u], from_high[u]));
        } else if (k <= 7) {
            const uint64_t decided = i16_greater_bits(from_low, from_high);
            memcpy(decisions + v * LANES / 4, &decided, LANES / 4);
        } else {
            UNROLL for (int u = 0; u < 2; u++)
                word = i16_note_greater(word, 16 - 2 * sharing + v % sharing * 2 + u, from_low[u], from_high[u]);
            if ((v + 1) % sharing == 0) {
                i_store(decisions + v / sharing * sizeof word, word);
                word = i16_splat(0);
            }
        }
    }
}

SPECIALISED void frame_forward(int k, int plain, const struct trellis *run, const int16_t *soft,
                               uint8_t *decisions, struct findings wanted)
{
    const struct trellis trellis = *run; /* a copy that vector stores cannot alias */
    const int vectors = 2 * butterfly_vectors(k), outputs = plain ? 2 : trellis.outputs;
    struct branches branches;
    ivec metrics[2][2 * MAX_VECTORS], *old = metrics[0], *new = metrics[1];
    int16_t *const margins = wanted.margins;
    int64_t removed = 0;
    lay_out_branches(run, &branches);
    UNROLL for (int v = 0; v < vectors; v++) old[v] = i16_splat(0);

    for (size_t step = 0; step < trellis.steps; step++, soft += outputs, decisions += step_bytes(k)) {
        const int leaving = leaving_bit(&trellis, step);
        if (outputs == 4)
            price_branches(4, soft, &branches);
        else if (outputs == 3)
            price_branches(3, soft, &branches);
        else if (!plain)
            price_branches(2, soft, &branches);

        if (leaving == UNKNOWN && (plain || !margins))
            frame_step(k, plain, &branches, soft, UNKNOWN, old, new, decisions, NULL);
        else if (leaving == UNKNOWN)
            frame_step(k, plain, &branches, soft, UNKNOWN, old, new, decisions, margins + (step << (k - 1)));
        else
            frame_step(k, plain, &branches, soft, leaving & 1, old, new, NULL, NULL);

        if (butterfly_vectors(k) <= MOST_IN_REGISTERS) {
            UNROLL for (int v = 0; v < vectors; v++) old[v] = new[v];
        } else {
            ivec *const swap = old;
            old = new;
            new = swap;
        }
        if (step % RECENTRE_STEPS == 0) {
            const ivec centre = i16_splat_first(old[0]);
            int16_t lanes[LANES];
            i_store(lanes, centre);
            removed += lanes[0];
            UNROLL for (int v = 0; v < vectors; v++) old[v] = i16_sub(old[v], centre);
        }
    }
    if (wanted.costs) {
        int16_t last[MAX_STATES];
        UNROLL for (int v = 0; v < vectors; v++) i_store(last + v * LANES, old[v]);
        for (int state = 0; state < 1 << (k - 1); state++)
            wanted.costs[state] = (double)(removed + last[state]);
    }
}

SPECIALISED unsigned decision_of(int k, const uint8_t *decisions, unsigned state)
{
    if (k <= 7) {
        uint64_t word;
        memcpy(&word, decisions, sizeof word);
        return word >> state & 1;
    }
    const unsigned lane = state / 2 % LANES, v = state / 2 / LANES, sharing = (unsigned)vectors_a_word(k);
    const unsigned word = ((const uint16_t *)decisions)[v / sharing * LANES + lane];
    return word >> (16 - 2 * sharing + (state & 1)) >> v % sharing * 2 & 1;
}

SPECIALISED void frame_trace_back(int k, const struct trellis *run, const uint8_t *decisions, uint8_t *bits)
{
    const struct trellis trellis = *run;
    unsigned state = trellis.end;
    for (size_t step = trellis.steps; step-- > trellis.warm_up;) {
        const int leaving = leaving_bit(&trellis, step);
        const uint8_t *const own = decisions + step * step_bytes(k);
        const unsigned bit = leaving == UNKNOWN ? decision_of(k, own, state) : (unsigned)leaving;
        if (step - trellis.warm_up < trellis.length)
            bits[step - trellis.warm_up] = (uint8_t)bit;
        state = state >> 1 | bit << (k - 2);
    }
}

static int decode_frame(const struct trellis *trellis, const int16_t *soft, struct findings wanted,
                        struct scratch *scratch)
{
    const int k = trellis->constraint_length;
    uint8_t *const decisions = reserve(scratch, trellis->steps * step_bytes(k));
    if (!decisions)
        return -1;
    if (trellis->outputs == 2 && is_usual(trellis) && !wanted.margins)
        WITH_CONSTANT_K(k, frame_forward, 1, trellis, soft, decisions, wanted);
    else
        WITH_CONSTANT_K(k, frame_forward, 0, trellis, soft, decisions, wanted);
    if (wanted.bits)
        WITH_CONSTANT_K(k, frame_trace_back, trellis, decisions, wanted.bits);
    return 0;
}

#endif
