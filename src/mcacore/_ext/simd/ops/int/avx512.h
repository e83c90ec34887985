/* Integer vectors on AVX-512 (F, BW, DQ and VL). See generic.h. */
#ifndef MCACORE_INT_AVX512_H
#define MCACORE_INT_AVX512_H

#include <stddef.h>
#include <stdint.h>
#include <immintrin.h>

enum { LANES = 32 };
typedef __m512i ivec;

static inline ivec i_load(const void *from) { return _mm512_loadu_si512(from); }
static inline void i_store(void *to, ivec a) { _mm512_storeu_si512(to, a); }
static inline ivec i_load_blocks(const void *from, size_t stride)
{
    const char *bytes = from;
    ivec a = _mm512_castsi128_si512(_mm_loadu_si128(from));
    a = _mm512_inserti32x4(a, _mm_loadu_si128((const void *)(bytes + stride)), 1);
    a = _mm512_inserti32x4(a, _mm_loadu_si128((const void *)(bytes + 2 * stride)), 2);
    return _mm512_inserti32x4(a, _mm_loadu_si128((const void *)(bytes + 3 * stride)), 3);
}
static inline void i_store_blocks(void *to, size_t stride, ivec a)
{
    char *bytes = to;
    _mm_storeu_si128(to, _mm512_castsi512_si128(a));
    _mm_storeu_si128((void *)(bytes + stride), _mm512_extracti32x4_epi32(a, 1));
    _mm_storeu_si128((void *)(bytes + 2 * stride), _mm512_extracti32x4_epi32(a, 2));
    _mm_storeu_si128((void *)(bytes + 3 * stride), _mm512_extracti32x4_epi32(a, 3));
}

static inline ivec i_and(ivec a, ivec b) { return _mm512_and_si512(a, b); }
static inline ivec i_or(ivec a, ivec b) { return _mm512_or_si512(a, b); }
static inline ivec i_xor(ivec a, ivec b) { return _mm512_xor_si512(a, b); }
static inline ivec i_select(ivec mask, ivec a, ivec b) { return _mm512_ternarylogic_epi32(mask, a, b, 0xCA); }

static inline ivec i16_splat(int16_t value) { return _mm512_set1_epi16(value); }
static inline ivec i16_splat_first(ivec a) { return _mm512_broadcastw_epi16(_mm512_castsi512_si128(a)); }
static inline ivec i16_add(ivec a, ivec b) { return _mm512_add_epi16(a, b); }
static inline ivec i16_sub(ivec a, ivec b) { return _mm512_sub_epi16(a, b); }
static inline ivec i16_min(ivec a, ivec b) { return _mm512_min_epi16(a, b); }
static inline ivec i16_shift_left(ivec a, int count) { return _mm512_slli_epi16(a, count); }
static inline ivec i16_shift_right(ivec a, int count) { return _mm512_srai_epi16(a, count); }

static inline ivec i16_note_greater(ivec word, int bit, ivec a, ivec b)
{
    return _mm512_mask_add_epi16(word, _mm512_cmpgt_epi16_mask(a, b), word, i16_splat((int16_t)(1 << bit)));
}

static inline uint64_t i16_greater_bits(const ivec a[2], const ivec b[2])
{
    const uint64_t even = _mm512_cmpgt_epi16_mask(a[0], b[0]), odd = _mm512_cmpgt_epi16_mask(a[1], b[1]);
    return _pdep_u64(even, 0x5555555555555555) | _pdep_u64(odd, 0xAAAAAAAAAAAAAAAA);
}

static inline void i_zip_halves(ivec a, ivec b, ivec out[2])
{
    out[0] = _mm512_shuffle_i64x2(a, b, 0x44);
    out[1] = _mm512_shuffle_i64x2(a, b, 0xEE);
}

static inline ivec i16_zip_low(ivec a, ivec b) { return _mm512_unpacklo_epi16(a, b); }
static inline ivec i16_zip_high(ivec a, ivec b) { return _mm512_unpackhi_epi16(a, b); }
static inline void i16_interleave(ivec a, ivec b, ivec out[2])
{
    const ivec low = i16_zip_low(a, b), high = i16_zip_high(a, b);
    out[0] = _mm512_permutex2var_epi64(low, _mm512_setr_epi64(0, 1, 8, 9, 2, 3, 10, 11), high);
    out[1] = _mm512_permutex2var_epi64(low, _mm512_setr_epi64(4, 5, 12, 13, 6, 7, 14, 15), high);
}

static inline ivec i8_add(ivec a, ivec b) { return _mm512_add_epi8(a, b); }
static inline ivec i8_sub(ivec a, ivec b) { return _mm512_sub_epi8(a, b); }
static inline ivec i8_min_unsigned(ivec a, ivec b) { return _mm512_min_epu8(a, b); }
static inline ivec i8_spread_top(ivec a) { return _mm512_movm_epi8(_mm512_movepi8_mask(a)); }
static inline ivec i8_note_equal(ivec word, int bit, ivec a, ivec b)
{
    return _mm512_mask_add_epi8(word, _mm512_cmpeq_epi8_mask(a, b), word, _mm512_set1_epi8((char)(1 << bit)));
}

static inline ivec i8_sub_saturating(ivec a, ivec b) { return _mm512_subs_epi8(a, b); }

static inline uint64_t i8_low_bits(ivec a) { return _mm512_test_epi8_mask(a, _mm512_set1_epi8(1)); }

#endif
