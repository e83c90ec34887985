/* What a kernel in simd/ is written against. setup.py compiles each of them once for every back
 * end, with one SIMD_* macro set, so the same body serves all vector widths.
 * int/generic.h and float/generic.h say what each operation does. */
#ifndef MCACORE_VECTOR_H
#define MCACORE_VECTOR_H

#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

/* A SPECIALISED function called with constants is compiled anew for them; UNROLL then flattens
 * the loops that they bound. The portable back end and sanitised builds do without, since
 * they would take minutes to compile. */
#if defined(SIMD_GENERIC) || defined(NO_SPECIALISING)
#define SPECIALISED static inline
#define UNROLL
#elif defined(_MSC_VER) && !defined(__clang__)
#define SPECIALISED static __forceinline
#define UNROLL
#elif defined(__clang__)
#define SPECIALISED static inline __attribute__((always_inline))
#define UNROLL _Pragma("unroll")
#else
#define SPECIALISED static inline __attribute__((always_inline))
#define UNROLL _Pragma("GCC unroll 32")
#endif

#if defined(SIMD_AVX512)
#define SIMD_EXPORT(name) const struct name##_kernels name##_avx512
#include "simd/ops/float/avx512.h"
#include "simd/ops/int/avx512.h"
#elif defined(SIMD_AVX2)
#define SIMD_EXPORT(name) const struct name##_kernels name##_avx2
#include "simd/ops/float/avx2.h"
#include "simd/ops/int/avx2.h"
#elif defined(SIMD_SSE2)
#define SIMD_EXPORT(name) const struct name##_kernels name##_sse2
#include "simd/ops/float/sse2.h"
#include "simd/ops/int/sse2.h"
#elif defined(SIMD_NEON)
#define SIMD_EXPORT(name) const struct name##_kernels name##_neon
#include "simd/ops/float/neon.h"
#include "simd/ops/int/neon.h"
#else
#define SIMD_EXPORT(name) const struct name##_kernels name##_generic
#include "simd/ops/float/generic.h"
#include "simd/ops/int/generic.h"
#endif

/* Loads and stores of the first `count` lanes, at most FLOAT_LANES. The others load as zero.
 * Only AVX-512 uses masks for this: AVX's masked stores are slow on AMD processors. */
#if !defined(SIMD_AVX512)
static inline fvec f32_load_part(const float *from, size_t count)
{
    float lanes[FLOAT_LANES] = {0};
    memcpy(lanes, from, count * sizeof *from);
    return f32_load(lanes);
}

static inline void f32_store_part(float *to, fvec a, size_t count)
{
    float lanes[FLOAT_LANES];
    f32_store(lanes, a);
    memcpy(to, lanes, count * sizeof *to);
}
#endif

/* Asks for the cache line that lies `ahead` bytes on, which need not exist. */
static inline void prefetch(const void *from, size_t ahead)
{
#if defined(__GNUC__) || defined(__clang__)
    __builtin_prefetch((const void *)((uintptr_t)from + ahead));
#elif defined(_M_X64) && !defined(SIMD_GENERIC)
    _mm_prefetch((const char *)((uintptr_t)from + ahead), _MM_HINT_T0);
#else
    (void)from, (void)ahead;
#endif
}

/* The first cache-line boundary in a block that was allocated CACHE_LINE bytes too long. */
enum { CACHE_LINE = 64 };
static inline void *cache_aligned(void *block)
{
    return (char *)block + (0 - (uintptr_t)block) % CACHE_LINE;
}

#endif
