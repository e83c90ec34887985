/* Finding and equalising bursts of single-carrier 16QAM. Complex numbers are pairs of floats.
 *
 * `match` correlates the turns between samples a symbol apart with those of each sync word. A
 * carrier offset adds one angle to every turn, so the size of the sum does not depend on it.
 *
 * `equalise` is one round of decision-directed estimation. It guesses the unknown symbols softly,
 * fits a gain and its slope over the burst to all of them, and divides that channel out. What is
 * left measures the noise, and its lean towards the neighbouring symbols the error of timing. */
#ifndef MCACORE_BURSTS_H
#define MCACORE_BURSTS_H

#include "simd/ops/backend.h"

enum { MAX_BURST = 256, MAX_WORD = 16, MAX_SPACING = 8 };

/* The columns that describe one burst's fit. */
enum { FIT_POWER, FIT_TURN, FIT_NOISE, FIT_LATENESS, FIT_COLUMNS };

struct burst {
    const float *symbols;
    const float *known;   /* what was sent, or 0 where that is not known */
    const uint8_t *blind; /* 1 where the symbol is to be guessed */
    const float *scale;   /* a complex factor to apply first */
    size_t length;
    float noise;     /* the variance expected of the symbols */
    float stiffness; /* how strongly the gain's slope is held at zero */
};

struct sync_words {
    const float *turn_signs; /* a row for each word: the product of each pair of neighbours */
    size_t count, pairs, spacing;
};

struct bursts_kernels {
    void (*equalise)(const struct burst *, float *out, float *fit);
    void (*match)(const struct sync_words *, const float *samples, size_t count, float *scores);
};
SIMD_DECLARE(bursts)

#endif
