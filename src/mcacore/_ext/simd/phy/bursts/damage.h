/* Signs that samples were lost within a voice burst, or came at the wrong rate. Its CRC is short
 * and covers only some of its bits, so that cannot tell. */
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

/* Whether part of it lies much further from the grid than its noise explains. The misfit is summed
 * along the burst, less an allowance. A coded cell adds little, so a click is forgiven. */
static int is_torn(const struct format *format, const struct burst *b, float usual)
{
    enum { QUARTER = CELLS / 4, ALARM = 15, MOST_IF_CODED = 8 };
    static const float ALLOWANCE = 2.5f, LEAST_FLOOR = 0.03f;
    float misfit[CELLS], cleanest = FLT_MAX, excess = 0;
    find_strengths(b, misfit);
    for (int i = 0; i < CELLS; i++)
        misfit[i] *= norm((struct pair){b->error_re[i], b->error_im[i]}) + b->doubt[i];
    const float least = fmaxf(usual, LEAST_FLOOR);
    if (peak_of(misfit, CELLS) < (ALLOWANCE + (float)ALARM / CELLS) * least)
        return 0;
    for (int first = 0; first < CELLS; first += QUARTER) {
        float sum = 0;
        for (int i = first; i < first + QUARTER; i++)
            sum += misfit[i];
        cleanest = sum / QUARTER < cleanest ? sum / QUARTER : cleanest;
    }
    const float noise = fmaxf(least, cleanest);
    const float if_uncoded = 1 / noise, if_coded = 1 / fmaxf(noise, CLEAR_NOISE);
    for (int i = 0; i < CELLS && excess <= ALARM; i++) {
        const float noises = format->uncoded[i] ? misfit[i] * if_uncoded
                                                : limit(misfit[i] * if_coded, MOST_IF_CODED);
        excess += b->used[i] * (noises - ALLOWANCE);
        excess = excess > 0 ? excess : 0;
    }
    return excess > ALARM;
}

#endif
