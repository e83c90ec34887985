/* Work on one sample at a time: conversion of raw I/Q, conditioning, and FM discrimination. */
#ifndef MCACORE_SAMPLES_H
#define MCACORE_SAMPLES_H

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

/* What `condition` knows of a stream. It is all 0 at the start. */
enum { BLOCK_SAMPLES = 128 };
struct conditioning {
    double clock;  /* samples done so far */
    double level;  /* the mean size of a value in the loudest recent block */
    double dc[2];  /* the weighted mean of the probes */
    double weight; /* the sum of their weights */
    double probes; /* their number; like the weights, it fades */
    float block[2 * BLOCK_SAMPLES]; /* the open one, with its DC */
};

struct samples_kernels {
    /* Blanks outliers and removes DC in place, and returns how many of the `count` samples are
     * done. The others must come again, unless these are the `last`. Only I/Q can lose its DC. */
    size_t (*condition)(struct conditioning *, float *values, size_t count, size_t channels,
                        float largest, int removes_dc, int last);
    void (*convert)(const struct conversion *, const void *raw, float *out, size_t count);
    /* The phase step into each sample, times `scale`. `previous` is the sample before them. */
    enum outcome (*discriminate)(const float *previous, const float *in, float scale, float *out,
                                 size_t count);
};
SIMD_DECLARE(samples)

#endif
