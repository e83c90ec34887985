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

static uint32_t power_of_x(int exponent, uint32_t polynomial)
{
    uint32_t power = 1;
    while (exponent--)
        power = times_x(power, polynomial);
    return power;
}

static struct folding prepare_folding(uint32_t polynomial, int reflect)
{
    /* The product of two reversed factors comes out one place short, hence one power less. */
    const uint32_t near = power_of_x(8 * FOLD_BYTES - reflect, polynomial);
    const uint32_t far = power_of_x(8 * FOLD_BYTES + 64 - reflect, polynomial);
    const __m128i rising = _mm_setr_epi8(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15);
    if (reflect)
        return (struct folding){_mm_setr_epi32(0, (int)stream_order(far, 1), 0, (int)stream_order(near, 1)), rising};
    return (struct folding){_mm_setr_epi32((int)near, 0, (int)far, 0), _mm_xor_si128(rising, _mm_set1_epi8(15))};
}

/* `count` is a multiple of FOLD_BYTES. */
static void fold(const struct folding *folding, uint32_t reg, const uint8_t *data, size_t count,
                 uint8_t out[FOLD_BYTES])
{
    enum { BLOCKS = FOLD_BYTES / 16, AHEAD = 4096 };
    const __m128i factors = folding->factors, order = folding->byte_order;
    __m128i sums[BLOCKS];
    UNROLL for (int i = 0; i < BLOCKS; i++) {
        const __m128i block = _mm_loadu_si128((const void *)(data + 16 * i));
        sums[i] = _mm_shuffle_epi8(_mm_xor_si128(block, _mm_cvtsi32_si128(i ? 0 : (int)reg)), order);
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
