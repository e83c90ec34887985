/* The parts of an FSK receiver in which no symbol waits for the one before.
 *
 * `interval_means` integrates the signal over steps that need not be whole samples: a sample counts
 * by its overlap with the step. `correlate` scores sync patterns against such means, whatever their
 * level and offset. `soft_bits` weighs each symbol by the noise around it, which it takes from the
 * distances to the nearest level: over a wide span, and more if a close one shows a burst. */
#ifndef MCACORE_FSK_H
#define MCACORE_FSK_H

#include "simd/ops/backend.h"

enum { CLOSE = 4, WIDE = 64 }; /* symbols on either side that show a burst, and the general noise */
enum { SPARE_SUMS = 2 * WIDE + 1 };

struct correlation {
    const float *values;
    const int32_t *offsets;
    const float *patterns; /* `rows` of `taps`, each with mean 0 and length 1 */
    size_t taps, rows, count;
};

struct fsk_kernels {
    /* means[k] covers `span` steps from start + k * step. */
    void (*interval_means)(const float *samples, size_t length, double start, double step, int span,
                           float *means, size_t count);
    /* scores[r][i] is the correlation coefficient of values[i + offsets] with pattern r. */
    void (*correlate)(const struct correlation *, float *scores);
    /* count is at least WIDE, and scratch has count + SPARE_SUMS elements. */
    void (*soft_bits)(const float *values, size_t count, int levels, float scale, uint32_t *scratch,
                      int8_t *soft);
};
SIMD_DECLARE(fsk)

#endif
