/* Helpers for kernels that read unpacked bits, one to a byte. */
#ifndef MCACORE_BYTES_H
#define MCACORE_BYTES_H

#include "vector.h"

enum { VECTOR_BYTES = 2 * LANES };

/* The OR of a vector's bytes: above 1 if any of them was not a bit. */
static inline unsigned union_of_bytes(ivec seen)
{
    uint8_t bytes[VECTOR_BYTES];
    unsigned all = 0;
    i_store(bytes, seen);
    for (int i = 0; i < VECTOR_BYTES; i++)
        all |= bytes[i];
    return all;
}

#endif
