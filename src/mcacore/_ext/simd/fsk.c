#include <float.h>
#include <math.h>

#include "fsk.h"
#include "vector.h"

enum { TILE = 32 }; /* positions whose sums stay in registers */

SPECIALISED void correlate_tile(const float *values, const int32_t *offsets, const float *pattern,
                                size_t taps, float *scores, size_t count)
{
    float match[TILE] = {0}, sum[TILE] = {0}, energy[TILE] = {0};
    const float *first = values + offsets[0];
    for (size_t k = 1; k < taps; k++) {
        const float *tap = values + offsets[k];
        for (size_t i = 0; i < count; i++) {
            const float value = tap[i] - first[i]; /* keeps a large DC level out of the sums */
            match[i] += pattern[k] * value;
            sum[i] += value;
            energy[i] += value * value;
        }
    }
    for (size_t i = 0; i < count; i++)
        scores[i] = match[i] / sqrtf(fabsf(energy[i] - sum[i] * sum[i] / (float)taps) + FLT_MIN);
}

static void correlate(const float *values, const int32_t *offsets, const float *pattern,
                      size_t taps, float *scores, size_t count)
{
    size_t done = 0;
    for (; done + TILE <= count; done += TILE)
        correlate_tile(values + done, offsets, pattern, taps, scores + done, TILE);
    correlate_tile(values + done, offsets, pattern, taps, scores + done, count - done);
}

SIMD_EXPORT(fsk) = {correlate};
