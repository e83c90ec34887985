/* The ways in which a batch's metrics fill the vectors. */
#ifndef MCACORE_VITERBI_LANES_H
#define MCACORE_VITERBI_LANES_H

#include "simd/ops/vector.h"

enum layout {
    WIDE,   /* a vector is one state of LANES frames */
    NARROW, /* one state of twice as many, in bytes: frame LANES + i is the high byte of lane i */
    PAIRED, /* states 2i and 2i + 1 of half as many, one in each half */
};

/* Narrow metrics lie around 128, since SSE2 has no minimum of signed bytes. */
SPECIALISED ivec lane_centre(enum layout layout) { return i16_splat(layout == NARROW ? -0x7F80 : 0); }
SPECIALISED ivec lane_add(enum layout layout, ivec a, ivec b) { return layout == NARROW ? i8_add(a, b) : i16_add(a, b); }
SPECIALISED ivec lane_sub(enum layout layout, ivec a, ivec b) { return layout == NARROW ? i8_sub(a, b) : i16_sub(a, b); }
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

/* A group of consecutive butterflies leaves its decisions in two words, one for each input. They
 * take the top bits of each lane. */
SPECIALISED int group_size(int k, enum layout layout)
{
    return butterflies(k, layout) < lane_bits(layout) ? butterflies(k, layout) : lane_bits(layout);
}
SPECIALISED int decision_words(int k, enum layout layout) { return 2 * butterflies(k, layout) / group_size(k, layout); }

/* Adds one decision to a word. Narrow words hold them inverted. */
SPECIALISED ivec note_decision(enum layout layout, ivec word, int bit, ivec from_low, ivec from_high, ivec best)
{
    return layout == NARROW ? i8_note_equal(word, bit, from_low, best) : i16_note_greater(word, bit, from_low, from_high);
}

/* Each lane's decision for its own state. Bit i of the state is state[i], as all ones or zeros.
 * The oldest bit, which tracing back has only just found, is needed last. */
SPECIALISED ivec look_up(int k, enum layout layout, const ivec *decisions, const ivec *state)
{
    const int group = group_size(k, layout), groups = decision_words(k, layout) / 2;
    const ivec *const butterfly = state + 1 + (layout == PAIRED); /* the bits of its number */
    const int group_bits = (group > 1) + (group > 2) + (group > 4) + (group > 8), left = groups > 1 ? 2 : 1;
    ivec word[16];
    UNROLL for (int i = 0; i < groups; i++) word[i] = i_select(state[0], decisions[2 * i + 1], decisions[2 * i]);
    UNROLL for (int level = 0; level < 3; level++) {
        UNROLL for (int i = 0; i < 8; i++)
            if (groups >> level > 2 && i < groups >> (level + 1))
                word[i] = i_select(butterfly[group_bits + level], word[2 * i + 1], word[2 * i]);
    }
    UNROLL for (int i = 0; i < left; i++) {
        if (layout == PAIRED)
            word[i] = i_select(state[1], repeat_half(word[i], 1), repeat_half(word[i], 0));
        UNROLL for (int level = 0; level < group_bits; level++) /* moves the wanted bit to the top */
            word[i] = i_select(butterfly[level], word[i], i16_shift_left(word[i], 1 << level));
    }
    const ivec top = groups > 1 ? i_select(state[k - 2], word[1], word[0]) : word[0];
    return layout == NARROW ? i_xor(i8_spread_top(top), i16_splat(-1)) : i16_shift_right(top, 15);
}

#endif
