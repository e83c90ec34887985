/* Float vectors in SSE2. generic.h says what each operation does. */
#ifndef MCACORE_FLOAT_SSE2_H
#define MCACORE_FLOAT_SSE2_H

#include <stdint.h>
#include <string.h>
#include <emmintrin.h>

enum { FLOAT_LANES = 4 };
typedef __m128 fvec;

static inline fvec f32_load(const float *from) { return _mm_loadu_ps(from); }
static inline void f32_store(float *to, fvec a) { _mm_storeu_ps(to, a); }

/* Each of four bytes fills a lane, and each of four 16-bit words: a shift then extends them. */
static inline __m128i spread_words(__m128i words) { return _mm_unpacklo_epi16(words, words); }
static inline __m128i spread_bytes(const void *from)
{
    int32_t four;
    memcpy(&four, from, sizeof four);
    return spread_words(_mm_unpacklo_epi8(_mm_cvtsi32_si128(four), _mm_cvtsi32_si128(four)));
}

static inline fvec f32_load_uint8(const uint8_t *from)
{
    return _mm_cvtepi32_ps(_mm_srli_epi32(spread_bytes(from), 24));
}
static inline fvec f32_load_int8(const int8_t *from)
{
    return _mm_cvtepi32_ps(_mm_srai_epi32(spread_bytes(from), 24));
}
static inline fvec f32_load_int16(const int16_t *from)
{
    return _mm_cvtepi32_ps(
        _mm_srai_epi32(spread_words(_mm_loadl_epi64((const __m128i *)from)), 16));
}

static inline fvec f32_splat(float value) { return _mm_set1_ps(value); }
static inline fvec f32_splat_pair(const float *pair)
{
    return _mm_castsi128_ps(_mm_shuffle_epi32(_mm_loadl_epi64((const __m128i *)pair), 0x44));
}

static inline fvec f32_add(fvec a, fvec b) { return _mm_add_ps(a, b); }
static inline fvec f32_sub(fvec a, fvec b) { return _mm_sub_ps(a, b); }
static inline fvec f32_mul(fvec a, fvec b) { return _mm_mul_ps(a, b); }
static inline fvec f32_div(fvec a, fvec b) { return _mm_div_ps(a, b); }
static inline fvec f32_mul_add(fvec a, fvec b, fvec c) { return f32_add(f32_mul(a, b), c); }

static inline fvec f32_min(fvec a, fvec b) { return _mm_min_ps(a, b); }
static inline fvec f32_max(fvec a, fvec b) { return _mm_max_ps(a, b); }
static inline fvec f32_abs(fvec a) { return _mm_andnot_ps(f32_splat(-0.0f), a); }

static inline fvec f32_if_less(fvec a, fvec b, fvec then, fvec otherwise)
{
    const fvec less = _mm_cmplt_ps(a, b);
    return _mm_or_ps(_mm_and_ps(less, then), _mm_andnot_ps(less, otherwise));
}

static inline fvec f32_evens(fvec a, fvec b) { return _mm_shuffle_ps(a, b, 0x88); }
static inline fvec f32_odds(fvec a, fvec b) { return _mm_shuffle_ps(a, b, 0xDD); }
static inline fvec f32_even_pairs(fvec a, fvec b) { return _mm_movelh_ps(a, b); }
static inline fvec f32_odd_pairs(fvec a, fvec b) { return _mm_movehl_ps(b, a); }
static inline fvec f32_zip_low(fvec a, fvec b) { return _mm_unpacklo_ps(a, b); }
static inline fvec f32_zip_high(fvec a, fvec b) { return _mm_unpackhi_ps(a, b); }

static inline fvec f32_complex_mul(fvec a, fvec b)
{
    const fvec imaginary = _mm_xor_ps(_mm_shuffle_ps(b, b, 0xF5), _mm_setr_ps(-0.0f, 0, -0.0f, 0));
    return f32_mul_add(a, _mm_shuffle_ps(b, b, 0xA0),
                       f32_mul(_mm_shuffle_ps(a, a, 0xB1), imaginary));
}

#endif
