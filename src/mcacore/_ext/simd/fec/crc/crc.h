/* CRCs of up to 64 bits. */
#ifndef MCACORE_CRC_H
#define MCACORE_CRC_H

#include "simd/ops/backend.h"

struct crc_model {
    int width;
    uint64_t polynomial, init; /* highest power in the highest bit; the top term left out */
    uint64_t xor_out;
    int reflect;     /* bytes go in lowest bit first */
    int reflect_out; /* the remainder comes out reversed */
};

/* Each writes a CRC for every row to `crcs`. With `resume`, that holds the CRC of what came before. */
struct crc_kernels {
    /* Of the first `count` bits of each row. Returns the OR of those bytes. */
    unsigned (*over_bits)(const struct crc_model *, const uint8_t *bits, size_t rows, size_t stride,
                          size_t count, int resume, uint64_t *crcs);
    void (*over_bytes)(const struct crc_model *, const uint8_t *data, size_t rows, size_t count,
                       int resume, uint64_t *crcs);
};
SIMD_DECLARE(crc)

#endif
