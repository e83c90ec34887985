/* What the wrappers hand to the filter kernels. A sample is `channels` floats: 1 if real, 2 if
 * complex. Rows of taps are padded with zeros to a multiple of 16 floats. */
#ifndef MCACORE_SIGNAL_TABLES_H
#define MCACORE_SIGNAL_TABLES_H

#include "simd/ops/backend.h"

/* SUSPECT: the input may hold NaN or infinity. Any float from 2^64 up makes it so too. */
enum outcome { CLEAN, SUSPECT, OUT_OF_MEMORY };

/* Sample n is multiplied by exp(2 pi j (phase + n step) / 2^64). */
struct tone {
    uint64_t phase, step;
};

enum raw_format { RAW_FLOAT, RAW_CU8, RAW_CS8, RAW_CS16 };

/* A piece of a stream: `length` samples from index 0 on, the `kept` ones before them, and zeros
 * on either side. Index 0 is sample number `clock` of the stream. */
struct source {
    const float *history, *samples;
    int64_t kept, length, clock;
    int channels;
    enum raw_format format; /* what `samples` really points to; the history is always floats */
};

/* Each output is the dot product of a row of taps with the input from some index on, and lies
 * down / up samples after the one before. Row p serves outputs that lie p / phases of a sample
 * late; unless phases == up, outputs between two rows take a blend of both. */
struct polyphase {
    const float *taps; /* [phases + 1][width], each tap repeated for each channel */
    size_t phases, width;
    uint64_t up, down;
};

/* Each `hop` input samples give `block` floats: the sum of the rows, each times its own sample. */
struct spreader {
    const float *taps; /* [rows][width] */
    size_t rows, width, hop, block;
};

#endif
