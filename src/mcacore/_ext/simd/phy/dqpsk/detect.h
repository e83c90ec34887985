/* Coherent detection.
 *
 * Without the pi/4 shift, the symbols' fourth powers all point one way, whatever the data. They are
 * summed in blocks and averaged over the neighbouring blocks, as far as the fading allows. A fourth
 * root of that average is the carrier, up to a quarter turn, which does not matter since the bits
 * lie in the steps. What then falls between the axes measures the noise. */
#ifndef MCACORE_DQPSK_DETECT_H
#define MCACORE_DQPSK_DETECT_H

#include "common.h"

enum { MEMORIES = 4, DRIFT_MEMORY = 1 };
static const float DECAY[MEMORIES] = {0.25f, 0.6f, 0.8f, 0.92f}; /* from block to block */

#define SOFT_SCALE 4.0f /* soft bits are quarters of a log-likelihood ratio, and fit an int8 */
#define SOFT_LIMIT 127.0f

struct plane { float *re, *im; };
struct sums { float re[MEMORIES], im[MEMORIES]; };

static inline fvec add_pairs(fvec a, fvec b) { return f32_add(f32_evens(a, b), f32_odds(a, b)); }

/* Sums each block of eight. */
static void add_blocks(const float *values, size_t blocks, float *sums)
{
    const size_t whole = blocks - blocks % FLOAT_LANES;
    for (size_t b = 0; b < whole; b += FLOAT_LANES, values += DQPSK_BLOCK * FLOAT_LANES) {
        fvec pairs[4];
        UNROLL
        for (int i = 0; i < 4; i++)
            pairs[i] = add_pairs(f32_load(values + 2 * i * FLOAT_LANES),
                                 f32_load(values + (2 * i + 1) * FLOAT_LANES));
        const fvec halves[2] = {add_pairs(pairs[0], pairs[1]), add_pairs(pairs[2], pairs[3])};
        f32_store(sums + b, add_pairs(halves[0], halves[1]));
    }
    for (size_t b = 0; b < blocks % FLOAT_LANES; b++) {
        const float *v = values + b * DQPSK_BLOCK;
        sums[whole + b] = ((v[0] + v[1]) + (v[2] + v[3])) + ((v[4] + v[5]) + (v[6] + v[7]));
    }
}

static void split(const float *restrict pairs, size_t count, float *restrict re, float *restrict im)
{
    for (size_t k = 0; k < count; k++)
        re[k] = pairs[2 * k], im[k] = pairs[2 * k + 1];
}

/* y^4 / |y|^2, with the sign that four times the pi/4 shift gives every other symbol removed. */
static void fourth_powers(const float *restrict y_re, const float *restrict y_im, size_t count,
                          float *restrict q_re, float *restrict q_im, float *restrict squares)
{
    for (int k = 0; k < (int)count; k++) {
        const float re = y_re[k] * y_re[k] - y_im[k] * y_im[k], im = 2 * y_re[k] * y_im[k];
        const float square = y_re[k] * y_re[k] + y_im[k] * y_im[k];
        const float inverse = (float)(1 - 2 * (k & 1)) / (square + TINY), unit_re = re * inverse;
        q_re[k] = unit_re * re - im * inverse * im;
        q_im[k] = 2 * unit_re * im;
        squares[k] = square / DQPSK_BLOCK;
    }
}

static inline void remember(struct sums *sums, float re, float im)
{
    /* TINY keeps a long silence out of the slow subnormal range. */
    for (int m = 0; m < MEMORIES; m++)
        sums->re[m] = (sums->re[m] + (re + TINY)) * DECAY[m];
    for (int m = 0; m < MEMORIES; m++)
        sums->im[m] = (sums->im[m] + (im + TINY)) * DECAY[m];
}

/* Averages the blocks in place, with the memory under which the neighbours of each block predict
 * it best. Returns how far the phase drifts in a symbol, in turns. */
static float smooth(struct plane sum, size_t blocks, struct sums *restrict around,
                    float *restrict spare)
{
    struct sums running = {{0}, {0}};
    float fit[MEMORIES] = {0}, turn_re = 0, turn_im = 0;
    int best = 0;
    for (size_t b = 0; b < blocks; b++) {
        around[b] = running;
        remember(&running, sum.re[b], sum.im[b]);
    }
    memset(&running, 0, sizeof running);
    for (size_t b = blocks; b-- > 0;) {
        const float own_re = sum.re[b], own_im = sum.im[b];
        const float before_re = around[b].re[DRIFT_MEMORY], before_im = around[b].im[DRIFT_MEMORY];
        const float after_re = running.re[DRIFT_MEMORY] + own_re;
        const float after_im = running.im[DRIFT_MEMORY] + own_im;
        turn_re += after_re * before_re + after_im * before_im;
        turn_im += after_im * before_re - after_re * before_im;
        for (int m = 0; m < MEMORIES; m++)
            around[b].re[m] += running.re[m];
        for (int m = 0; m < MEMORIES; m++)
            around[b].im[m] += running.im[m];
        remember(&running, own_re, own_im);
    }
    for (size_t b = 0; b < blocks; b++)
        for (int m = 0; m < MEMORIES; m++)
            spare[b * MEMORIES + m] = around[b].re[m] * sum.re[b] + around[b].im[m] * sum.im[b];
    for (size_t b = 0; b < blocks; b++)
        for (int m = 0; m < MEMORIES; m++) {
            const float re = around[b].re[m], im = around[b].im[m];
            spare[b * MEMORIES + m] /= sqrtf(re * re + im * im) + TINY;
        }
    for (size_t b = 0; b < blocks; b++)
        for (int m = 0; m < MEMORIES; m++)
            fit[m] += spare[b * MEMORIES + m];
    for (int m = 1; m < MEMORIES; m++)
        best = fit[m] > fit[best] ? m : best;
    const float scale = (1 - DECAY[best]) / (1 + DECAY[best]) / DQPSK_BLOCK;
    for (size_t b = 0; b < blocks; b++) {
        sum.re[b] = (sum.re[b] + around[b].re[best]) * scale;
        sum.im[b] = (sum.im[b] + around[b].im[best]) * scale;
    }
    const double lag = (1 + DECAY[DRIFT_MEMORY]) / (1 - DECAY[DRIFT_MEMORY]) * DQPSK_BLOCK;
    return (float)(atan2(turn_im, turn_re) / (4 * TURN * lag));
}

/* One of the two square roots of a number of magnitude 1. */
static inline void unit_root(float *re, float *im)
{
    const float x = *re >= 0 ? 1 + *re : *im, y = *re >= 0 ? *im : 1 - *re;
    const float inverse = 1 / sqrtf(x * x + y * y);
    *re = x * inverse, *im = y * inverse;
}

/* Turns each fourth power into one of its unit fourth roots, and the carrier's amplitude. */
static void take_roots(float *restrict sum_re, float *restrict sum_im, size_t blocks,
                       float *restrict amplitude)
{
    for (size_t b = 0; b < blocks; b++) {
        const float magnitude = sqrtf(sum_re[b] * sum_re[b] + sum_im[b] * sum_im[b]);
        float re = sum_re[b] / (magnitude + TINY), im = sum_im[b] / (magnitude + TINY);
        unit_root(&re, &im);
        unit_root(&re, &im);
        sum_re[b] = re, sum_im[b] = im, amplitude[b] = sqrtf(magnitude);
    }
}

/* Chooses the roots so that the carrier never jumps by more than an eighth of a turn. */
static void unwrap(struct plane root, size_t blocks)
{
    float last_re = root.re[0], last_im = root.im[0];
    unsigned eighths = 0;
    for (size_t b = 1; b < blocks; b++) {
        const float re = root.re[b], im = root.im[b];
        const float along = re * last_re + im * last_im, across = im * last_re - re * last_im;
        if (along < fabsf(across))
            eighths = (eighths + (-along >= fabsf(across) ? 4 : across > 0 ? 6 : 2)) % 8;
        root.re[b] = re * COSINE[eighths] - im * SINE[eighths];
        root.im[b] = re * SINE[eighths] + im * COSINE[eighths];
        last_re = re, last_im = im;
    }
}

/* For each symbol: the carrier with the pi/4 shift in it, and its amplitude. */
static void spread(struct plane carrier, const float *amplitude, size_t blocks, float *restrict re,
                   float *restrict im, float *restrict weights)
{
    for (size_t b = 0; b < blocks; b++) {
        const float c = carrier.re[b], s = carrier.im[b], weight = amplitude[b];
        for (int i = 0; i < DQPSK_BLOCK; i++) {
            re[i] = c * COSINE[i] - s * SINE[i];
            im[i] = c * SINE[i] + s * COSINE[i];
            weights[i] = weight;
        }
        re += DQPSK_BLOCK, im += DQPSK_BLOCK, weights += DQPSK_BLOCK;
    }
}

/* Puts the symbols on the axes and weighs them. Each weight gives way to a share of the noise. */
static void equalise(float *restrict y_re, float *restrict y_im, size_t count,
                     const float *restrict c, const float *restrict s, float *restrict weights)
{
    for (size_t k = 0; k < count; k++) {
        const float re = y_re[k] * c[k] + y_im[k] * s[k], im = y_im[k] * c[k] - y_re[k] * s[k];
        y_re[k] = re * weights[k], y_im[k] = im * weights[k];
        weights[k] = smaller(re * re, im * im) * (2.0f / DQPSK_BLOCK);
    }
}

static inline float nearest_axis(float re, float im) { return larger(fabsf(re), fabsf(im)); }

/* Max-log likelihood ratios of each step, over the four phases that it may start from. */
static void decide_steps(struct plane v, size_t count, float scale, float *restrict soft)
{
    soft[0] = soft[1] = 0;
    for (size_t k = 1; k < count; k++) {
        const float a = v.re[k - 1], b = v.im[k - 1], c = v.re[k], d = v.im[k];
        const float step_00 = nearest_axis(a + c, b + d), step_01 = nearest_axis(a + d, b - c);
        const float step_11 = nearest_axis(a - c, b - d), step_10 = nearest_axis(a - d, b + c);
        const float earlier = larger(step_00, step_01) - larger(step_11, step_10);
        const float later = larger(step_00, step_10) - larger(step_01, step_11);
        soft[2 * k] = larger(smaller(earlier * scale, SOFT_LIMIT), -SOFT_LIMIT);
        soft[2 * k + 1] = larger(smaller(later * scale, SOFT_LIMIT), -SOFT_LIMIT);
    }
}

struct scratch {
    struct plane y;       /* for each symbol: as received, then equalised */
    struct plane work;    /* its fourth power, then its carrier */
    float *sizes;         /* its power, then its weight, then its noise */
    float *spare;         /* for smooth */
    struct sums *around;  /* for each block: the sums of its neighbours */
    float *amplitude;     /* the size of its carrier */
    struct plane carrier; /* its fourth power, then the unit root of that */
};

/* In floats: `y`, `work`, `sizes` and `spare`; `around`; `amplitude` and `carrier`. */
enum { SUMS_FLOATS = sizeof(struct sums) / sizeof(float) };
enum { SPACE_FOR_BLOCK = 6 * DQPSK_BLOCK + SUMS_FLOATS + 3 };

static inline struct plane take_plane(float **space, size_t count)
{
    float *re = take_floats(space, count), *im = take_floats(space, count);
    return (struct plane){re, im};
}

static inline struct scratch lay_out(float *space, size_t blocks)
{
    const size_t count = blocks * DQPSK_BLOCK;
    struct scratch scratch;
    scratch.y = take_plane(&space, count);
    scratch.work = take_plane(&space, count);
    scratch.sizes = take_floats(&space, count);
    scratch.spare = take_floats(&space, count);
    scratch.around = (struct sums *)take_floats(&space, blocks * SUMS_FLOATS);
    scratch.amplitude = take_floats(&space, blocks);
    scratch.carrier = take_plane(&space, blocks);
    return scratch;
}

/* `space` has SPACE_FOR_BLOCK floats for each block. Returns the drift. */
static float detect_within(float *space, const float *symbols, size_t blocks, float *soft,
                           float *power, float *noise)
{
    const size_t count = blocks * DQPSK_BLOCK;
    const struct scratch s = lay_out(space, blocks);
    float total_noise = 0;

    split(symbols, count, s.y.re, s.y.im);
    fourth_powers(s.y.re, s.y.im, count, s.work.re, s.work.im, s.sizes);
    add_blocks(s.work.re, blocks, s.carrier.re);
    add_blocks(s.work.im, blocks, s.carrier.im);
    add_blocks(s.sizes, blocks, power);

    const float drift = smooth(s.carrier, blocks, s.around, s.spare);
    take_roots(s.carrier.re, s.carrier.im, blocks, s.amplitude);
    unwrap(s.carrier, blocks);
    spread(s.carrier, s.amplitude, blocks, s.work.re, s.work.im, s.sizes);

    equalise(s.y.re, s.y.im, count, s.work.re, s.work.im, s.sizes);
    add_blocks(s.sizes, blocks, noise);
    for (size_t b = 0; b < blocks; b++)
        total_noise += noise[b];
    decide_steps(s.y, count, 2 * SOFT_SCALE / (total_noise / (float)blocks + TINY), soft);
    return drift;
}

static int detect(const float *symbols, size_t blocks, float *soft, float *power, float *noise,
                  float *drift)
{
    float *space = malloc(blocks * SPACE_FOR_BLOCK * sizeof(float) + CACHE_LINE);
    if (!space)
        return DQPSK_NO_MEMORY;
    *drift = detect_within(cache_aligned(space), symbols, blocks, soft, power, noise);
    free(space);
    return 0;
}

#endif
