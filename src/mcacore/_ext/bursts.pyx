"""Finding and receiving the coded 16QAM bursts of STD-T86. bursts.h explains the method.

A `source` is (samples as float pairs, the number of the first, samples to a symbol, the matched
filter, its half length, the narrow filter, its half length). Tables, tracks and results are
structured arrays that mirror the structures of bursts.h.
"""

from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int8_t, int32_t, int64_t, uint8_t

from mcacore._ext.buffers cimport address
from mcacore._ext.viterbi cimport likeliest_paths


cdef extern from "simd/phy/bursts/bursts.h" nogil:
    struct filter:
        const float *taps
        size_t half, width

    struct input:
        const float *samples
        int64_t origin, count
        double spacing
        filter matched, narrow

    struct layout:
        pass

    struct track:
        pass

    struct heard:
        pass

    struct candidate:
        pass

    struct decoder:
        int (*run)(
            int, int, const int32_t *, const int8_t *, size_t, size_t, uint8_t *
        ) noexcept nogil
        int backend

    struct station:
        input input
        const layout *layout
        decoder decoder

    struct bursts_kernels:
        void (*read)(const input *, double, double, size_t, float *) noexcept nogil
        size_t (*search)(
            const station *, double, double, size_t, candidate *, size_t
        ) noexcept nogil
        void (*demap)(const station *, double, double, heard *) noexcept nogil
        ptrdiff_t (*follow)(const station *, track *, int, double, heard *, size_t) noexcept nogil

    const bursts_kernels *bursts_for(int backend)


cdef void *items(array, size_t itemsize) except? NULL:
    """The array's address, once it is certain that NumPy and C agree on the size of an item."""
    if array.itemsize != itemsize:
        raise TypeError(f"expected items of {itemsize} bytes, got {array.dtype}")
    return address(array)


cdef filter as_filter(taps, size_t half) except *:
    return filter(<float *>items(taps, sizeof(float)), half, taps.shape[1])


cdef input as_input(tuple source) except *:
    samples, origin, spacing, matched, matched_half, narrow, narrow_half = source
    return input(
        <float *>items(samples, sizeof(float)), origin, len(samples) // 2, spacing,
        as_filter(matched, matched_half), as_filter(narrow, narrow_half),
    )


cdef station as_station(int backend, tuple source, tables) except *:
    return station(
        as_input(source), <layout *>items(tables, sizeof(layout)),
        decoder(likeliest_paths, backend),
    )


def read(
    int backend, tuple source, const double[::1] positions, const double[::1] frequencies,
    float[:, ::1] out,
):
    cdef input signal = as_input(source)
    cdef Py_ssize_t row
    with nogil:
        for row in range(out.shape[0]):
            bursts_for(backend).read(
                &signal, positions[row], frequencies[row], out.shape[1] // 2, &out[row, 0]
            )


def search(int backend, tuple source, tables, double position, double frequency, size_t slots, out):
    cdef station job = as_station(backend, source, tables)
    cdef candidate *found = <candidate *>items(out, sizeof(candidate))
    cdef size_t count = len(out)
    with nogil:
        count = bursts_for(backend).search(&job, position, frequency, slots, found, count)
    return count


def demap(int backend, tuple source, tables, double position, const double[::1] frequencies, out):
    cdef station job = as_station(backend, source, tables)
    cdef heard *bursts = <heard *>items(out, sizeof(heard))
    cdef Py_ssize_t row
    with nogil:
        for row in range(frequencies.shape[0]):
            bursts_for(backend).demap(&job, position, frequencies[row], bursts + row)


def follow(int backend, tuple source, tables, state, int direction, double limit, out):
    cdef station job = as_station(backend, source, tables)
    cdef track *followed = <track *>items(state, sizeof(track))
    cdef heard *bursts = <heard *>items(out, sizeof(heard))
    cdef ptrdiff_t count = len(out)
    with nogil:
        count = bursts_for(backend).follow(&job, followed, direction, limit, bursts, count)
    if count < 0:
        raise MemoryError("no memory for the Viterbi decoder")
    return count
