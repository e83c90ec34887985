"""The ITU-T G.722.1 speech codec. A frame is a row of bytes; see `phy.g7221` for `forward_bits`."""

from libc.math cimport M_PI, cos, pow, sin, sqrt
from libc.stdint cimport int16_t, int32_t, uint8_t, uint16_t, uint32_t
from libc.stdlib cimport abs
from libc.string cimport memcpy, memset

include "../reference/g7221_tables.py"
include "g7221_frames.pxi"
include "g7221_transform.pxi"

cdef enum:
    NOISE = 14  # stands for noise fill, one above the highest level


cdef list signed_values(tuple sizes, double noise_gain):
    """For the levels from -NOISE to NOISE."""
    values = [size / 4096 for size in sizes[1:]] + [0] * (NOISE - len(sizes)) + [noise_gain]
    return [-value for value in values[::-1]] + [0] + values


cdef float[8][2 * NOISE + 1] VALUES = [
    signed_values(sizes, gain) for sizes, gain in zip((*LEVELS, (0,)), NOISE_GAIN)
]
cdef float[40] AMPLITUDES = [pow(2, 1 + power / 2) for power in tuple(range(-8, 32))]
# The quantiser's step and rounding offset, in 4096ths of the band's amplitude.
cdef int[7] STEP = [1448, 2048, 2896, 4096, 5793, 8192, 11585]
cdef int[7] OFFSET = [434, 676, 1043, 1597, 2433, 3686, 5792]


cdef inline int noise_word(uint16_t *history) noexcept nogil:
    cdef uint16_t word = history[3] + history[0]
    word += word >> 15
    history[0], history[1], history[2], history[3] = history[1], history[2], history[3], word
    return word


cdef void dequantise(const Frame *frame, uint16_t *noise, float *out) noexcept nogil:
    cdef int half, category, signs, level, i
    cdef float amplitude
    cdef const float *values
    for half in range(2 * BANDS):
        category = frame.categories[half // 2]
        amplitude, values = AMPLITUDES[frame.envelope[half // 2] + 8], &VALUES[category][NOISE]
        signs = noise_word(noise) if values[NOISE] else 0
        for i in range(10 * half, 10 * half + 10):  # no branches: they would be unpredictable
            level = frame.levels[i]
            out[i] = amplitude * values[level + (level == 0) * NOISE * (2 * (signs & 1) - 1)]
            signs >>= level == 0


cdef void quantise_vector(int category, const int32_t *scaled, int *levels) noexcept nogil:
    cdef int top = RADIX[category] - 1, level, i
    while True:  # a few vectors of high levels have no codeword
        for i in range(DIMENSIONS[category]):
            level = min((abs(scaled[i]) + OFFSET[category]) // STEP[category], top)
            levels[i] = level if scaled[i] > 0 else -level
        if VECTOR_TREES[category].lengths[symbol_of(category, levels)]:
            return
        top -= 1


cdef void quantise(const int32_t *scaled, Frame *frame) noexcept nogil:
    cdef int first = 0, category
    while first < CODED:
        category = frame.categories[first // BAND_WIDTH]
        if category == SILENT:
            first += BAND_WIDTH
        else:
            quantise_vector(category, &scaled[first], &frame.levels[first])
            first += DIMENSIONS[category]


cdef void encode_frame(
    const int32_t *envelope, const int32_t *spectrum, uint8_t *data, int size, int forward_bits
) noexcept nogil:
    """Takes the lowest rate index that fits, shrinking the spectrum if none does."""
    cdef Frame frame
    cdef Allocation allocation
    cdef Cursor header
    cdef int32_t[CODED] scaled
    cdef int i
    memcpy(scaled, spectrum, sizeof(scaled))
    for i in range(BANDS):
        frame.envelope[i] = envelope[i]
    frame.rate_index = 0
    open_cursor(&header, size, forward_bits)
    write_header(&header, &frame)
    allocate(frame.envelope, size - header.taken[0], &allocation)  # a legal envelope always can
    memset(data, 0xFF, size // 8)
    for _ in range(100):
        for i in range(TOP_RATE + 1):
            frame.rate_index = i
            apply_rate(&allocation, &frame)
            quantise(scaled, &frame)
            if write_frame(&frame, data, size, forward_bits):
                return
        for i in range(CODED):
            scaled[i] -= scaled[i] // 20


def decode(
    int backend, const uint8_t[:, ::1] frames, int forward_bits, const uint8_t[::1] lost,
    uint16_t[::1] noise, float[:, ::1] memory, float[:, ::1] out,
):
    """`memory` holds the spectrum that would stand in for a lost frame, then the overlap."""
    cdef Frame frame
    cdef float *spectrum = &memory[0, 0]
    cdef int size = 8 * frames.shape[1]
    cdef Py_ssize_t row
    cdef bint good
    with nogil:
        for row in range(frames.shape[0]):
            good = not lost[row] and (
                read_frame(&frames[row, 0], size, forward_bits, True, &frame) != BAD
            )
            if good:
                dequantise(&frame, &noise[0], spectrum)
            synthesise(spectrum, &memory[1, 0], &out[row, 0])
            if not good:
                memset(spectrum, 0, SAMPLES * sizeof(float))


def inspect(int backend, const uint8_t[:, ::1] frames, int forward_bits, uint8_t[::1] status):
    cdef Frame frame
    cdef int size = 8 * frames.shape[1]
    cdef Py_ssize_t row
    with nogil:
        for row in range(frames.shape[0]):
            status[row] = read_frame(&frames[row, 0], size, forward_bits, False, &frame)


def encode(
    int backend, const int32_t[:, ::1] envelopes, const int32_t[:, ::1] spectra, int forward_bits,
    uint8_t[:, ::1] out,
):
    """`spectra` are in 4096ths of each band's amplitude."""
    cdef Py_ssize_t row
    with nogil:
        for row in range(out.shape[0]):
            encode_frame(
                &envelopes[row, 0], &spectra[row, 0], &out[row, 0], 8 * out.shape[1], forward_bits
            )
