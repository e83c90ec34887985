/* Soft bits before and after decoding. Plain loops, which the compiler vectorises. */
#ifndef MCACORE_VITERBI_SOFT_BITS_H
#define MCACORE_VITERBI_SOFT_BITS_H

#include <math.h>

#include "simd/ops/vector.h"
#include "viterbi.h"

static int is_within(const int8_t *soft, size_t count, int limit)
{
    for (size_t start = 0, size = 64; start < count; start += size, size *= 8) { /* most fail at once */
        const size_t end = count - start < size ? count : start + size;
        uint8_t highest = 0;
        for (size_t i = start; i < end; i++) {
            const uint8_t raised = (uint8_t)(soft[i] + limit);
            highest = raised > highest ? raised : highest;
        }
        if (highest > 2 * limit)
            return 0;
    }
    return 1;
}

SPECIALISED float single(const void *soft, int is_double, size_t i)
{
    return is_double ? (float)((const double *)soft)[i] : ((const float *)soft)[i];
}

/* As integers, float magnitudes keep their order, and NaN and infinity come out on top. */
SPECIALISED float peak_magnitude(const void *soft, int is_double, size_t count)
{
    int32_t peak = 0;
    float result;
    for (size_t i = 0; i < count; i++) {
        const float value = single(soft, is_double, i);
        int32_t bits;
        memcpy(&bits, &value, sizeof bits);
        bits &= INT32_MAX;
        peak = bits > peak ? bits : peak;
    }
    memcpy(&result, &peak, sizeof result);
    return result;
}

/* Rounding can decide between paths that differ in small values only. That takes several of them
 * close together, so each STRETCH of the row is judged: it is too coarse if FAINT_COUNT values are
 * within 1/256 of the peak, or if half are within 1/16 and the rest are erasures. Noise of one
 * strength does either less than once in a million stretches. */
enum { STRETCH = 16, FAINT_COUNT = 6 };

static int is_too_coarse(const int16_t *values, size_t count, int peak)
{
    enum { BLOCK_VALUES = 32 * STRETCH, FAINT = 1, WEAK = 1 << 5, STRONG = 1 << 10 }; /* three counters in one */
    const int16_t faint = (int16_t)(peak / 256 > 1 ? peak / 256 : 1), weak = (int16_t)(peak / 16);
    int found = 0;
    for (size_t start = 0; start < count; start += BLOCK_VALUES) {
        const size_t size = count - start < BLOCK_VALUES ? count - start : BLOCK_VALUES;
        uint16_t marks[BLOCK_VALUES + STRETCH];
        for (size_t i = 0; i < size; i++) {
            const int16_t value = values[start + i], magnitude = (int16_t)(value < 0 ? -value : value);
            const int heard = magnitude > 0, strong = magnitude > weak;
            marks[i] = (uint16_t)((heard - (magnitude > faint)) * FAINT + (heard - strong) * WEAK + strong * STRONG);
        }
        memset(marks + size, 0, STRETCH * sizeof *marks);
        for (size_t i = 0; i < size; i += STRETCH) {
            uint64_t fours[STRETCH / 4];
            memcpy(fours, marks + i, sizeof fours);
            const unsigned sum = (unsigned)((fours[0] + fours[1] + fours[2] + fours[3]) * 0x0001000100010001 >> 48);
            found |= (sum % WEAK >= FAINT_COUNT) | ((sum >= STRETCH / 2 * WEAK) & (sum < STRONG));
        }
    }
    return found;
}

/* The scale is a power of two, so that whole numbers stay exact. Only an erasure becomes 0. */
SPECIALISED float quantise_as(int is_double, const void *soft, size_t count, int magnitude_bits, int16_t *out)
{
    const float peak = peak_magnitude(soft, is_double, count);
    const float rounder = 0x1.8p23f; /* adding it rounds to the nearest whole number */
    int exponent;
    if (!isfinite(peak) || peak < 0x1p-64f)
        return 0;
    frexpf(peak, &exponent);
    const float scale = ldexpf(1, magnitude_bits - exponent);
    for (size_t i = 0; i < count; i++) {
        const float value = single(soft, is_double, i), size = fabsf(value) * scale;
        const int32_t rounded = (int32_t)((copysignf(size > 1 ? size : 1, value) + rounder) - rounder);
        const int32_t heard = is_double ? ((const double *)soft)[i] != 0 : value != 0;
        out[i] = (int16_t)(rounded & -heard);
    }
    return is_too_coarse(out, count, (int)(peak * scale)) ? 0 : scale;
}

static float quantise(const void *soft, enum soft_format format, size_t count, int magnitude_bits, int16_t *out)
{
    return format == SOFT_DOUBLE ? quantise_as(1, soft, count, magnitude_bits, out)
                                 : quantise_as(0, soft, count, magnitude_bits, out);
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

SPECIALISED struct agreement compare_floats(int is_double, const void *soft, const uint8_t *bits, size_t count,
                                            double scale)
{
    struct agreement sum = {0, 0, 0};
    for (size_t i = 0; i < count; i++) {
        const double value = is_double ? ((const double *)soft)[i] : ((const float *)soft)[i];
        const double magnitude = fabs(value) * scale;
        const int wrong = (value != 0) & ((value < 0) != bits[i]);
        sum.against += magnitude * wrong;
        sum.total += magnitude;
        sum.count += (size_t)wrong;
    }
    return sum;
}

static struct agreement compare(const void *soft, enum soft_format format, const uint8_t *bits, size_t count)
{
    if (format == SOFT_INT8)
        return compare_int8(soft, bits, count);
    if (format == SOFT_FLOAT)
        return compare_floats(0, soft, bits, count, 1);
    const struct agreement sum = compare_floats(1, soft, bits, count, 1);
    return isfinite(sum.total) ? sum : compare_floats(1, soft, bits, count, 0x1p-64);
}

#endif
