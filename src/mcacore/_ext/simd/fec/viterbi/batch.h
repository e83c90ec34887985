/* Many frames at once: each lane of every vector belongs to one frame. */
#ifndef MCACORE_VITERBI_BATCH_H
#define MCACORE_VITERBI_BATCH_H

#include "simd/ops/transpose.h"
#include "viterbi.h"

/* A step's decisions fill 16-bit words: that of state x is bit x / words of word x % words.
 * Tracing back then needs the state's oldest bit, which it has only just found, last of all. */
SPECIALISED int decision_words(int k) { return k <= 6 ? 2 : 1 << (k - 5); }

struct batch {
    ivec metrics[2][MAX_STATES];
    ivec costs[1 << MAX_OUTPUTS];        /* of each label, at this step */
    const ivec *cost_of[2 * MAX_STATES]; /* for each content of the register */
    ivec *columns, *decisions;
};

SPECIALISED void price_labels(ivec *costs, const ivec *soft, int outputs, ivec centre)
{
    costs[0] = i16_sub(i16_splat(0), centre); /* re-centres every metric for free */
    UNROLL for (int i = 0; i < MAX_OUTPUTS; i++) {
        if (i < 2 || i < outputs) {
            UNROLL for (int label = 0; label < 1 << i; label++)
                costs[label | 1 << i] = i16_add(costs[label], soft[i]);
        }
    }
}

SPECIALISED void add_compare_select(int k, const ivec *const *cost_of, const ivec *old, ivec *new,
                                    ivec *decisions)
{
    const int states = 1 << (k - 1), half = states / 2, pairs = decision_words(k) / 2;
    const ivec zero = i16_splat(0);
    for (int pair = 0; pair < pairs; pair++) {
        ivec word[2] = {zero, zero};
        UNROLL for (int bit = 0; bit < 16; bit++) {
            const int j = pair + pairs * bit;
            if (pairs * bit >= half) { /* a small code leaves the word's top empty */
                word[0] = i16_note_greater(word[0], bit, zero, zero);
                word[1] = i16_note_greater(word[1], bit, zero, zero);
                continue;
            }
            const ivec low = old[j], high = old[j + half];
            UNROLL for (int u = 0; u < 2; u++) {
                const ivec from_low = i16_add(low, *cost_of[2 * j + u]);
                const ivec from_high = i16_add(high, *cost_of[2 * j + u + states]);
                word[u] = i16_note_greater(word[u], bit, from_low, from_high);
                new[2 * j + u] = i16_min(from_low, from_high);
            }
        }
        decisions[2 * pair] = word[0];
        decisions[2 * pair + 1] = word[1];
    }
}

SPECIALISED void add_only(int k, const ivec *const *cost_of, const ivec *old, ivec *new)
{
    for (int j = 0; j < 1 << (k - 2); j++) {
        const ivec metric = old[j];
        new[2 * j] = i16_add(metric, *cost_of[2 * j]);
        new[2 * j + 1] = i16_add(metric, *cost_of[2 * j + 1]);
    }
}

SPECIALISED void batch_forward(int k, const struct trellis *trellis, struct batch *batch)
{
    const int states = 1 << (k - 1);
    ivec *old = batch->metrics[0], *new = batch->metrics[1], *decisions = batch->decisions;
    memset(old, 0, states * sizeof *old);
    for (size_t step = 0; step < trellis->steps; step++) {
        const int leaving = leaving_bit(trellis, step);
        price_labels(batch->costs, batch->columns + step * trellis->outputs, trellis->outputs, old[0]);
        if (leaving == UNKNOWN) {
            add_compare_select(k, batch->cost_of, old, new, decisions);
            decisions += decision_words(k);
        } else {
            add_only(k, batch->cost_of + leaving * states, old + leaving * states / 2, new);
        }
        ivec *const swap = old;
        old = new;
        new = swap;
    }
}

/* Each lane's decision for its own state. Bit i of the state is state[i], as all ones or zeros. */
SPECIALISED ivec look_up(int k, const ivec *decisions, const ivec *state)
{
    const int words = decision_words(k), word_bits = k <= 6 ? 1 : k - 5;
    ivec word[MAX_STATES / 16];
    UNROLL for (int i = 0; i < words; i++) word[i] = decisions[i];
    UNROLL for (int level = 0; level < word_bits; level++) {
        UNROLL for (int i = 0; i < words >> (level + 1); i++)
            word[i] = i_select(state[level], word[2 * i + 1], word[2 * i]);
    }
    UNROLL for (int level = 0; level < 4; level++) { /* moves the wanted bit to the top */
        const ivec shifted = i16_shift_left(word[0], 1 << level);
        word[0] = word_bits + level < k - 1 ? i_select(state[word_bits + level], word[0], shifted) : shifted;
    }
    return i16_shift_right(word[0], 15);
}

/* Leaves the unknown bits in the columns, whose soft values have been used up. */
SPECIALISED void batch_trace_back(int k, const struct trellis *trellis, struct batch *batch)
{
    ivec state[MAX_K - 1];
    size_t found = trellis->unknown_count;
    UNROLL for (int i = 0; i < k - 1; i++) state[i] = i16_splat(0);
    for (size_t step = trellis->steps - 1; found; step--) {
        const int leaving = leaving_bit(trellis, step);
        ivec bit = i16_splat((int16_t)-leaving);
        if (leaving == UNKNOWN) {
            found--;
            bit = look_up(k, batch->decisions + found * decision_words(k), state);
            batch->columns[found] = i_and(bit, i16_splat(1));
        }
        UNROLL for (int i = 0; i < k - 2; i++) state[i] = state[i + 1];
        state[k - 2] = bit;
    }
}

SPECIALISED void decode_lanes(int k, const struct trellis *trellis, struct batch *batch)
{
    const struct trellis local = *trellis; /* a copy that vector stores cannot alias */
    batch_forward(k, &local, batch);
    batch_trace_back(k, &local, batch);
}

static int decode_batch(const struct trellis *trellis, const void *soft, size_t frames, uint8_t *bits)
{
    const int k = trellis->constraint_length;
    const size_t values = trellis->steps * trellis->outputs, row_bytes = values << trellis->wide;
    const size_t vectors = values + TILE + trellis->unknown_count * decision_words(k);
    void *const block = malloc(CACHE_LINE + sizeof(struct batch) + vectors * sizeof(ivec));
    if (!block)
        return -1;
    struct batch *const batch = cache_aligned(block);
    batch->columns = (ivec *)(batch + 1);
    batch->decisions = batch->columns + values + TILE;
    for (int reg = 0; reg < 1 << k; reg++)
        batch->cost_of[reg] = &batch->costs[trellis->labels[reg]];

    for (size_t first = 0; first < frames; first += LANES) {
        const size_t count = frames - first < LANES ? frames - first : LANES;
        rows_to_lanes((const char *)soft + first * row_bytes, count, row_bytes, trellis->wide, batch->columns);
        WITH_CONSTANT_K(k, decode_lanes, trellis, batch);
        lanes_to_rows(1, batch->columns, NULL, bits + first * trellis->unknown_count, count, trellis->unknown_count);
    }
    free(block);
    return 0;
}

#endif
