"""CRC remainders of rows of unpacked bits or of bytes."""

from libc.stdint cimport uint8_t, uint32_t


cdef extern from "simd/fec/crc/crc.h" nogil:
    struct crc_model:
        int width
        uint32_t polynomial, init
        bint reflect

    struct crc_kernels:
        unsigned (*over_bits)(
            const crc_model *, const uint8_t *, size_t, size_t, size_t, uint32_t *
        ) noexcept nogil
        void (*over_bytes)(
            const crc_model *, const uint8_t *, size_t, size_t, uint32_t *
        ) noexcept nogil

    const crc_kernels *crc_for(int backend)


def over_bits(
    int backend, tuple model, const uint8_t[:, ::1] bits, size_t count, uint32_t[::1] out
):
    """Of each row's first `count` bits. Returns their OR, above 1 if they were not binary."""
    cdef crc_model crc
    cdef unsigned seen
    crc.width, crc.polynomial, crc.init, crc.reflect = model
    with nogil:
        seen = crc_for(backend).over_bits(
            &crc, &bits[0, 0], bits.shape[0], bits.shape[1], count, &out[0]
        )
    return seen


def over_bytes(int backend, tuple model, const uint8_t[:, ::1] data, uint32_t[::1] out):
    cdef crc_model crc
    crc.width, crc.polynomial, crc.init, crc.reflect = model
    with nogil:
        crc_for(backend).over_bytes(&crc, &data[0, 0], data.shape[0], data.shape[1], &out[0])
