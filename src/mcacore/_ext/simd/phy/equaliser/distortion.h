/* Telling a distorted slot from one that is only noisy or faded.
 *
 * Lost samples, a wrong clock or an impulse spoil the bits of a strong signal. A slot counts as
 * distorted if a data cell lies near a decision boundary or off the grid, and one of these holds:
 *
 * - The phase between the outer subcarriers, which is the timing, strays while their level stays.
 * - Two symbols in a row lie far further from their points than the noise explains. The noise is
 *   that of the sync symbols alone, since the estimate from all pilots rises with the damage. */
#ifndef MCACORE_EQUALISER_DISTORTION_H
#define MCACORE_EQUALISER_DISTORTION_H

#include <math.h>

#include "equaliser.h"

enum { SUBCARRIERS = 4, SYNC_SYMBOLS = 3 };
#define DOUBTFUL_ERROR 0.75f /* on one axis, where a boundary lies at 1 */
#define MOST_RESIDUE 10      /* of a cell, in units of the sync symbols' noise */

/* Steadiness is the weakest pair of outer pilots against their mean. The cosine of the timing's
 * phase must reach LEAST_ALIGNMENT, and so much more for each unit of steadiness. */
#define LEAST_STEADINESS 0.5
#define LEAST_ALIGNMENT 0.62
#define ALIGNMENT_SLOPE 0.33
#define LEAST_WEIGHT 1e-12f

struct cells {
    float re[MOST_CELLS], im[MOST_CELLS];
};

struct gain {
    double re, im;
};

/* A pilot without its modulation, times its own power. */
static inline struct gain pilot_gain(const struct wiener_bank *bank, const float *received,
                                     size_t pilot)
{
    const float *seen = received + 2 * bank->places[pilot], *known = bank->known + 2 * pilot;
    return (struct gain){(double)seen[0] * known[0] + (double)seen[1] * known[1],
                         (double)seen[1] * known[0] - (double)seen[0] * known[1]};
}

static inline double pilot_power(const struct wiener_bank *bank)
{
    return pow(bank->known[0], 2) + pow(bank->known[1], 2);
}

/* From the nearest level of 16QAM, times the weight. */
static inline float axis_error(float sum, float weight)
{
    return fabsf(fabsf(fabsf(sum) - 2 * weight) - weight);
}

static inline int is_doubtful(const struct wiener_bank *bank, const struct cells *sums,
                              const float *weights)
{
    int32_t doubts[MOST_CELLS], any = 0;
    for (size_t i = 0; i < bank->cells; i++)
        doubts[i] = (axis_error(sums->re[i], weights[i]) > DOUBTFUL_ERROR * weights[i]) |
                    (axis_error(sums->im[i], weights[i]) > DOUBTFUL_ERROR * weights[i]);
    for (size_t p = 0; p < bank->pilots; p++)
        doubts[bank->places[p]] = 0;
    for (size_t i = 0; i < bank->cells; i++)
        any |= doubts[i];
    return any;
}

static inline double sync_noise(const struct wiener_bank *bank, const float *received)
{
    double scatter = 0;
    for (size_t m = 0; m < SUBCARRIERS; m++) {
        struct gain sum = {0, 0};
        for (size_t k = 0; k < SYNC_SYMBOLS; k++) {
            const struct gain gain = pilot_gain(bank, received, k * SUBCARRIERS + m);
            sum = (struct gain){sum.re + gain.re, sum.im + gain.im};
            scatter += gain.re * gain.re + gain.im * gain.im;
        }
        scatter -= (sum.re * sum.re + sum.im * sum.im) / SYNC_SYMBOLS;
    }
    return scatter / (SUBCARRIERS * (SYNC_SYMBOLS - 1) * pilot_power(bank));
}

/* A symbol that has a pilot on the lowest subcarrier has one on the highest too. */
static inline int timing_strays(const struct wiener_bank *bank, const float *received)
{
    struct gain low = {0, 0};
    double aligned = 0, total = 0, weakest = HUGE_VAL, pairs = 0;
    for (size_t p = 0; p < bank->pilots; p++) {
        const size_t carrier = (size_t)bank->places[p] % SUBCARRIERS;
        if (carrier == 0)
            low = pilot_gain(bank, received, p);
        if (carrier != SUBCARRIERS - 1)
            continue;
        const struct gain high = pilot_gain(bank, received, p);
        const double size =
            sqrt((low.re * low.re + low.im * low.im) * (high.re * high.re + high.im * high.im));
        aligned += high.re * low.re + high.im * low.im;
        weakest = size < weakest ? size : weakest;
        total += size;
        pairs++;
    }
    const double steady = weakest * pairs;
    return steady > LEAST_STEADINESS * total &&
           aligned < LEAST_ALIGNMENT * total + ALIGNMENT_SLOPE * steady;
}

/* The mean over the cells of the worst two symbols in a row, in units of the noise. */
static inline float worst_residue(const struct wiener_bank *bank, const struct cells *sums,
                                  const float *weights)
{
    float residues[MOST_CELLS], before = 0, worst = 0;
    for (size_t i = 0; i < bank->cells; i++) {
        const float re = axis_error(sums->re[i], weights[i]);
        const float im = axis_error(sums->im[i], weights[i]);
        residues[i] = (re * re + im * im) / (weights[i] + LEAST_WEIGHT);
    }
    for (size_t p = 0; p < bank->pilots; p++) {
        const int64_t i = bank->places[p];
        const float re = sums->re[i] - weights[i] * bank->known[2 * p];
        const float im = sums->im[i] - weights[i] * bank->known[2 * p + 1];
        residues[i] = (re * re + im * im) / (weights[i] + LEAST_WEIGHT);
    }
    for (size_t i = 0; i < bank->cells; i += SUBCARRIERS) {
        const float own = (residues[i] + residues[i + 1]) + (residues[i + 2] + residues[i + 3]);
        worst = before + own > worst ? before + own : worst;
        before = own;
    }
    return worst / (2 * SUBCARRIERS);
}

/* `received` and `noise` are the clearest antenna's; `sums` and `weights` combine them all. */
static inline int is_distorted(const struct wiener_bank *bank, const float *received, double noise,
                               const struct cells *sums, const float *weights)
{
    return is_doubtful(bank, sums, weights) &&
           (timing_strays(bank, received) ||
            worst_residue(bank, sums, weights) * noise > MOST_RESIDUE * sync_noise(bank, received));
}

#endif
