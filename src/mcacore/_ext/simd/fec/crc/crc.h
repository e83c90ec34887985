/* CRCs of up to 32 bits. */
#ifndef MCACORE_CRC_H
#define MCACORE_CRC_H

#include "simd/ops/backend.h"

struct crc_model {
    int width;
    uint32_t polynomial, init; /* highest power in the highest bit; the top term left out */
    int reflect;               /* bytes go in lowest bit first, and the remainder comes out reversed */
};

struct crc_kernels {
    /* Of the first `count` bits of each row. Returns the OR of those bytes. */
    unsigned (*over_bits)(const struct crc_model *, const uint8_t *bits, size_t rows, size_t stride,
                          size_t count, uint32_t *out);
    void (*over_bytes)(const struct crc_model *, const uint8_t *data, size_t rows, size_t count,
                       uint32_t *out);
};
SIMD_DECLARE(crc)

#endif
