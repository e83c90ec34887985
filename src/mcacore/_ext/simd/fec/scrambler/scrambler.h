/* PN9 scrambling. Each function handles `rows` frames of `length` values; frame r starts its
 * register at seeds[r * seed_step], so a step of 0 gives all frames the same seed. */
#ifndef MCACORE_SCRAMBLER_H
#define MCACORE_SCRAMBLER_H

#include "simd/ops/backend.h"

struct scrambling {
    const int64_t *seeds;
    size_t seed_step, rows, length;
    int tap; /* s[n] = s[n - 9] ^ s[n - tap]; 4 or 5 */
};

struct scrambler_kernels {
    /* Returns the OR of all the input bytes. */
    unsigned (*bits)(const struct scrambling *, const uint8_t *in, uint8_t *out);
    void (*soft_int8)(const struct scrambling *, const int8_t *in, int8_t *out);
    void (*soft_float)(const struct scrambling *, const float *in, float *out);
};
SIMD_DECLARE(scrambler)

#endif
