"""Which back ends this build holds and this processor can run."""

cdef extern from "simd/ops/cpu.h":
    enum:
        BACKEND_GENERIC, BACKEND_SSE2, BACKEND_AVX2, BACKEND_AVX512, BACKEND_NEON
    bint backend_runs(int backend)


def supported_backends():
    """Their names and numbers, fastest first."""
    known = {
        "avx512": BACKEND_AVX512,
        "avx2": BACKEND_AVX2,
        "sse2": BACKEND_SSE2,
        "neon": BACKEND_NEON,
        "generic": BACKEND_GENERIC,
    }
    return {name: number for name, number in known.items() if backend_runs(number)}
