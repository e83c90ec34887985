/* Predicting each slot's position and frequency.
 *
 * A line's slope may wander only a little, which averages the noise of weak bursts away. Each
 * measurement that misses widens that allowance and each that fits narrows it again, so a carrier
 * that wobbles is followed closely, and a steady one calmly. */
#ifndef MCACORE_BURSTS_TRACK_H
#define MCACORE_BURSTS_TRACK_H

#include <math.h>

#include "bursts.h"

/* Squared errors, in variances. */
static const double MISS = 4, JUMP = 16;
static const double MOST_WIDENING = 16, NARROWING = 0.85;
static const double JUMP_SLOTS = 48; /* a jump may also have built up over so many */

static inline void step_line(struct line *line, int direction)
{
    line->value += direction * line->slope;
    line->value_variance +=
        2 * direction * line->covariance + line->slope_variance + line->value_walk;
    line->covariance += direction * line->slope_variance;
    line->slope_variance += line->slope_walk;
}

static inline void teach_line(struct line *line, double value, double variance)
{
    const double error = value - line->value;
    const double surprise = error * error / (line->value_variance + variance);
    line->slope_walk *= surprise > MISS ? fmin(surprise / 2, MOST_WIDENING) : NARROWING;
    line->slope_walk = fmin(fmax(line->slope_walk, line->least_walk), line->most_walk);
    if (surprise > JUMP) {
        line->value_variance += error * error;
        line->slope_variance += error * error / (JUMP_SLOTS * JUMP_SLOTS);
    }
    const double sum = line->value_variance + variance;
    line->value += line->value_variance / sum * error;
    line->slope += line->covariance / sum * error;
    line->slope_variance -= line->covariance * line->covariance / sum;
    line->covariance *= variance / sum;
    line->value_variance *= variance / sum;
}

/* Follows the median rather than the mean, so that one ruined burst counts for little. */
static inline void teach_noise(struct track *track, double power)
{
    const double usual = track->noise_power;
    track->noise_power = usual ? 0.9 * usual + 0.1 * fmin(power, 2 * usual) : power;
}

#endif
