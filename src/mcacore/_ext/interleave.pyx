"""Moving values within rows, and the bits of blocks of eight words."""

from libc.stdint cimport int32_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy


cdef extern from "simd/fec/interleave/interleave.h" nogil:
    struct gathering:
        const int32_t *indices
        size_t rows, in_length, out_length, value_bytes

    struct interleave_kernels:
        void (*gather)(const gathering *, const uint8_t *, uint8_t *) noexcept nogil

    const interleave_kernels *interleave_for(int backend)


cdef uint64_t LOW_BITS = 0x0101010101010101


def gather(
    int backend, const uint8_t[:, ::1] values, size_t value_bytes, const int32_t[::1] indices,
    uint8_t[:, ::1] out,
):
    """Each row of `values` holds values of `value_bytes` bytes. Index -1 gives zero."""
    cdef gathering job
    job.indices = &indices[0]
    job.rows = values.shape[0]
    job.in_length = values.shape[1] // value_bytes
    job.out_length = indices.shape[0]
    job.value_bytes = value_bytes
    with nogil:
        interleave_for(backend).gather(&job, &values[0, 0], &out[0, 0])


def words_to_bits(int backend, const uint32_t[:, ::1] words, uint8_t[:, ::1] out):
    """Bit 0 of eight words, then bit 1 of them, and so on."""
    cdef Py_ssize_t block, octet, word, bit
    cdef uint64_t octets, column
    with nogil:
        for block in range(words.shape[0]):
            for octet in range(4):
                octets = 0  # this octet of each of the eight words
                for word in range(8):
                    octets |= <uint64_t>(words[block, word] >> 8 * octet & 0xFF) << 8 * word
                for bit in range(8):
                    column = octets >> bit & LOW_BITS
                    memcpy(&out[block, 64 * octet + 8 * bit], &column, 8)


def bits_to_words(int backend, const uint8_t[:, ::1] bits, uint32_t[:, ::1] out):
    """Returns the OR of the input, which is above 1 if it was not binary."""
    cdef Py_ssize_t block, octet, word, bit
    cdef uint64_t octets, column = 0, seen = 0
    with nogil:
        for block in range(bits.shape[0]):
            for word in range(8):
                out[block, word] = 0
            for octet in range(4):
                octets = 0
                for bit in range(8):
                    memcpy(&column, &bits[block, 64 * octet + 8 * bit], 8)
                    seen |= column
                    octets |= (column & LOW_BITS) << bit
                for word in range(8):
                    out[block, word] |= <uint32_t>(octets >> 8 * word & 0xFF) << 8 * octet
    for bit in range(3):
        seen |= seen >> (8 << bit)
    return seen & 0xFF
