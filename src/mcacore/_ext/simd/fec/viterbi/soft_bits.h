/* Soft bits before and after decoding. Plain loops, which the compiler vectorises. */
#ifndef MCACORE_VITERBI_SOFT_BITS_H
#define MCACORE_VITERBI_SOFT_BITS_H

#include <math.h>

#include "simd/ops/vector.h"
#include "viterbi.h"

/* As integers, float magnitudes keep their order, and NaN and infinity come out on top. */
static float peak_magnitude(const float *values, size_t count)
{
    int32_t peak = 0;
    float result;
    for (size_t i = 0; i < count; i++) {
        int32_t bits;
        memcpy(&bits, values + i, sizeof bits);
        bits &= INT32_MAX;
        peak = bits > peak ? bits : peak;
    }
    memcpy(&result, &peak, sizeof result);
    return result;
}

/* Whether a quarter of the values that are not erasures reach `least`. */
static int enough_reach(const float *values, size_t count, float least)
{
    int64_t surplus = 0;
    for (size_t start = 0; start < count; start += 1 << 16) {
        const size_t end = count - start < 1 << 16 ? count : start + (1 << 16);
        int32_t part = 0;
        for (size_t i = start; i < end; i++)
            part += 4 * (fabsf(values[i]) >= least) - (values[i] != 0);
        surplus += part;
    }
    return surplus >= 0;
}

/* The scale is a power of two, so that whole numbers stay exact. It fits the peak, unless a few
 * huge values would then crush the rest: those are clipped instead. Only an erasure becomes 0.
 * Returns the scale, or 0 without any output if the peak is too small or not finite. */
static float quantise(const float *soft, size_t count, int magnitude_bits, int16_t *out)
{
    const float peak = peak_magnitude(soft, count), limit = (float)(1 << magnitude_bits);
    const float rounder = 0x1.8p23f; /* adding it rounds to the nearest whole number */
    int exponent;
    if (!isfinite(peak) || peak < 0x1p-64f)
        return 0;
    frexpf(peak, &exponent);
    float scale = ldexpf(1, magnitude_bits - exponent);
    while (scale < 0x1p120f && !enough_reach(soft, count, 16 / scale))
        scale *= 2;
    for (size_t i = 0; i < count; i++) {
        float size = fabsf(soft[i]) * scale;
        size = size < limit ? size : limit;
        size = size > 1 ? size : 1;
        const int32_t rounded = (int32_t)((copysignf(size, soft[i]) + rounder) - rounder);
        out[i] = (int16_t)(rounded & -(int32_t)(soft[i] != 0));
    }
    return scale;
}

static struct agreement compare_int8(const int8_t *soft, const uint8_t *bits, size_t count)
{
    struct agreement sum = {0, 0, 0};
    for (size_t start = 0; start < count; start += 256) { /* 16 bits hold 256 magnitudes */
        const size_t end = count - start < 256 ? count : start + 256;
        uint16_t against = 0, total = 0, wrong = 0;
        for (size_t i = start; i < end; i++) {
            const int16_t support = (int16_t)(bits[i] ? -soft[i] : soft[i]);
            against += (uint16_t)(support < 0 ? -support : 0);
            total += (uint16_t)(support < 0 ? -support : support);
            wrong += support < 0;
        }
        sum.against += against;
        sum.total += total;
        sum.count += wrong;
    }
    return sum;
}

static struct agreement compare_float(const float *soft, const uint8_t *bits, size_t count)
{
    struct agreement sum = {0, 0, 0};
    for (size_t i = 0; i < count; i++) {
        const float magnitude = fabsf(soft[i]);
        const int wrong = (soft[i] != 0) & ((soft[i] < 0) != bits[i]);
        sum.against += magnitude * (float)wrong;
        sum.total += magnitude;
        sum.count += (size_t)wrong;
    }
    return sum;
}

#endif
