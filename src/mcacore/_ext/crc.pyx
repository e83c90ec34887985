"""CRC remainders of rows of unpacked bits or of bytes."""

from libc.stdint cimport uint8_t, uint64_t


cdef extern from "simd/fec/crc/crc.h" nogil:
    struct crc_model:
        int width
        uint64_t polynomial, init, xor_out
        bint reflect, reflect_out

    struct crc_kernels:
        unsigned (*over_bits)(
            const crc_model *, const uint8_t *, size_t, size_t, size_t, bint, uint64_t *
        ) noexcept nogil
        void (*over_bytes)(
            const crc_model *, const uint8_t *, size_t, size_t, bint, uint64_t *
        ) noexcept nogil

    const crc_kernels *crc_for(int backend)


cdef crc_model as_struct(tuple model):
    cdef crc_model crc
    crc.width, crc.polynomial, crc.init, crc.xor_out, crc.reflect, crc.reflect_out = model
    return crc


def over_bits(
    int backend, tuple model, const uint8_t[:, ::1] bits, size_t count, bint resume,
    uint64_t[::1] crcs,
):
    cdef crc_model crc = as_struct(model)
    cdef unsigned seen
    with nogil:
        seen = crc_for(backend).over_bits(
            &crc, &bits[0, 0], bits.shape[0], bits.shape[1], count, resume, &crcs[0]
        )
    return seen


def over_bytes(
    int backend, tuple model, const uint8_t[:, ::1] data, bint resume, uint64_t[::1] crcs
):
    cdef crc_model crc = as_struct(model)
    with nogil:
        crc_for(backend).over_bytes(
            &crc, &data[0, 0], data.shape[0], data.shape[1], resume, &crcs[0]
        )
