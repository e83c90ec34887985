/* Float vectors in AVX2 with FMA. generic.h says what each operation does. */
#ifndef MCACORE_FLOAT_AVX2_H
#define MCACORE_FLOAT_AVX2_H

#include <stdint.h>
#include <string.h>
#include <immintrin.h>

enum { FLOAT_LANES = 8 };
typedef __m256 fvec;

static inline fvec f32_load(const float *from) { return _mm256_loadu_ps(from); }
static inline void f32_store(float *to, fvec a) { _mm256_storeu_ps(to, a); }

static inline fvec f32_load_uint8(const uint8_t *from)
{
    return _mm256_cvtepi32_ps(_mm256_cvtepu8_epi32(_mm_loadl_epi64((const __m128i *)from)));
}
static inline fvec f32_load_int8(const int8_t *from)
{
    return _mm256_cvtepi32_ps(_mm256_cvtepi8_epi32(_mm_loadl_epi64((const __m128i *)from)));
}
static inline fvec f32_load_int16(const int16_t *from)
{
    return _mm256_cvtepi32_ps(_mm256_cvtepi16_epi32(_mm_loadu_si128((const __m128i *)from)));
}

static inline fvec f32_splat(float value) { return _mm256_set1_ps(value); }
static inline fvec f32_splat_pair(const float *pair)
{
    double both;
    memcpy(&both, pair, sizeof both);
    return _mm256_castpd_ps(_mm256_set1_pd(both));
}

static inline fvec f32_add(fvec a, fvec b) { return _mm256_add_ps(a, b); }
static inline fvec f32_sub(fvec a, fvec b) { return _mm256_sub_ps(a, b); }
static inline fvec f32_mul(fvec a, fvec b) { return _mm256_mul_ps(a, b); }
static inline fvec f32_div(fvec a, fvec b) { return _mm256_div_ps(a, b); }
static inline fvec f32_mul_add(fvec a, fvec b, fvec c) { return _mm256_fmadd_ps(a, b, c); }

static inline fvec f32_min(fvec a, fvec b) { return _mm256_min_ps(a, b); }
static inline fvec f32_max(fvec a, fvec b) { return _mm256_max_ps(a, b); }
static inline fvec f32_abs(fvec a) { return _mm256_andnot_ps(f32_splat(-0.0f), a); }

static inline fvec f32_if_less(fvec a, fvec b, fvec then, fvec otherwise)
{
    return _mm256_blendv_ps(otherwise, then, _mm256_cmp_ps(a, b, _CMP_LT_OQ));
}

/* Shuffles stay within halves; swapping the two middle pairs makes them span the vector. */
static inline fvec swap_middle_pairs(fvec a)
{
    return _mm256_castpd_ps(_mm256_permute4x64_pd(_mm256_castps_pd(a), 0xD8));
}

static inline fvec f32_evens(fvec a, fvec b)
{
    return swap_middle_pairs(_mm256_shuffle_ps(a, b, 0x88));
}
static inline fvec f32_odds(fvec a, fvec b)
{
    return swap_middle_pairs(_mm256_shuffle_ps(a, b, 0xDD));
}
static inline fvec f32_even_pairs(fvec a, fvec b)
{
    return swap_middle_pairs(_mm256_shuffle_ps(a, b, 0x44));
}
static inline fvec f32_odd_pairs(fvec a, fvec b)
{
    return swap_middle_pairs(_mm256_shuffle_ps(a, b, 0xEE));
}
static inline fvec f32_zip_low(fvec a, fvec b)
{
    return _mm256_unpacklo_ps(swap_middle_pairs(a), swap_middle_pairs(b));
}
static inline fvec f32_zip_high(fvec a, fvec b)
{
    return _mm256_unpackhi_ps(swap_middle_pairs(a), swap_middle_pairs(b));
}

static inline fvec f32_complex_mul(fvec a, fvec b)
{
    const fvec crossed = f32_mul(_mm256_permute_ps(a, 0xB1), _mm256_movehdup_ps(b));
    return _mm256_fmaddsub_ps(a, _mm256_moveldup_ps(b), crossed);
}

#endif
