/* out[row][i] = in[row][indices[i]], or zero where the index is -1. */
#ifndef MCACORE_INTERLEAVE_H
#define MCACORE_INTERLEAVE_H

#include "simd/ops/backend.h"

struct gathering {
    const int32_t *indices;
    size_t rows, in_length, out_length, value_bytes;
};

struct interleave_kernels {
    void (*gather)(const struct gathering *, const uint8_t *in, uint8_t *out);
};
SIMD_DECLARE(interleave)

#endif
