"""Finding and following slots of four-subcarrier QAM by their sync and pilot symbols.

A `stream` is (samples[antenna, n], the number of the first).
"""

from libc.stdint cimport int64_t

from mcacore._ext.buffers cimport address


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
        const float *shape
        const float *tones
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
            const reception *, const slot_shape *, loop *, double, size_t, float *, position *
        ) noexcept nogil

    const slot_sync_kernels *slot_sync_for(int backend)


cdef reception reception_of(tuple stream) except *:
    samples, origin = stream
    antennas, length = samples.shape
    return reception(<float *>address(samples), antennas, length, origin)


cdef slot_shape shape_of(pulse, known) except *:
    return slot_shape(<float *>address(pulse), len(pulse) - 1, <float *>address(known), len(known))


def search(
    int backend, tuple stream, taps, shape, tones, double spacing, double least_score,
    int64_t first, int64_t step, size_t windows, positions,
):
    """Returns how many positions it wrote."""
    cdef reception job = reception_of(stream)
    cdef sync_search plan = sync_search(
        <float *>address(taps), <float *>address(shape), <float *>address(tones), spacing,
        least_score, first, step, windows,
    )
    cdef position *found = <position *>address(positions)
    cdef size_t count
    with nogil:
        count = slot_sync_for(backend).search(&job, &plan, found)
    return count


def measure(int backend, tuple stream, pulse, known, positions, symbols, verdicts):
    cdef reception job = reception_of(stream)
    cdef slot_shape shape = shape_of(pulse, known)
    cdef const position *places = <position *>address(positions)
    cdef float *out = <float *>address(symbols)
    cdef verdict *judged = <verdict *>address(verdicts)
    cdef size_t count = len(positions)
    with nogil:
        slot_sync_for(backend).measure(&job, &shape, places, count, out, judged)


def track(int backend, tuple stream, pulse, known, state, double last_start, symbols, positions):
    """Returns how many slots it wrote."""
    cdef reception job = reception_of(stream)
    cdef slot_shape shape = shape_of(pulse, known)
    cdef loop *follower = <loop *>address(state)
    cdef float *out = <float *>address(symbols)
    cdef position *places = <position *>address(positions)
    cdef size_t count, most = len(positions)
    with nogil:
        count = slot_sync_for(backend).track(&job, &shape, follower, last_start, most, out, places)
    return count
