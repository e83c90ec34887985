"""The structures that the filter kernels share, filled in from the wrappers' tables."""

from libc.stdint cimport int64_t, uint64_t


cdef extern from "simd/dsp/signal/tables.h" nogil:
    enum outcome:
        SUSPECT
        OUT_OF_MEMORY

    enum raw_format:
        RAW_FLOAT

    struct tone:
        pass

    struct source:
        const float *history
        const float *samples
        int64_t kept, length, clock
        int channels
        raw_format format

    struct polyphase:
        const float *taps
        size_t phases, width
        uint64_t up, down

    struct spreader:
        const float *taps
        size_t rows, width, hop, block


cdef inline polyphase as_polyphase(
    const float[:, ::1] taps, uint64_t up, uint64_t down
) noexcept nogil:
    cdef polyphase table
    table.taps = &taps[0, 0]
    table.phases = taps.shape[0] - 1
    table.width = taps.shape[1]
    table.up = up
    table.down = down
    return table


cdef inline spreader as_spreader(const float[:, ::1] taps, size_t hop, size_t block) noexcept nogil:
    cdef spreader table
    table.taps = &taps[0, 0]
    table.rows = taps.shape[0]
    table.width = taps.shape[1]
    table.hop = hop
    table.block = block
    return table


cdef inline bint is_suspect(outcome result) except -1:
    if result == OUT_OF_MEMORY:
        raise MemoryError
    return result == SUSPECT
