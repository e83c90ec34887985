/* A stream without its outliers and its DC. dsp/_front_end.py gives the reasons for the method. */
#ifndef MCACORE_SAMPLES_CONDITIONING_H
#define MCACORE_SAMPLES_CONDITIONING_H

#include "samples.h"
#include "simd/dsp/signal/source.h"

enum {
    LOOK_AHEAD = 4 * BLOCK_SAMPLES,
    LONGEST_OUTLIER = LOOK_AHEAD / 4,
    OUTLIER_RATIO = 16, /* to the level; the peaks of Gaussian noise reach about 6 */
    YOUNG_PROBES = 100, /* until there are so many, every block is probed for DC */
    PROBE_PERIOD = 8,   /* blocks from one probe to the next, after that */
    SUM_LANES = 16,     /* the same on every back end, and so is the rounding */
    MANTISSA_BITS = 23,
    EXPONENTS = 256,
    EXPONENT_BIAS = 127,
};
static const double LEVEL_DECAY = 0.99, PROBE_DECAY = 0.995; /* a block, and a probe */
static const double LEAST_VARIANCE = 1e-6;                   /* of a probe, against its power */
/* A signal's own mean has up to this share of its power: by chance in one probe, and for good. */
static const double CHANCE_MEAN = 0.12, LASTING_MEAN = 0.003;

/* As integers, sizes keep their order, and NaN is above them all. */
static inline int32_t size_bits(float value)
{
    int32_t bits;
    memcpy(&bits, &value, sizeof bits);
    return bits & INT32_MAX;
}

static inline int any_above(const float *values, size_t count, float limit)
{
    int32_t peak = 0;
    for (size_t i = 0; i < count; i++)
        peak = size_bits(values[i]) > peak ? size_bits(values[i]) : peak;
    return peak > size_bits(limit);
}

static inline double mean_size(const float *values, size_t count)
{
    float sums[SUM_LANES] = {0};
    for (size_t i = 0; i < count; i += SUM_LANES)
        for (int k = 0; k < SUM_LANES; k += FLOAT_LANES)
            f32_store(sums + k, f32_add(f32_load(sums + k), f32_abs(f32_load(values + i + k))));
    UNROLL for (int half = SUM_LANES / 2; half; half /= 2)
        for (int k = 0; k < half; k++)
            sums[k] += sums[half + k];
    return sums[0] / (double)count;
}

/* What more than `most` of the sizes reach, rounded up to a power of two. */
static double lasting_level(const float *values, size_t count, size_t most, float largest)
{
    size_t tally[EXPONENTS] = {0};
    for (size_t i = 0; i < count; i++)
        tally[fabsf(values[i]) <= largest ? size_bits(values[i]) >> MANTISSA_BITS : 0]++;
    int exponent = EXPONENTS - 1;
    for (size_t reached = 0; exponent && (reached += tally[exponent]) <= most;)
        exponent--;
    return ldexp(1, exponent + 1 - EXPONENT_BIAS);
}

static void blank_above(float *values, size_t count, size_t channels, float limit)
{
    for (size_t i = 0; i < count; i += channels)
        if (any_above(values + i, channels, limit))
            memset(values + i, 0, channels * sizeof *values);
}

static void probe_dc(struct conditioning *state, const float *values)
{
    double sums[SUM_LANES] = {0}, squares[SUM_LANES] = {0}, mean[2] = {0}, power = 0;
    for (int i = 0; i < 2 * BLOCK_SAMPLES; i += SUM_LANES) {
        for (int k = 0; k < SUM_LANES; k++) {
            sums[k] += values[i + k];
            squares[k] += (double)values[i + k] * values[i + k];
        }
    }
    for (int k = 0; k < SUM_LANES; k++) {
        mean[k % 2] += sums[k] / BLOCK_SAMPLES;
        power += squares[k] / BLOCK_SAMPLES;
    }
    const double variance = (1 + LEAST_VARIANCE) * power - mean[0] * mean[0] - mean[1] * mean[1];
    if (variance > 0) {
        state->probes = PROBE_DECAY * state->probes + 1;
        state->weight = PROBE_DECAY * state->weight + 1 / variance;
        for (int part = 0; part < 2; part++)
            state->dc[part] += (mean[part] - state->dc[part]) / (variance * state->weight);
    }
}

static inline void certain_dc(const struct conditioning *state, float dc[2])
{
    const double power = state->dc[0] * state->dc[0] + state->dc[1] * state->dc[1];
    const double evidence = power * state->weight, own = CHANCE_MEAN + LASTING_MEAN * state->probes;
    const double share = evidence <= own ? 0 : evidence >= 2 * own ? 1 : evidence / own - 1;
    for (int part = 0; part < 2; part++)
        dc[part] = (float)(share * state->dc[part]);
}

static void subtract_dc(float re, float im, float *values, size_t count)
{
    for (size_t i = 0; i < count; i += 2) {
        const int is_silent = !(size_bits(values[i]) | size_bits(values[i + 1]));
        values[i] -= is_silent ? 0 : re;
        values[i + 1] -= is_silent ? 0 : im;
    }
}

/* Adds samples to the open block, and learns from it once it is whole. */
SPECIALISED void learn(struct conditioning *state, const float *values, size_t count,
                       size_t channels, int removes_dc)
{
    const int64_t clock = (int64_t)state->clock;
    const size_t filled = clock % BLOCK_SAMPLES;
    const float *block = count == BLOCK_SAMPLES ? values : state->block;
    if (block != values)
        memcpy(state->block + channels * filled, values, channels * count * sizeof *values);
    state->clock += (double)count;
    if (filled + count < BLOCK_SAMPLES)
        return;
    const double level = mean_size(block, channels * BLOCK_SAMPLES);
    state->level = level > LEVEL_DECAY * state->level ? level : LEVEL_DECAY * state->level;
    if (removes_dc && (state->probes < YOUNG_PROBES || clock / BLOCK_SAMPLES % PROBE_PERIOD == 0))
        probe_dc(state, block);
}

static inline float limit_of(const struct conditioning *state, float largest)
{
    const double limit = OUTLIER_RATIO * state->level;
    return limit < largest ? (float)limit : largest;
}

static inline size_t count_within(const float *values, size_t count, size_t channels, float limit)
{
    if (!any_above(values, channels * count, limit))
        return count;
    size_t within = 0;
    while (!any_above(values + channels * within, channels, limit))
        within++;
    return within;
}

/* A short cut through whole blocks of audio that have no outlier. Returns their samples. */
static size_t pass_usual_audio(struct conditioning *state, const float *values, size_t count,
                               float largest)
{
    size_t done = 0;
    for (; count - done >= BLOCK_SAMPLES; done += BLOCK_SAMPLES) {
        if (any_above(values + done, BLOCK_SAMPLES, limit_of(state, largest)))
            break;
        learn(state, values + done, BLOCK_SAMPLES, 1, 0);
    }
    return done;
}

/* Each turn takes the usual samples that come next, or else all the rest of their block. Only the
 * latter is sure to be there whole, and so may lose the DC that it shows itself. */
static size_t condition(struct conditioning *state, float *values, size_t count, size_t channels,
                        float largest, int removes_dc, int last)
{
    size_t done = 0;
    while (done < count) {
        float *next = values + channels * done;
        const size_t rest = BLOCK_SAMPLES - (int64_t)state->clock % BLOCK_SAMPLES;
        if (channels == 1 && !removes_dc && rest == BLOCK_SAMPLES) {
            const size_t passed = pass_usual_audio(state, next, count - done, largest);
            done += passed;
            if (passed)
                continue;
        }
        const size_t length = smaller(count - done, rest);
        size_t taken = count_within(next, length, channels, limit_of(state, largest));
        float dc[2];
        if (taken) {
            certain_dc(state, dc);
            learn(state, next, taken, channels, removes_dc);
        } else {
            const size_t ahead = smaller(count - done, LOOK_AHEAD);
            if (ahead < LOOK_AHEAD && !last)
                break;
            const double coming =
                lasting_level(next, channels * ahead, channels * LONGEST_OUTLIER, largest);
            state->level = fmax(state->level, coming);
            taken = length;
            blank_above(next, channels * taken, channels, limit_of(state, largest));
            learn(state, next, taken, channels, removes_dc);
            certain_dc(state, dc);
        }
        if (dc[0] || dc[1])
            subtract_dc(dc[0], dc[1], next, 2 * taken);
        done += taken;
    }
    return done;
}

#endif
