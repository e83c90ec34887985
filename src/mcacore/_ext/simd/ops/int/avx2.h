/* Integer vectors on AVX2. See generic.h. */
#ifndef MCACORE_INT_AVX2_H
#define MCACORE_INT_AVX2_H

#include <stddef.h>
#include <stdint.h>
#include <immintrin.h>

enum { LANES = 16 };
typedef __m256i ivec;

static inline ivec i_load(const void *from) { return _mm256_loadu_si256(from); }
static inline void i_store(void *to, ivec a) { _mm256_storeu_si256(to, a); }
static inline ivec i_load_blocks(const void *from, size_t stride)
{
    return _mm256_loadu2_m128i((const void *)((const char *)from + stride), from);
}
static inline void i_store_blocks(void *to, size_t stride, ivec a)
{
    _mm256_storeu2_m128i((void *)((char *)to + stride), to, a);
}

static inline ivec i_and(ivec a, ivec b) { return _mm256_and_si256(a, b); }
static inline ivec i_or(ivec a, ivec b) { return _mm256_or_si256(a, b); }
static inline ivec i_xor(ivec a, ivec b) { return _mm256_xor_si256(a, b); }
static inline ivec i_select(ivec mask, ivec a, ivec b) { return _mm256_blendv_epi8(b, a, mask); }

static inline ivec i16_splat(int16_t value) { return _mm256_set1_epi16(value); }
static inline ivec i16_splat_first(ivec a) { return _mm256_broadcastw_epi16(_mm256_castsi256_si128(a)); }
static inline ivec i16_add(ivec a, ivec b) { return _mm256_add_epi16(a, b); }
static inline ivec i16_sub(ivec a, ivec b) { return _mm256_sub_epi16(a, b); }
static inline ivec i16_min(ivec a, ivec b) { return _mm256_min_epi16(a, b); }
static inline ivec i16_shift_left(ivec a, int count) { return _mm256_slli_epi16(a, count); }
static inline ivec i16_shift_right(ivec a, int count) { return _mm256_srai_epi16(a, count); }

/* Averaging with 0 or 0xFFFF shifts the outcome in from the top, in one instruction. */
static inline ivec i16_note_greater(ivec word, int bit, ivec a, ivec b)
{
    return (void)bit, _mm256_avg_epu16(word, _mm256_cmpgt_epi16(a, b));
}

static inline uint64_t i16_greater_bits(const ivec a[2], const ivec b[2])
{
    const ivec even = _mm256_cmpgt_epi16(a[0], b[0]), odd = _mm256_cmpgt_epi16(a[1], b[1]);
    return (uint32_t)_mm256_movemask_epi8(i_select(i16_splat(0xFF), even, odd));
}

static inline void i_zip_halves(ivec a, ivec b, ivec out[2])
{
    out[0] = _mm256_permute2x128_si256(a, b, 0x20);
    out[1] = _mm256_permute2x128_si256(a, b, 0x31);
}

static inline ivec i16_zip_low(ivec a, ivec b) { return _mm256_unpacklo_epi16(a, b); }
static inline ivec i16_zip_high(ivec a, ivec b) { return _mm256_unpackhi_epi16(a, b); }
static inline void i16_interleave(ivec a, ivec b, ivec out[2])
{
    i_zip_halves(i16_zip_low(a, b), i16_zip_high(a, b), out);
}

static inline ivec i8_add(ivec a, ivec b) { return _mm256_add_epi8(a, b); }
static inline ivec i8_sub(ivec a, ivec b) { return _mm256_sub_epi8(a, b); }
static inline ivec i8_min_unsigned(ivec a, ivec b) { return _mm256_min_epu8(a, b); }
static inline ivec i8_spread_top(ivec a) { return _mm256_cmpgt_epi8(_mm256_setzero_si256(), a); }
static inline ivec i8_note_equal(ivec word, int bit, ivec a, ivec b)
{
    return (void)bit, _mm256_avg_epu8(word, _mm256_cmpeq_epi8(a, b));
}

static inline ivec i8_sub_saturating(ivec a, ivec b) { return _mm256_subs_epi8(a, b); }

static inline uint64_t i8_low_bits(ivec a) { return (uint32_t)_mm256_movemask_epi8(i16_shift_left(a, 7)); }

#endif
