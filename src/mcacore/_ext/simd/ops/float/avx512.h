/* Float vectors in AVX-512. generic.h says what each operation does. */
#ifndef MCACORE_FLOAT_AVX512_H
#define MCACORE_FLOAT_AVX512_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>
#include <immintrin.h>

enum { FLOAT_LANES = 16 };
typedef __m512 fvec;

static inline __mmask16 first_floats(size_t count) { return (__mmask16)((1u << count) - 1); }

static inline fvec f32_load(const float *from) { return _mm512_loadu_ps(from); }
static inline void f32_store(float *to, fvec a) { _mm512_storeu_ps(to, a); }
static inline fvec f32_load_part(const float *from, size_t count)
{
    return _mm512_maskz_loadu_ps(first_floats(count), from);
}
static inline void f32_store_part(float *to, fvec a, size_t count)
{
    _mm512_mask_storeu_ps(to, first_floats(count), a);
}

static inline fvec f32_load_uint8(const uint8_t *from)
{
    return _mm512_cvtepi32_ps(_mm512_cvtepu8_epi32(_mm_loadu_si128((const __m128i *)from)));
}
static inline fvec f32_load_int8(const int8_t *from)
{
    return _mm512_cvtepi32_ps(_mm512_cvtepi8_epi32(_mm_loadu_si128((const __m128i *)from)));
}
static inline fvec f32_load_int16(const int16_t *from)
{
    return _mm512_cvtepi32_ps(_mm512_cvtepi16_epi32(_mm256_loadu_si256((const __m256i *)from)));
}

static inline fvec f32_splat(float value) { return _mm512_set1_ps(value); }
static inline fvec f32_splat_pair(const float *pair)
{
    double both;
    memcpy(&both, pair, sizeof both);
    return _mm512_castpd_ps(_mm512_set1_pd(both));
}

static inline fvec f32_add(fvec a, fvec b) { return _mm512_add_ps(a, b); }
static inline fvec f32_sub(fvec a, fvec b) { return _mm512_sub_ps(a, b); }
static inline fvec f32_mul(fvec a, fvec b) { return _mm512_mul_ps(a, b); }
static inline fvec f32_div(fvec a, fvec b) { return _mm512_div_ps(a, b); }
static inline fvec f32_mul_add(fvec a, fvec b, fvec c) { return _mm512_fmadd_ps(a, b, c); }

static inline fvec f32_min(fvec a, fvec b) { return _mm512_min_ps(a, b); }
static inline fvec f32_max(fvec a, fvec b) { return _mm512_max_ps(a, b); }
static inline fvec f32_abs(fvec a) { return _mm512_abs_ps(a); }

static inline fvec f32_if_less(fvec a, fvec b, fvec then, fvec otherwise)
{
    return _mm512_mask_blend_ps(_mm512_cmp_ps_mask(a, b, _CMP_LT_OQ), otherwise, then);
}

/* Lane i is lane order[i] + shift of a, counting on into b. */
static inline fvec pick_floats(fvec a, fvec b, __m512i order, int shift)
{
    return _mm512_permutex2var_ps(a, _mm512_add_epi32(order, _mm512_set1_epi32(shift)), b);
}

#define EVENS _mm512_setr_epi32(0, 2, 4, 6, 8, 10, 12, 14, 16, 18, 20, 22, 24, 26, 28, 30)
#define EVEN_PAIRS _mm512_setr_epi32(0, 1, 4, 5, 8, 9, 12, 13, 16, 17, 20, 21, 24, 25, 28, 29)
#define ZIPPED _mm512_setr_epi32(0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6, 22, 7, 23)
static inline fvec f32_evens(fvec a, fvec b) { return pick_floats(a, b, EVENS, 0); }
static inline fvec f32_odds(fvec a, fvec b) { return pick_floats(a, b, EVENS, 1); }
static inline fvec f32_even_pairs(fvec a, fvec b) { return pick_floats(a, b, EVEN_PAIRS, 0); }
static inline fvec f32_odd_pairs(fvec a, fvec b) { return pick_floats(a, b, EVEN_PAIRS, 2); }
static inline fvec f32_zip_low(fvec a, fvec b) { return pick_floats(a, b, ZIPPED, 0); }
static inline fvec f32_zip_high(fvec a, fvec b) { return pick_floats(a, b, ZIPPED, 8); }
#undef EVENS
#undef EVEN_PAIRS
#undef ZIPPED

static inline fvec f32_complex_mul(fvec a, fvec b)
{
    const fvec crossed = f32_mul(_mm512_permute_ps(a, 0xB1), _mm512_movehdup_ps(b));
    return _mm512_fmaddsub_ps(a, _mm512_moveldup_ps(b), crossed);
}

#endif
