"""Conversion of raw I/Q samples, conditioning, and FM discrimination. Complex is two floats."""

from libc.stdint cimport int64_t, uint8_t

from mcacore._ext.tables cimport SUSPECT, outcome, raw_format


cdef extern from "simd/dsp/samples/samples.h" nogil:
    struct conversion:
        raw_format format
        double weight
        int64_t clock
        double *level
        float *sums

    struct conditioning:
        pass

    struct samples_kernels:
        size_t (*condition)(conditioning *, float *, size_t, size_t, float, int, int) noexcept nogil
        void (*convert)(const conversion *, const void *, float *, size_t) noexcept nogil
        outcome (*discriminate)(const float *, const float *, float, float *, size_t) noexcept nogil

    const samples_kernels *samples_for(int backend)


def convert(
    int backend, const uint8_t[::1] raw, int format, double weight, int64_t clock,
    double[::1] level, float[::1] sums, float[::1] out,
):
    """`format` counts through cf32, cu8, cs8, cs16. `level` and `sums` are updated."""
    cdef conversion job
    job.format = <raw_format>format
    job.weight = weight
    job.clock = clock
    job.level = &level[0]
    job.sums = &sums[0]
    with nogil:
        samples_for(backend).convert(&job, &raw[0], &out[0], out.shape[0] // 2)


def condition(
    int backend, double[::1] state, float[::1] values, int channels, float largest,
    bint removes_dc, bint last,
):
    """Returns how many samples are done. `state` is a `struct conditioning`."""
    cdef size_t done, count = values.shape[0] // channels
    with nogil:
        done = samples_for(backend).condition(
            <conditioning *>&state[0], &values[0], count, channels, largest, removes_dc, last
        )
    return done


def discriminate(
    int backend, const float[:, ::1] previous, const float[:, ::1] samples, float scale,
    float[:, ::1] out,
):
    """Returns whether the input is suspect: False means that it was all finite."""
    cdef bint suspect = False
    cdef Py_ssize_t row
    with nogil:
        for row in range(out.shape[0]):
            suspect |= SUSPECT == samples_for(backend).discriminate(
                &previous[row, 0], &samples[row, 0], scale, &out[row, 0], out.shape[1]
            )
    return suspect
