/* The back ends, and how a Cython module finds a kernel's functions for one of them. */
#ifndef MCACORE_BACKEND_H
#define MCACORE_BACKEND_H

#include <stddef.h>
#include <stdint.h>

enum { BACKEND_GENERIC, BACKEND_SSE2, BACKEND_AVX2, BACKEND_AVX512, BACKEND_NEON };

#if defined(HAVE_SSE2)
#define SIMD_CHOICE(name, backend)                 \
    (backend == BACKEND_AVX512   ? &name##_avx512  \
     : backend == BACKEND_AVX2   ? &name##_avx2    \
     : backend == BACKEND_SSE2   ? &name##_sse2    \
                                 : &name##_generic)
#elif defined(HAVE_NEON)
#define SIMD_CHOICE(name, backend) (backend == BACKEND_NEON ? &name##_neon : &name##_generic)
#else
#define SIMD_CHOICE(name, backend) ((void)backend, &name##_generic)
#endif

/* After `struct NAME_kernels`, this defines NAME_for(backend). NAME.c fills in the tables. */
#define SIMD_DECLARE(name)                                                       \
    extern const struct name##_kernels name##_generic, name##_sse2, name##_avx2, \
        name##_avx512, name##_neon;                                              \
    static inline const struct name##_kernels *name##_for(int backend)           \
    {                                                                            \
        return SIMD_CHOICE(name, backend);                                       \
    }

#endif
