/* Viterbi decoding with 16-bit path metrics.
 *
 * A state holds the last K - 1 inputs, the newest lowest. Butterfly j joins the old states j and
 * j + states / 2 to the new states 2j and 2j + 1. A branch costs the sum of the soft values of its
 * code bits that are 1; the cheaper path survives, and on a tie the one whose oldest bit is 0.
 *
 * A known input needs no infinite metric. Paths that differ in it first compete K - 1 steps later,
 * when it leaves the state, and that step's decision is simply forced. The zeros before the frame
 * are known inputs too.
 *
 * Any state can follow any other in K - 1 steps, so metrics differ by at most (K - 1) n Q for soft
 * values up to Q. They are re-centred at least every RECENTRE_STEPS, so nothing overflows at any
 * length while (K + RECENTRE_STEPS) n Q <= 32767. */
#ifndef MCACORE_VITERBI_H
#define MCACORE_VITERBI_H

#include "simd/ops/backend.h"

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

struct trellis {
    int constraint_length, outputs;
    uint8_t labels[2 * MAX_STATES]; /* the code bits for each content of the K-bit register */
    size_t steps;                   /* the tail included */
    const int8_t *known;            /* 0, 1 or UNKNOWN for each message bit; NULL if none is known */
    size_t unknown_count;
    int wide; /* soft values are int16, not int8 */
};

/* What is known of the input that leaves the state at `step`. */
static inline int leaving_bit(const struct trellis *trellis, size_t step)
{
    const size_t memory = (size_t)trellis->constraint_length - 1;
    return step < memory ? 0 : trellis->known ? trellis->known[step - memory] : UNKNOWN;
}

struct agreement {
    double against, total; /* sums of magnitudes: of the soft bits that disagree, and of all */
    size_t count;          /* of those that disagree */
};

/* The decoders write the unknown bits only, and return -1 when memory runs out. */
struct viterbi_kernels {
    size_t lanes;
    /* One frame in each lane. */
    int (*decode_batch)(const struct trellis *, const void *soft, size_t frames, uint8_t *bits);
    /* One frame, with a state in each lane. */
    int (*decode_frame)(const struct trellis *, const void *soft, uint8_t *bits);
    /* For each step and new state 2j + u, at margins[step][u][j]: how much more the path whose
     * oldest bit is 0 costs than its rival. Forced steps are left out. Needs `lanes` spare values. */
    void (*measure_margins)(const struct trellis *, const void *soft, int16_t *margins);
    /* Returns the scale that it used, or 0 if a value is not finite. */
    float (*quantise)(const float *soft, size_t count, int magnitude_bits, int16_t *out);
    struct agreement (*compare_int8)(const int8_t *soft, const uint8_t *bits, size_t count);
    struct agreement (*compare_float)(const float *soft, const uint8_t *bits, size_t count);
};
SIMD_DECLARE(viterbi)

#endif
