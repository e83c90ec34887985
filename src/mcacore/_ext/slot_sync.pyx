"""Finding and following slots of four-subcarrier QAM by their sync and pilot symbols.

Complex arrays arrive as float32 pairs. A `stream` is (samples, origin), whose array the caller
keeps alive.
"""

from libc.stdint cimport int64_t


cdef extern from "simd/phy/slot_sync/slot_sync.h" nogil:
    struct reception:
        const float *samples
        size_t antennas, length
        int64_t origin

    struct slot_shape:
        const float *pulse
        size_t phases
        const float *known
        size_t symbols

    struct sync_search:
        const float *filter
        const float *templates
        double spacing, least_score
        int64_t first, step
        size_t windows

    struct position:
        pass

    struct verdict:
        pass

    struct loop:
        pass

    struct slot_sync_kernels:
        size_t (*search)(const reception *, const sync_search *, position *) noexcept nogil
        void (*measure)(
            const reception *, const slot_shape *, const position *, size_t, float *, verdict *
        ) noexcept nogil
        size_t (*track)(
            const reception *, const slot_shape *, loop *, double, size_t, float *, position *,
            double *,
        ) noexcept nogil

    const slot_sync_kernels *slot_sync_for(int backend)


cdef reception reception_of(tuple stream):
    cdef const float[:, ::1] samples = stream[0]
    return reception(&samples[0, 0], samples.shape[0], samples.shape[1] // 2, stream[1])


cdef slot_shape shape_of(const float[:, ::1] pulse, const float[:, ::1] known) noexcept nogil:
    return slot_shape(&pulse[0, 0], pulse.shape[0] - 1, &known[0, 0], known.shape[0])


def search(
    int backend, tuple stream, const float[::1] taps, const float[:, ::1] templates,
    double spacing, double least_score, int64_t first, int64_t step, size_t windows,
    double[:, ::1] positions,
):
    """Returns how many positions it wrote."""
    cdef reception job = reception_of(stream)
    cdef sync_search plan = sync_search(
        &taps[0], &templates[0, 0], spacing, least_score, first, step, windows
    )
    cdef size_t count
    with nogil:
        count = slot_sync_for(backend).search(&job, &plan, <position *>&positions[0, 0])
    return count


def measure(
    int backend, tuple stream, const float[:, ::1] pulse, const float[:, ::1] known,
    const double[:, ::1] positions, float[:, :, :, ::1] symbols, double[:, ::1] verdicts,
):
    cdef reception job = reception_of(stream)
    cdef slot_shape shape = shape_of(pulse, known)
    with nogil:
        slot_sync_for(backend).measure(
            &job, &shape, <const position *>&positions[0, 0], positions.shape[0],
            &symbols[0, 0, 0, 0], <verdict *>&verdicts[0, 0],
        )


def track(
    int backend, tuple stream, const float[:, ::1] pulse, const float[:, ::1] known,
    double[::1] state, double last_start, float[:, :, :, ::1] symbols, double[:, ::1] positions,
    double[::1] matches,
):
    """Returns how many slots it wrote."""
    cdef reception job = reception_of(stream)
    cdef slot_shape shape = shape_of(pulse, known)
    cdef size_t count
    with nogil:
        count = slot_sync_for(backend).track(
            &job, &shape, <loop *>&state[0], last_start, matches.shape[0], &symbols[0, 0, 0, 0],
            <position *>&positions[0, 0], &matches[0],
        )
    return count
