/* 16QAM, and its multi-subcarrier modulator and matched filter bank. */
#ifndef MCACORE_M16QAM_H
#define MCACORE_M16QAM_H

#include "simd/dsp/signal/tables.h"

/* Symbols are [rows][length][subcarriers]; those outside count as zero. */
struct modulation {
    const float *symbols;
    size_t rows, length, subcarriers;
    const struct tone *tones; /* one for each subcarrier */
    int64_t start, clock;     /* output 0 reads symbols from `start` on, and is sample `clock` */
    float *out;
    size_t outputs;
};

/* The same in int16, to the arithmetic in docs/dsp.md. Every pulse is written out whole. */
struct integer_modulation {
    const int16_t *symbols;
    size_t rows, length, subcarriers;
    const int16_t *pulse, *phasors; /* [taps] and [subcarriers][period][2], from sample 0 on */
    size_t taps, samples_per_symbol, period;
    int16_t *out;
    size_t outputs;
};

/* Burst i is in row rows[i]. Its first symbol is at sample starts[i], where the subcarriers and
 * its carrier error frequencies[i] have phase 0. Frequencies are in cycles a sample. */
struct demodulation {
    const float *samples;
    size_t length, bursts, subcarriers;
    const int64_t *rows;
    const double *starts, *frequencies, *subcarrier_frequencies;
    int64_t delay; /* of the filter's peak after the first sample that it reads */
    float *out;    /* [bursts][count][subcarriers] */
    size_t count;
};

struct m16qam_kernels {
    /* Returns the OR of all the input bytes. */
    unsigned (*map)(const uint8_t *bits, float *symbols, size_t count);
    /* Symbol i has weight weights[i * weight_step]; the step is 0 or 1. */
    enum outcome (*demap_float)(const float *symbols, const float *weights, size_t weight_step,
                                float *soft, size_t count);
    enum outcome (*demap_int8)(const float *symbols, const float *weights, size_t weight_step,
                               int8_t *soft, size_t count);
    enum outcome (*modulate)(const struct modulation *, const struct spreader *);
    enum outcome (*modulate_int16)(const struct integer_modulation *);
    enum outcome (*demodulate)(const struct demodulation *, const struct polyphase *);
};
SIMD_DECLARE(m16qam)

#endif
