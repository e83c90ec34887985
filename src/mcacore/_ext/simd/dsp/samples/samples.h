/* Work on one sample at a time: conversion of raw I/Q, and FM discrimination. */
#include "simd/dsp/signal/tables.h"

/* The DC level is held through each block of the stream, then moves towards that block's mean
 * by `weight`, or by more while the stream is young. A weight of 0 leaves DC alone. */
enum { DC_BLOCK = 1024, DC_LANES = 64 };
struct conversion {
    enum raw_format format;
    double weight;
    int64_t clock; /* samples before these */
    double *level; /* [2], updated */
    float *sums;   /* [DC_LANES], updated: the open block's outputs, I and Q in turn */
};

struct samples_kernels {
    void (*convert)(const struct conversion *, const void *raw, float *out, size_t count);
    /* The phase step into each sample, times `scale`. `previous` is the sample before them. */
    enum outcome (*discriminate)(const float *previous, const float *in, float scale, float *out,
                                 size_t count);
};
SIMD_DECLARE(samples)
