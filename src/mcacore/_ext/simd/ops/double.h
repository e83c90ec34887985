/* The few operations on vectors of doubles. The portable ones, last, say what each does. */
#ifndef MCACORE_DOUBLE_H
#define MCACORE_DOUBLE_H

#include "vector.h"

#if defined(SIMD_AVX2) || defined(SIMD_AVX512)

enum { DOUBLE_LANES = 4 };
typedef __m256d dvec;

static inline dvec f64_load(const double *from) { return _mm256_loadu_pd(from); }
static inline void f64_store(double *to, dvec a) { _mm256_storeu_pd(to, a); }
static inline dvec f64_splat(double value) { return _mm256_set1_pd(value); }
static inline dvec f64_add(dvec a, dvec b) { return _mm256_add_pd(a, b); }
static inline dvec f64_sub(dvec a, dvec b) { return _mm256_sub_pd(a, b); }
static inline dvec f64_mul(dvec a, dvec b) { return _mm256_mul_pd(a, b); }
static inline dvec f64_min(dvec a, dvec b) { return _mm256_min_pd(a, b); }
static inline int f64_greater_bits(dvec a, dvec b) { return _mm256_movemask_pd(_mm256_cmp_pd(a, b, _CMP_GT_OQ)); }
static inline void f64_store_interleaved(double *to, dvec a, dvec b)
{
    const dvec low = _mm256_unpacklo_pd(a, b), high = _mm256_unpackhi_pd(a, b);
    f64_store(to, _mm256_permute2f128_pd(low, high, 0x20));
    f64_store(to + DOUBLE_LANES, _mm256_permute2f128_pd(low, high, 0x31));
}

#elif defined(SIMD_NEON)

enum { DOUBLE_LANES = 2 };
typedef float64x2_t dvec;

static inline dvec f64_load(const double *from) { return vld1q_f64(from); }
static inline void f64_store(double *to, dvec a) { vst1q_f64(to, a); }
static inline dvec f64_splat(double value) { return vdupq_n_f64(value); }
static inline dvec f64_add(dvec a, dvec b) { return vaddq_f64(a, b); }
static inline dvec f64_sub(dvec a, dvec b) { return vsubq_f64(a, b); }
static inline dvec f64_mul(dvec a, dvec b) { return vmulq_f64(a, b); }
static inline dvec f64_min(dvec a, dvec b) { return vminq_f64(a, b); }
static inline int f64_greater_bits(dvec a, dvec b)
{
    const uint64x2_t mask = vcgtq_f64(a, b);
    return (int)((vgetq_lane_u64(mask, 0) & 1) | (vgetq_lane_u64(mask, 1) & 2));
}
static inline void f64_store_interleaved(double *to, dvec a, dvec b)
{
    f64_store(to, vzip1q_f64(a, b));
    f64_store(to + DOUBLE_LANES, vzip2q_f64(a, b));
}

#else

enum { DOUBLE_LANES = 1 };
typedef double dvec;

static inline dvec f64_load(const double *from) { return *from; }
static inline void f64_store(double *to, dvec a) { *to = a; }
static inline dvec f64_splat(double value) { return value; }
static inline dvec f64_add(dvec a, dvec b) { return a + b; }
static inline dvec f64_sub(dvec a, dvec b) { return a - b; }
static inline dvec f64_mul(dvec a, dvec b) { return a * b; }
static inline dvec f64_min(dvec a, dvec b) { return a < b ? a : b; }
/* Bit i is a > b in lane i. */
static inline int f64_greater_bits(dvec a, dvec b) { return a > b; }
/* Alternate lanes of a and b, two vectors' worth. */
static inline void f64_store_interleaved(double *to, dvec a, dvec b) { to[0] = a, to[1] = b; }

#endif
#endif
