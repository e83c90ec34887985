/* Viterbi decoding with integer path metrics.
 *
 * A state holds the last K - 1 inputs, the newest lowest. Butterfly j joins the old states j and
 * j + states / 2 to the new states 2j and 2j + 1. A branch costs the sum of the soft values of its
 * code bits that are 1; the cheaper path survives, and on a tie the one whose oldest bit is 0. So
 * each step decides the input that leaves the state there, K - 1 steps after it came.
 *
 * A known input needs no infinite metric: the decision of the step at which it leaves is simply
 * forced. The zeros before a frame are known inputs too. An unknown last state needs no search:
 * K - 1 more steps of erasures lead the best path to state 0. A recursive code has the trellis of
 * its register's inputs, from which the message follows.
 *
 * Any state can follow any other in K - 1 steps, so metrics differ by at most (K - 1) n Q for soft
 * values up to Q. If they are re-centred every R steps, none strays beyond (K - 1 + R) n Q at any
 * length. Hence 16 bits are exact while (K + RECENTRE_STEPS) n Q <= 32767, and 8 bits, re-centred
 * at every step, while K n Q <= 127. */
#ifndef MCACORE_VITERBI_TRELLIS_H
#define MCACORE_VITERBI_TRELLIS_H

#include <stddef.h>
#include <stdint.h>

enum { MAX_K = 9, MAX_STATES = 1 << (MAX_K - 1), MAX_OUTPUTS = 4, RECENTRE_STEPS = 8, UNKNOWN = -1 };

/* Calls a SPECIALISED function with the constraint length as a constant first argument. */
#define WITH_CONSTANT_K(k, function, ...)         \
    do {                                          \
        switch (k) {                              \
        case 3: function(3, __VA_ARGS__); break;  \
        case 4: function(4, __VA_ARGS__); break;  \
        case 5: function(5, __VA_ARGS__); break;  \
        case 6: function(6, __VA_ARGS__); break;  \
        case 7: function(7, __VA_ARGS__); break;  \
        case 8: function(8, __VA_ARGS__); break;  \
        default: function(9, __VA_ARGS__); break; \
        }                                         \
    } while (0)

/* One run of a decoder along a row of soft values. */
struct trellis {
    int constraint_length, outputs;
    const uint8_t *labels; /* the code bits for each content of the K-bit register */
    const uint8_t *keep;   /* 1 for each code bit that a row holds, over one `period`; or NULL for all */
    size_t period;
    size_t row_values, row_steps;
    size_t first;          /* the row's step at which the run begins; it wraps round at the end */
    size_t heard, steps;   /* of the run: those with soft values, and all. The rest are erasures. */
    size_t warm_up;        /* the steps before the first bit that is wanted leaves, */
    size_t length;         /* and how many are wanted */
    const int8_t *pins;    /* the bit that leaves at each of the first `pinned` steps, or UNKNOWN */
    size_t pinned;
    unsigned end;          /* the last state */
};

static inline int leaving_bit(const struct trellis *trellis, size_t step)
{
    return step >= trellis->pinned ? UNKNOWN : trellis->pins[step];
}

/* In the usual code every generator taps both ends of the register. A butterfly then has only two
 * costs. */
static inline int is_usual(const struct trellis *trellis)
{
    const int all = (1 << trellis->outputs) - 1, oldest = 1 << (trellis->constraint_length - 1);
    return (trellis->labels[0] ^ trellis->labels[1]) == all && trellis->labels[1] == trellis->labels[oldest];
}

static inline int largest_narrow_value(const struct trellis *trellis)
{
    return INT8_MAX / (trellis->constraint_length * trellis->outputs);
}

/* Floats are scaled to at most 2 to this power. */
static inline int magnitude_bits(const struct trellis *trellis)
{
    int bits = 0;
    while ((trellis->constraint_length + RECENTRE_STEPS) * trellis->outputs << (bits + 1) <= INT16_MAX)
        bits++;
    return bits;
}

#endif
