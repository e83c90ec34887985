/* Integer vectors on SSE2. See generic.h. */
#ifndef MCACORE_INT_SSE2_H
#define MCACORE_INT_SSE2_H

#include <stddef.h>
#include <stdint.h>
#include <emmintrin.h>

enum { LANES = 8 };
typedef __m128i ivec;

static inline ivec i_load(const void *from) { return _mm_loadu_si128(from); }
static inline void i_store(void *to, ivec a) { _mm_storeu_si128(to, a); }
static inline ivec i_load_blocks(const void *from, size_t stride) { return (void)stride, i_load(from); }
static inline void i_store_blocks(void *to, size_t stride, ivec a) { (void)stride, i_store(to, a); }

static inline ivec i_and(ivec a, ivec b) { return _mm_and_si128(a, b); }
static inline ivec i_or(ivec a, ivec b) { return _mm_or_si128(a, b); }
static inline ivec i_xor(ivec a, ivec b) { return _mm_xor_si128(a, b); }
static inline ivec i_select(ivec mask, ivec a, ivec b) { return i_xor(b, i_and(mask, i_xor(a, b))); }

static inline ivec i16_splat(int16_t value) { return _mm_set1_epi16(value); }
static inline ivec i16_splat_first(ivec a) { return _mm_shuffle_epi32(_mm_shufflelo_epi16(a, 0), 0); }
static inline ivec i16_add(ivec a, ivec b) { return _mm_add_epi16(a, b); }
static inline ivec i16_sub(ivec a, ivec b) { return _mm_sub_epi16(a, b); }
static inline ivec i16_min(ivec a, ivec b) { return _mm_min_epi16(a, b); }
static inline ivec i16_shift_left(ivec a, int count) { return _mm_slli_epi16(a, count); }
static inline ivec i16_shift_right(ivec a, int count) { return _mm_srai_epi16(a, count); }

/* Averaging with 0 or 0xFFFF shifts the outcome in from the top, in one instruction. */
static inline ivec i16_note_greater(ivec word, int bit, ivec a, ivec b)
{
    return (void)bit, _mm_avg_epu16(word, _mm_cmpgt_epi16(a, b));
}

static inline uint64_t i16_greater_bits(const ivec a[2], const ivec b[2])
{
    const unsigned even = (unsigned)_mm_movemask_epi8(_mm_cmpgt_epi16(a[0], b[0]));
    const unsigned odd = (unsigned)_mm_movemask_epi8(_mm_cmpgt_epi16(a[1], b[1]));
    return (even & 0x5555) | (odd & 0xAAAA);
}

static inline void i_zip_halves(ivec a, ivec b, ivec out[2])
{
    out[0] = _mm_unpacklo_epi64(a, b);
    out[1] = _mm_unpackhi_epi64(a, b);
}

static inline ivec i16_zip_low(ivec a, ivec b) { return _mm_unpacklo_epi16(a, b); }
static inline ivec i16_zip_high(ivec a, ivec b) { return _mm_unpackhi_epi16(a, b); }
static inline void i16_interleave(ivec a, ivec b, ivec out[2])
{
    out[0] = i16_zip_low(a, b);
    out[1] = i16_zip_high(a, b);
}

static inline ivec i8_add(ivec a, ivec b) { return _mm_add_epi8(a, b); }
static inline ivec i8_sub(ivec a, ivec b) { return _mm_sub_epi8(a, b); }
static inline ivec i8_min_unsigned(ivec a, ivec b) { return _mm_min_epu8(a, b); }
static inline ivec i8_spread_top(ivec a) { return _mm_cmpgt_epi8(_mm_setzero_si128(), a); }
static inline ivec i8_note_equal(ivec word, int bit, ivec a, ivec b)
{
    return (void)bit, _mm_avg_epu8(word, _mm_cmpeq_epi8(a, b));
}

static inline ivec i8_sub_saturating(ivec a, ivec b) { return _mm_subs_epi8(a, b); }

static inline uint64_t i8_low_bits(ivec a) { return _mm_movemask_epi8(i16_shift_left(a, 7)); }

#endif
