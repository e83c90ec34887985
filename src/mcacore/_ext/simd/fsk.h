/* The search for a sync pattern in FSK audio. */
#include "backend.h"

struct fsk_kernels {
    /* scores[i] is the correlation coefficient of values[i + offsets[k]] with pattern[k], which
     * has mean 0 and length 1. */
    void (*correlate)(const float *values, const int32_t *offsets, const float *pattern,
                      size_t taps, float *scores, size_t count);
};
SIMD_DECLARE(fsk)
