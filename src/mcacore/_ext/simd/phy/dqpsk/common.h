/* What all parts of the modem share. */
#ifndef MCACORE_DQPSK_COMMON_H
#define MCACORE_DQPSK_COMMON_H

#include <math.h>

#include "dqpsk.h"
#include "simd/ops/vector.h"

#define TURN 6.283185307179586
#define HALF_ROOT 0.70710678f
#define TINY 1e-18f
#define MARGIN 64.0 /* samples around a window, for the filter and for corrections */

enum { SYMBOLS = 160, SLOT_SAMPLES = 4 * SYMBOLS, FRAME_SLOTS = 4 };
enum { WORD_BITS = 20, WORD_SYMBOLS = WORD_BITS / 2 };

/* Of each eighth of a turn. */
static const float COSINE[8] = {1, HALF_ROOT, 0, -HALF_ROOT, -1, -HALF_ROOT, 0, HALF_ROOT};
static const float SINE[8] = {0, HALF_ROOT, 1, HALF_ROOT, 0, -HALF_ROOT, -1, -HALF_ROOT};

static inline float larger(float a, float b) { return a > b ? a : b; }
static inline float smaller(float a, float b) { return a < b ? a : b; }

/* Cuts `count` floats off the front of some scratch space. */
static inline float *take_floats(float **space, size_t count)
{
    float *taken = *space;
    *space += count;
    return taken;
}

#endif
