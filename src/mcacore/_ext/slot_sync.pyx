"""Finding and following slots of four-subcarrier QAM by their sync and pilot symbols."""

from libc.stdint cimport int64_t


cdef extern from "simd/slot_sync.h" nogil:
    struct reception:
        const float *samples
        size_t antennas, length
        int64_t origin
        const float *pulse
        size_t phases
        const float *known
        size_t symbols

    struct position:
        pass

    struct verdict:
        pass

    struct loop:
        pass

    struct dc_level:
        pass

    struct slot_sync_kernels:
        void (*remove_dc)(float *, size_t, dc_level *) noexcept nogil
        int (*correlate)(const float *, size_t, size_t, const float *, float *) noexcept nogil
        void (*measure)(
            const reception *, const position *, size_t, float *, verdict *
        ) noexcept nogil
        size_t (*track)(
            const reception *, loop *, double, double, double, size_t, float *, position *, double *
        ) noexcept nogil

    const slot_sync_kernels *slot_sync_for(int backend)


# Complex arrays arrive as float32, with real and imaginary parts side by side on the last axis.
cdef reception describe(
    const float[:, ::1] samples, int64_t origin, const float[:, ::1] pulse,
    const float[:, ::1] known,
) noexcept nogil:
    cdef reception job
    job.samples = &samples[0, 0]
    job.antennas = samples.shape[0]
    job.length = samples.shape[1] // 2
    job.origin = origin
    job.pulse = &pulse[0, 0]
    job.phases = pulse.shape[0] - 1
    job.known = &known[0, 0]
    job.symbols = known.shape[0]
    return job


def remove_dc(int backend, float[::1] samples, double[::1] level):
    with nogil:
        slot_sync_for(backend).remove_dc(&samples[0], samples.shape[0] // 2, <dc_level *>&level[0])


def correlate(
    int backend, const float[:, ::1] samples, const float[:, ::1] templates, float[:, ::1] scores
):
    cdef int failed
    with nogil:
        failed = slot_sync_for(backend).correlate(
            &samples[0, 0], samples.shape[0], samples.shape[1] // 2, &templates[0, 0], &scores[0, 0]
        )
    if failed:
        raise MemoryError


def measure(
    int backend, const float[:, ::1] samples, int64_t origin, const float[:, ::1] pulse,
    const float[:, ::1] known, const double[:, ::1] positions, float[:, :, :, ::1] symbols,
    double[:, ::1] verdicts,
):
    cdef reception job = describe(samples, origin, pulse, known)
    with nogil:
        slot_sync_for(backend).measure(
            &job, <const position *>&positions[0, 0], positions.shape[0], &symbols[0, 0, 0, 0],
            <verdict *>&verdicts[0, 0],
        )


def track(
    int backend, const float[:, ::1] samples, int64_t origin, const float[:, ::1] pulse,
    const float[:, ::1] known, double[::1] state, double least_match, int patience,
    double last_start, float[:, :, :, ::1] symbols, double[:, ::1] positions, double[::1] matches,
):
    """Returns how many slots it wrote."""
    cdef reception job = describe(samples, origin, pulse, known)
    cdef size_t count
    with nogil:
        count = slot_sync_for(backend).track(
            &job, <loop *>&state[0], least_match, patience, last_start, matches.shape[0],
            &symbols[0, 0, 0, 0], <position *>&positions[0, 0], &matches[0],
        )
    return count
