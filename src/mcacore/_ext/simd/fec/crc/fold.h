/* Carry-less multiplication folds a long message into a short one with the same
 * remainder: a block is multiplied by x^(its distance) modulo the polynomial and added there. */
#ifndef MCACORE_CRC_FOLD_H
#define MCACORE_CRC_FOLD_H

#include "register.h"
#include "simd/ops/vector.h"

#if defined(SIMD_AVX2) || defined(SIMD_AVX512)
#define FOLD_BYTES 128

struct folding {
    __m128i factors;    /* for the two halves of a block */
    __m128i byte_order; /* brings a block's powers into one rising or falling run */
};

static uint64_t times_power_of_x(uint64_t power, int exponent, uint64_t polynomial)
{
    while (exponent--)
        power = times_x(power, polynomial);
    return power;
}

static struct folding prepare_folding(uint64_t polynomial, int reflect)
{
    /* The product of two reversed factors comes out one place short, hence one power less. */
    const uint64_t low = times_power_of_x(1, 8 * FOLD_BYTES - reflect, polynomial);
    const uint64_t high = times_power_of_x(low, 64, polynomial);
    const __m128i rising = _mm_setr_epi8(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15);
    if (reflect)
        return (struct folding){_mm_set_epi64x((int64_t)reversed(low), (int64_t)reversed(high)), rising};
    return (struct folding){_mm_set_epi64x((int64_t)high, (int64_t)low), _mm_xor_si128(rising, _mm_set1_epi8(15))};
}

/* `count` is a multiple of FOLD_BYTES. */
static void fold(const struct folding *folding, uint64_t reg, const uint8_t *data, size_t count,
                 uint8_t out[FOLD_BYTES])
{
    enum { BLOCKS = FOLD_BYTES / 16, AHEAD = 4096 };
    const __m128i factors = folding->factors, order = folding->byte_order;
    __m128i sums[BLOCKS];
    UNROLL for (int i = 0; i < BLOCKS; i++) {
        const __m128i block = _mm_loadu_si128((const void *)(data + 16 * i));
        sums[i] = _mm_shuffle_epi8(_mm_xor_si128(block, _mm_cvtsi64_si128(i ? 0 : (int64_t)reg)), order);
    }
    for (size_t at = FOLD_BYTES; at < count; at += FOLD_BYTES) {
        prefetch(data + at, AHEAD); /* the processor's own prefetch stops at each page */
        prefetch(data + at, AHEAD + CACHE_LINE);
        UNROLL for (int i = 0; i < BLOCKS; i++) {
            const __m128i block = _mm_shuffle_epi8(_mm_loadu_si128((const void *)(data + at + 16 * i)), order);
            const __m128i low = _mm_clmulepi64_si128(sums[i], factors, 0x00);
            const __m128i high = _mm_clmulepi64_si128(sums[i], factors, 0x11);
            sums[i] = _mm_xor_si128(_mm_xor_si128(low, high), block);
        }
    }
    UNROLL for (int i = 0; i < BLOCKS; i++)
        _mm_storeu_si128((void *)(out + 16 * i), _mm_shuffle_epi8(sums[i], order));
}
#endif

#endif
