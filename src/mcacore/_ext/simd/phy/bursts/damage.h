/* Signs that samples were lost within a voice burst, or came at the wrong rate. Its CRC is short
 * and covers only some of its bits, so that cannot tell. A cell's "misfit" is its squared error. */
#ifndef MCACORE_BURSTS_DAMAGE_H
#define MCACORE_BURSTS_DAMAGE_H

#include "gain.h"

/* Whether the timing drifts along the burst beyond doubt, and by so many symbols at its ends. */
static inline int is_stretched(struct timing timing, double at_ends)
{
    enum { SURE = 5 }; /* standard deviations */
    return fabs(timing.stretch) * CELLS / 2 > at_ends &&
           timing.stretch * timing.stretch > SURE * SURE * timing.stretch_variance;
}

static inline int count_above(const float *misfit, float bound)
{
    int count = 0;
    for (int i = 0; i < CELLS; i++)
        count += misfit[i] > bound;
    return count;
}

/* The noise may just have risen everywhere, which is no damage. */
static float cleanest_quarter(const float *misfit)
{
    enum { QUARTER = CELLS / 4 };
    float least = FLT_MAX;
    for (int first = 0; first < CELLS; first += QUARTER) {
        float sum = 0;
        for (int i = first; i < first + QUARTER; i++)
            sum += misfit[i];
        least = sum < least ? sum : least;
    }
    return least / QUARTER;
}

/* Sums the misfit along the unprotected cells and the next few, less an allowance for the noise. */
static int has_bad_stretch(const float *uncoded, const float *misfit, float noise)
{
    enum { NEXT_FEW = 4, ALARM = 15 };
    static const float ALLOWANCE = 2.5f;
    float excess = 0;
    for (int i = 0; i < CELLS && excess <= ALARM * noise; i++) {
        const int is_watched = uncoded[i] + uncoded[i < NEXT_FEW ? i : i - NEXT_FEW] > 0;
        excess += misfit[i] - ALLOWANCE * noise;
        excess = is_watched && excess > 0 ? excess : 0;
    }
    return excess > ALARM * noise;
}

/* Where whole slots were lost, two bursts are joined, and only the seam is off the grid. */
static int has_seam(const struct format *format, const float *misfit, float usual)
{
    enum { NOISES = 14, BROAD = 8, MOST_CELLS = 5 };
    static const float LEAST_SEAM = 0.005f;
    float uncoded[CELLS];
    for (int i = 0; i < CELLS; i++)
        uncoded[i] = format->uncoded[i] * misfit[i];
    const float peak = peak_of(uncoded, CELLS);
    return peak > fmaxf(NOISES * usual, LEAST_SEAM) &&
           count_above(misfit, peak / BROAD) <= MOST_CELLS;
}

/* A click spoils a few cells. More than that make it too likely that a wrong word has passed. */
static int has_wrong_cells(const float *misfit, float noise)
{
    enum { NOISES = 10, CLICK_CELLS = 4 };
    static const float WRONG_SYMBOL = 2.5f; /* the next point of the grid has 4 */
    return count_above(misfit, fmaxf(NOISES * noise, WRONG_SYMBOL)) > CLICK_CELLS;
}

static int is_torn(const struct format *format, const struct burst *b, float usual)
{
    static const float HARMLESS_MISFIT = 0.03f;
    float misfit[CELLS];
    find_strengths(b, misfit);
    for (int i = 0; i < CELLS; i++)
        misfit[i] *= norm((struct pair){b->error_re[i], b->error_im[i]}) + b->doubt[i];
    const float noise = fmaxf(fmaxf(usual, HARMLESS_MISFIT), cleanest_quarter(misfit));
    return has_bad_stretch(format->uncoded, misfit, noise) || has_seam(format, misfit, usual) ||
           has_wrong_cells(misfit, noise);
}

#endif
