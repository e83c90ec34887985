/* Gray-coded 16QAM. On each axis, 00 is +3, 01 is +1, 11 is -1 and 10 is -3. */
#ifndef MCACORE_M16QAM_CONSTELLATION_H
#define MCACORE_M16QAM_CONSTELLATION_H

#include "simd/dsp/signal/source.h"

static unsigned map(const uint8_t *restrict bits, float *restrict symbols, size_t count)
{
    unsigned seen = 0;
    for (size_t i = 0; i < 2 * count; i++) {
        uint16_t pair;
        memcpy(&pair, bits + 2 * i, sizeof pair);
        seen |= pair;
        symbols[i] = (float)(1 - 2 * (pair & 1)) * (float)(3 - 2 * (pair >> 8));
    }
    return (seen | seen >> 8) & 0xFF;
}

/* Both bits' differences of squared distances, for a vector of levels, in the bits' order. */
static inline void demap_levels(fvec levels, fvec weights, float *soft)
{
    const fvec two = f32_splat(2), scale = f32_mul(weights, f32_splat(4));
    const fvec beyond = f32_sub(levels, f32_max(f32_min(levels, two), f32_splat(-2)));
    const fvec positive = f32_mul(f32_add(levels, beyond), scale),
               outer = f32_mul(f32_sub(f32_abs(levels), two), scale);
    f32_store(soft, f32_zip_low(positive, outer));
    f32_store(soft + FLOAT_LANES, f32_zip_high(positive, outer));
}

static enum outcome demap_float(const float *symbols, const float *weights, size_t weight_step,
                                float *soft, size_t count)
{
    enum { HALF = FLOAT_LANES / 2 };
    for (size_t i = 0; i < count; i += HALF) {
        if (i + FLOAT_LANES <= count) {
            const fvec weight = weight_step ? f32_load(weights + i) : f32_splat(*weights);
            demap_levels(f32_load(symbols + 2 * i), f32_zip_low(weight, weight), soft + 4 * i);
        } else {
            const size_t rest = smaller(count - i, HALF);
            const fvec weight =
                weight_step ? f32_load_part(weights + i, rest) : f32_splat(*weights);
            float last[2 * FLOAT_LANES];
            demap_levels(f32_load_part(symbols + 2 * i, 2 * rest), f32_zip_low(weight, weight),
                         last);
            memcpy(soft + 4 * i, last, 4 * rest * sizeof *soft);
        }
    }
    return inspect(symbols, 2 * count) | inspect(weights, weight_step ? count : 1);
}

/* Adding 1.5 * 2^23 leaves the nearest integer, ties to even, in a float's low bits. */
static inline void round_to_int8(const float *restrict values, int8_t *restrict out, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        const float above = values[i] > -127 ? values[i] : -127;
        const float shifted = (above < 127 ? above : 127) + 0x1.8p23f;
        uint32_t bits;
        memcpy(&bits, &shifted, sizeof bits);
        out[i] = (int8_t)bits;
    }
}

static enum outcome demap_int8(const float *symbols, const float *weights, size_t weight_step,
                               int8_t *soft, size_t count)
{
    float exact[WINDOW];
    enum outcome outcome = CLEAN;
    for (size_t done = 0; done < count; done += WINDOW / 4) {
        const size_t piece = smaller(WINDOW / 4, count - done);
        outcome |= demap_float(symbols + 2 * done, weights + done * weight_step, weight_step, exact,
                               piece);
        round_to_int8(exact, soft + 4 * done, 4 * piece);
    }
    return outcome;
}

#endif
