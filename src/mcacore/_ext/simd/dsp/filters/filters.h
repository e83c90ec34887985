/* Streaming filters. Each function handles `rows` streams that lie one after another, in the
 * history, the samples and the output alike. `start` is the first index that output 0 reads. */
#ifndef MCACORE_FILTERS_H
#define MCACORE_FILTERS_H

#include "simd/dsp/signal/tables.h"

struct filtering {
    struct source source; /* of row 0 */
    size_t rows;
    const struct tone *tones; /* to mix with first, or NULL; row r takes tones[r * tone_step] */
    size_t tone_step;
    int64_t start;
    float *out;
    size_t outputs; /* samples of each row */
};

/* Output m of row i is bin bins[i] of the `size`-point transform of the input from
 * start + m * hop on, times the taps. `size` is a power of two, 8 or more. */
struct filter_bank {
    const float *taps, *twiddles;
    size_t width, size, hop;
    const int64_t *bins;
};

struct filters_kernels {
    enum outcome (*inspect)(const float *values, size_t count);
    enum outcome (*mix)(const struct filtering *);
    enum outcome (*resample)(const struct filtering *, const struct polyphase *, uint64_t phase);
    enum outcome (*interpolate)(const struct filtering *, const struct spreader *);
    /* One stream in, `rows` out. */
    enum outcome (*channelise)(const struct filtering *, const struct filter_bank *);
};
SIMD_DECLARE(filters)

#endif
