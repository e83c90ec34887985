#include "common.h"
#include "detect.h"
#include "filter.h"
#include "follow.h"
#include "search.h"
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
