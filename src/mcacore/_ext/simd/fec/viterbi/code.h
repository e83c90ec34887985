/* A convolutional code, its encoder, and the way from its register's inputs back to the message. */
#ifndef MCACORE_VITERBI_CODE_H
#define MCACORE_VITERBI_CODE_H

#include <string.h>

#include "trellis.h"

enum termination { ZERO_TAIL, TRUNCATED, TAIL_BITING };

struct code {
    int constraint_length, outputs;
    uint8_t labels[2 * MAX_STATES]; /* the code bits for each content of the register, newest input lowest */
    unsigned feedback;              /* bit d is set if the register's input of d steps ago is fed back */
    enum termination termination;
    const uint8_t *keep;            /* as in struct trellis */
    size_t period;
    size_t depth;                   /* the steps after which survivors have nearly always merged */
};

/* The code is linear, so one more bit in the register changes every label alike. */
static inline void extend_labels(const uint8_t *restrict without, uint8_t *restrict with, size_t count, uint8_t change)
{
    for (size_t i = 0; i < count; i++)
        with[i] = without[i] ^ change;
}

/* A generator's highest bit taps the newest input, and bit i of `inverted` inverts output i. */
static inline void set_taps(struct code *code, int k, int outputs, const int32_t *generators, int inverted,
                            int feedback)
{
    code->constraint_length = k;
    code->outputs = outputs;
    code->feedback = 0;
    code->labels[0] = (uint8_t)inverted;
    for (int delay = 0; delay < k; delay++) {
        uint8_t label = 0;
        for (int i = 0; i < outputs; i++)
            label |= (uint8_t)((generators[i] >> (k - 1 - delay) & 1) << i);
        extend_labels(code->labels, code->labels + ((size_t)1 << delay), (size_t)1 << delay, label);
        if (delay)
            code->feedback |= (unsigned)(feedback >> (k - 1 - delay) & 1) << delay;
    }
}

static inline size_t coded_steps(const struct code *code, size_t length)
{
    return length + (code->termination == ZERO_TAIL ? (size_t)code->constraint_length - 1 : 0);
}

static inline unsigned parity(unsigned bits)
{
    bits ^= bits >> 8;
    return 0x6996u >> ((bits ^ bits >> 4) & 15) & 1;
}

/* Returns the OR of the message, which is above 1 if it was not binary. A zero tail clears the
 * register, whatever the feedback. */
static inline unsigned encode_frame(const struct code *code, const uint8_t *message, size_t length, uint8_t *out)
{
    static const uint8_t unpacked[1 << MAX_OUTPUTS][MAX_OUTPUTS] = {
        {0, 0, 0, 0}, {1, 0, 0, 0}, {0, 1, 0, 0}, {1, 1, 0, 0}, {0, 0, 1, 0}, {1, 0, 1, 0}, {0, 1, 1, 0}, {1, 1, 1, 0},
        {0, 0, 0, 1}, {1, 0, 0, 1}, {0, 1, 0, 1}, {1, 1, 0, 1}, {0, 0, 1, 1}, {1, 0, 1, 1}, {0, 1, 1, 1}, {1, 1, 1, 1},
    };
    enum { CHUNK = 256 };
    const size_t outputs = (size_t)code->outputs, steps = coded_steps(code, length), period = code->period;
    const unsigned mask = (1u << code->constraint_length) - 1, feedback = code->feedback;
    const uint8_t *const keep = code->keep;
    unsigned reg = 0, seen = 0;
    for (int i = code->constraint_length - 1; code->termination == TAIL_BITING && i > 0; i--)
        reg = 2 * reg + message[length - i];

    for (size_t step = 0, at = 0, phase = 0; step < steps;) {
        uint8_t coded[(CHUNK + 1) * MAX_OUTPUTS], *next = coded; /* with room for whole stores */
        const size_t end = steps - step < CHUNK ? steps : step + CHUNK;
        for (const size_t stop = end < length ? end : length; step < stop; step++, next += outputs) {
            seen |= message[step];
            reg = 2 * reg + message[step];
            if (feedback)
                reg ^= parity(reg & feedback);
            memcpy(next, unpacked[code->labels[reg & mask]], MAX_OUTPUTS);
        }
        for (; step < end; step++, next += outputs) {
            reg *= 2;
            memcpy(next, unpacked[code->labels[reg & mask]], MAX_OUTPUTS);
        }

        size_t size = keep ? 0 : (size_t)(next - coded);
        for (const uint8_t *bit = coded; keep && bit < next; bit++, phase = phase + 1 < period ? phase + 1 : 0) {
            coded[size] = *bit;
            size += keep[phase];
        }
        memcpy(out + at, coded, size);
        at += size;
    }
    return seen;
}

/* The message for these inputs of the register, which started at zero. */
static inline void undo_feedback(const struct code *code, const uint8_t *restrict inputs, size_t length,
                                 uint8_t *restrict message)
{
    memcpy(message, inputs, length);
    for (size_t delay = 1; delay < (size_t)code->constraint_length; delay++)
        if (code->feedback >> delay & 1)
            for (size_t i = delay; i < length; i++)
                message[i] ^= inputs[i - delay];
}

/* The first bit goes highest, and zeros fill the last byte. */
static inline void pack_bits(const uint8_t *bits, size_t length, uint8_t *out)
{
    uint64_t eight = 0;
    const uint64_t gather = 0x8040201008040201;
    for (size_t i = 0; i < length / 8; i++) {
        memcpy(&eight, bits + 8 * i, 8);
        out[i] = (uint8_t)(eight * gather >> 56);
    }
    if (length % 8) {
        eight = 0;
        for (size_t i = 0; i < length % 8; i++)
            eight |= (uint64_t)bits[length / 8 * 8 + i] << 8 * i;
        out[length / 8] = (uint8_t)(eight * gather >> 56);
    }
}

#endif
