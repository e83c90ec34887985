"""Finding and equalising bursts of single-carrier 16QAM. Complex arrays come as float pairs."""

from libc.stdint cimport int32_t, uint8_t


cdef extern from "simd/phy/bursts/bursts.h" nogil:
    struct burst:
        const float *symbols
        const float *known
        const uint8_t *blind
        const float *scale
        size_t length
        float noise, stiffness

    struct sync_words:
        const float *turn_signs
        size_t count, pairs, spacing

    struct bursts_kernels:
        void (*equalise)(const burst *, float *, float *) noexcept nogil
        void (*match)(const sync_words *, const float *, size_t, float *) noexcept nogil

    const bursts_kernels *bursts_for(int backend)


def equalise(
    int backend, const float[:, ::1] symbols, const float[:, ::1] scales,
    const float[:, ::1] known, const uint8_t[:, ::1] blind, const int32_t[::1] kinds,
    const float[::1] noise, float steadiness, float[:, ::1] out, float[:, ::1] fits,
):
    """`kinds` says which row of `known` and `blind` describes each burst."""
    cdef burst job
    cdef Py_ssize_t row
    with nogil:
        for row in range(symbols.shape[0]):
            job = burst(
                &symbols[row, 0], &known[kinds[row], 0], &blind[kinds[row], 0], &scales[row, 0],
                blind.shape[1], noise[row], noise[row] * steadiness,
            )
            bursts_for(backend).equalise(&job, &out[row, 0], &fits[row, 0])


def match(
    int backend, const float[::1] samples, const float[:, ::1] turn_signs, int spacing,
    float[::1] scores,
):
    cdef sync_words words = sync_words(
        &turn_signs[0, 0], turn_signs.shape[0], turn_signs.shape[1], spacing
    )
    with nogil:
        bursts_for(backend).match(&words, &samples[0], scores.shape[0], &scores[0])
