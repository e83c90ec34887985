"""PN9 scrambling of rows of hard or soft bits, with one seed for all rows or one for each."""

from libc.stdint cimport int8_t, int64_t, uint8_t


cdef extern from "simd/fec/scrambler/scrambler.h" nogil:
    struct scrambling:
        const int64_t *seeds
        size_t seed_step, rows, length
        int tap

    struct scrambler_kernels:
        unsigned (*bits)(const scrambling *, const uint8_t *, uint8_t *) noexcept nogil
        void (*soft_int8)(const scrambling *, const int8_t *, int8_t *) noexcept nogil
        void (*soft_float)(const scrambling *, const float *, float *) noexcept nogil

    const scrambler_kernels *scrambler_for(int backend)


cdef scrambling describe(
    const int64_t[::1] seeds, int tap, const Py_ssize_t *shape
) noexcept nogil:
    cdef scrambling job
    job.seeds = &seeds[0]
    job.seed_step = seeds.shape[0] > 1
    job.rows = shape[0]
    job.length = shape[1]
    job.tap = tap
    return job


def union_of_seeds(int backend, const int64_t[::1] seeds):
    """Returns their OR, which shows whether any is out of range. NumPy takes longer for it."""
    cdef int64_t seen = 0
    cdef Py_ssize_t i
    with nogil:
        for i in range(seeds.shape[0]):
            seen |= seeds[i]
    return seen


def scramble_bits(
    int backend, const uint8_t[:, ::1] bits, const int64_t[::1] seeds, int tap,
    uint8_t[:, ::1] out,
):
    """Returns the OR of the input, which is above 1 if it was not binary."""
    cdef scrambling job = describe(seeds, tap, bits.shape)
    cdef unsigned seen
    with nogil:
        seen = scrambler_for(backend).bits(&job, &bits[0, 0], &out[0, 0])
    return seen


def scramble_int8(
    int backend, const int8_t[:, ::1] soft, const int64_t[::1] seeds, int tap, int8_t[:, ::1] out
):
    cdef scrambling job = describe(seeds, tap, soft.shape)
    with nogil:
        scrambler_for(backend).soft_int8(&job, &soft[0, 0], &out[0, 0])


def scramble_float(
    int backend, const float[:, ::1] soft, const int64_t[::1] seeds, int tap, float[:, ::1] out
):
    cdef scrambling job = describe(seeds, tap, soft.shape)
    with nogil:
        scrambler_for(backend).soft_float(&job, &soft[0, 0], &out[0, 0])
