#include "dqpsk.h"
#include "simd/ops/vector.h"

#include <math.h>

#define TURN 6.283185307179586
#define HALF_ROOT 0.70710678f
#define TINY 1e-18f

static const float COSINE[8] = {1, HALF_ROOT, 0, -HALF_ROOT, -1, -HALF_ROOT, 0, HALF_ROOT};
static const float SINE[8] = {0, HALF_ROOT, 1, HALF_ROOT, 0, -HALF_ROOT, -1, -HALF_ROOT};

static inline float larger(float a, float b) { return a > b ? a : b; }
static inline float smaller(float a, float b) { return a < b ? a : b; }

#include "filter.h"
#include "search.h"
#include "detect.h"
#include "spectrum.h"
#include "follow.h"
#include "bursts.h"
#include "burst_search.h"
#include "tracks.h"

static unsigned modulate(const uint8_t *bits, size_t count, unsigned phase, float *symbols)
{
    static const unsigned steps[4] = {1, 3, 7, 5};
    for (size_t k = 0; k < count; k++) {
        phase = (phase + steps[(bits[2 * k] & 1) << 1 | (bits[2 * k + 1] & 1)]) % 8;
        symbols[2 * k] = COSINE[phase];
        symbols[2 * k + 1] = SINE[phase];
    }
    return phase;
}

SIMD_EXPORT(dqpsk) = {modulate, filter, search, detect, follow, track_bursts};
