/* The Viterbi decoder's hot loops, which each back end compiles. best_path.h and list.h put them
 * to work, and trellis.h explains them. */
#ifndef MCACORE_VITERBI_H
#define MCACORE_VITERBI_H

#include <stdlib.h>

#include "simd/ops/backend.h"
#include "trellis.h"

/* Working memory that only grows, so that a call's frames share it. */
struct scratch {
    void *block;
    size_t bytes;
};

/* Room to spare costs nothing until it is used. Without it a slightly longer piece would take a
 * new block, and faulting in fresh pages takes as long as decoding in them. */
enum { SPARE_BYTES = 4 << 20 };

/* At least `bytes`, at a cache line's start, or NULL. What it held before may be lost. */
static inline void *reserve(struct scratch *scratch, size_t bytes)
{
    if (!scratch->block || bytes > scratch->bytes) {
        free(scratch->block);
        scratch->bytes = bytes + (bytes < SPARE_BYTES ? bytes : SPARE_BYTES);
        scratch->block = malloc(scratch->bytes + 64);
    }
    return scratch->block ? (char *)scratch->block + (0 - (uintptr_t)scratch->block) % 64 : NULL;
}

/* NARROW is int8 that is small enough for 8-bit metrics, of which a vector holds twice as many. */
enum soft_format { SOFT_NARROW, SOFT_INT8, SOFT_INT16, SOFT_FLOAT, SOFT_DOUBLE };

static inline size_t value_bytes(enum soft_format format)
{
    return format == SOFT_NARROW ? 1 : (size_t)1 << (format - SOFT_INT8);
}

/* Each frame's metrics, less that of state 0, before two even steps. */
struct snapshots {
    size_t step[2];
    int16_t *metrics; /* by frame, snapshot and state */
};

/* What is wanted of one frame. Each may be NULL, but `bits` and `margins` exclude each other. */
struct findings {
    uint8_t *bits;
    /* For each step and new state 2j + u, at [step][u][j]: how much more the path whose oldest bit
     * is 0 costs than its rival, in the soft values' type. Needs `lanes` spare values. */
    void *margins;
    double *costs; /* of the best path to each last state */
};

struct agreement {
    double against, total; /* sums of magnitudes: of the soft bits that disagree, and of all */
    size_t count;          /* of those that disagree */
};

/* The decoders return -1 when memory runs out. */
struct viterbi_kernels {
    size_t lanes;
    /* Up to `lanes` rows of integers, or twice as many narrow ones, to last state 0. */
    int (*decode_batch)(const struct trellis *, const void *rows, enum soft_format, size_t frames, uint8_t *bits,
                        const struct snapshots *, struct scratch *);
    /* One frame, whose soft values are laid out for every step of the run. */
    int (*decode_frame)(const struct trellis *, const int16_t *soft, struct findings, struct scratch *);
    int (*decode_precisely)(const struct trellis *, const double *soft, struct findings, struct scratch *);
    /* Whether all values lie within +-limit. */
    int (*is_within)(const int8_t *soft, size_t count, int limit);
    /* Returns the scale that it used, or 0 if the row needs double precision or is not finite. */
    float (*quantise)(const void *soft, enum soft_format, size_t count, int magnitude_bits, int16_t *out);
    struct agreement (*compare)(const void *soft, enum soft_format, const uint8_t *bits, size_t count);
};
SIMD_DECLARE(viterbi)

#endif
