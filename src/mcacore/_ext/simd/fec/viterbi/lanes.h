/* The ways in which a batch's metrics fill the vectors. */
#ifndef MCACORE_VITERBI_LANES_H
#define MCACORE_VITERBI_LANES_H

#include "simd/ops/vector.h"
#include "trellis.h"

enum layout {
    WIDE,   /* a vector is one state of LANES frames */
    NARROW, /* one state of twice as many, in bytes: frame LANES + i is the high byte of lane i */
    PAIRED, /* states 2i and 2i + 1 of half as many, one in each half */
};

/* Narrow metrics lie around 128, since SSE2 has no minimum of signed bytes. */
SPECIALISED ivec lane_centre(enum layout layout) { return i16_splat(layout == NARROW ? -0x7F80 : 0); }
SPECIALISED ivec lane_add(enum layout layout, ivec a, ivec b)
{
    return layout == NARROW ? i8_add(a, b) : i16_add(a, b);
}
SPECIALISED ivec lane_sub(enum layout layout, ivec a, ivec b)
{
    return layout == NARROW ? i8_sub(a, b) : i16_sub(a, b);
}
SPECIALISED ivec lane_min(enum layout layout, ivec a, ivec b)
{
    return layout == NARROW ? i8_min_unsigned(a, b) : i16_min(a, b);
}

/* The low half of a vector in both halves, or the high one. */
SPECIALISED ivec repeat_half(ivec a, int half)
{
    ivec both[2];
    i_zip_halves(a, a, both);
    return both[half];
}

SPECIALISED int lane_bits(enum layout layout) { return layout == NARROW ? 8 : 16; }
SPECIALISED int butterflies(int k, enum layout layout) { return 1 << (k - 2) >> (layout == PAIRED); }

/* A step's decisions fill the lanes of its words in the order of the new vectors of metrics. Where
 * they are too few to fill one, they take its top bits. */
SPECIALISED int decision_words(int k, enum layout layout)
{
    return (2 * butterflies(k, layout) + lane_bits(layout) - 1) / lane_bits(layout);
}

/* Adds one decision to a word. Narrow words hold them inverted. */
SPECIALISED ivec note_decision(enum layout layout, ivec word, int bit, ivec from_low, ivec from_high, ivec best)
{
    return layout == NARROW ? i8_note_equal(word, bit, from_low, best)
                            : i16_note_greater(word, bit, from_low, from_high);
}

/* Each lane's decision for its own state, whose bits are given as all ones or zeros. Bit `in_half`
 * of a PAIRED state says which half it is in. The oldest bit, which tracing back has only just
 * found, is needed last. */
SPECIALISED ivec look_up(int k, enum layout layout, int in_half, const ivec *decisions, const ivec *state)
{
    const int words = decision_words(k, layout), left = words > 1 ? 2 : 1, bits = k - 1 - (layout == PAIRED);
    const int word_bits = layout == NARROW ? 3 : 4, shifts = bits < word_bits ? bits : word_bits;
    ivec word[MAX_STATES / 8], place[MAX_K - 1];
    UNROLL for (int i = 0; i < bits; i++) place[i] = state[i + (layout == PAIRED && i >= in_half)];
    UNROLL for (int i = 0; i < words; i++) word[i] = decisions[i];
    UNROLL for (int level = word_bits; level < bits - 1; level++) {
        UNROLL for (int i = 0; i < words >> (level - word_bits + 1); i++)
            word[i] = i_select(place[level], word[2 * i + 1], word[2 * i]);
    }
    UNROLL for (int i = 0; i < left; i++) {
        if (layout == PAIRED)
            word[i] = i_select(state[in_half], repeat_half(word[i], 1), repeat_half(word[i], 0));
        UNROLL for (int level = 0; level < shifts; level++) /* moves the bit to the top */
            word[i] = i_select(place[level], word[i], i16_shift_left(word[i], 1 << level));
    }
    const ivec top = words > 1 ? i_select(place[bits - 1], word[1], word[0]) : word[0];
    return layout == NARROW ? i_xor(i8_spread_top(top), i16_splat(-1)) : i16_shift_right(top, 15);
}

#endif
