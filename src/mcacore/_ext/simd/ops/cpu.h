/* Run-time detection. Compiled without instruction-set flags. */
#ifndef MCACORE_CPU_H
#define MCACORE_CPU_H

#include "backend.h"

#if defined(HAVE_SSE2)

#if defined(_MSC_VER)
#include <intrin.h>
static void cpuid(int leaf, int out[4]) { __cpuidex(out, leaf, 0); }
static uint32_t saved_registers(void) { return (uint32_t)_xgetbv(0); }
#else
#include <cpuid.h>
static void cpuid(int leaf, int out[4]) { __cpuid_count(leaf, 0, out[0], out[1], out[2], out[3]); }
static uint32_t saved_registers(void)
{
    uint32_t low, high;
    __asm__ volatile("xgetbv" : "=a"(low), "=d"(high) : "c"(0));
    return low;
}
#endif

static int has_all(uint32_t flags, uint32_t wanted) { return (flags & wanted) == wanted; }

static int backend_runs(int backend)
{
    const uint32_t pclmul_fma_xsave_avx = 1u << 1 | 1u << 12 | 1u << 27 | 1u << 28;
    const uint32_t bmi1_avx2_bmi2 = 1u << 3 | 1u << 5 | 1u << 8;
    const uint32_t avx512_f_dq_cd_bw_vl = 1u << 16 | 1u << 17 | 1u << 28 | 1u << 30 | 1u << 31;
    const uint32_t ymm_state = 0x06, zmm_state = 0xE6; /* the system must save them too */
    int highest[4], basic[4], extended[4];

    if (backend != BACKEND_AVX2 && backend != BACKEND_AVX512)
        return backend != BACKEND_NEON;
    cpuid(0, highest);
    cpuid(1, basic);
    if (highest[0] < 7 || !has_all(basic[2], pclmul_fma_xsave_avx))
        return 0;
    cpuid(7, extended);
    if (!has_all(extended[1], bmi1_avx2_bmi2) || !has_all(saved_registers(), ymm_state))
        return 0;
    return backend == BACKEND_AVX2 ||
           (has_all(extended[1], avx512_f_dq_cd_bw_vl) && has_all(saved_registers(), zmm_state));
}

#elif defined(HAVE_NEON) /* every 64-bit Arm processor has it */
static int backend_runs(int backend) { return backend == BACKEND_GENERIC || backend == BACKEND_NEON; }
#else
static int backend_runs(int backend) { return backend == BACKEND_GENERIC; }
#endif

#endif
