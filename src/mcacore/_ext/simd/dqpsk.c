#include "dqpsk.h"
#include "vector.h"

#include <math.h>

#define TURN 6.283185307179586
#define HALF_ROOT 0.70710678f
#define TINY 1e-18f

static const float COSINE[8] = {1, HALF_ROOT, 0, -HALF_ROOT, -1, -HALF_ROOT, 0, HALF_ROOT};
static const float SINE[8] = {0, HALF_ROOT, 1, HALF_ROOT, 0, -HALF_ROOT, -1, -HALF_ROOT};

static inline float larger(float a, float b) { return a > b ? a : b; }
static inline float smaller(float a, float b) { return a < b ? a : b; }

static unsigned modulate(const uint8_t *bits, size_t count, unsigned phase, float *symbols)
{
    static const unsigned steps[4] = {1, 3, 7, 5};
    for (size_t k = 0; k < count; k++) {
        phase = (phase + steps[(bits[2 * k] & 1) << 1 | (bits[2 * k + 1] & 1)]) % 8;
        symbols[2 * k] = COSINE[phase];
        symbols[2 * k + 1] = SINE[phase];
    }
    return phase;
}

/* ---- The matched filter ---- */

enum { TILE = 640, RUN = 16, ABREAST = 8 }; /* samples at once; per phasor; vectors in flight */

/* mixed[n] = samples[first + n] * exp(-j 2 pi frequency (first + n)), in whole runs. */
static void mix_down(const struct dqpsk_filter *job, ptrdiff_t first, size_t count,
                     double frequency, float *mixed)
{
    const double step_re = cos(TURN * frequency), step_im = -sin(TURN * frequency);
    const double turns = frequency * (double)first, angle = -TURN * (turns - floor(turns));
    double re = cos(angle), im = sin(angle), leap_re = 1, leap_im = 0;
    float within[2 * RUN], edge[2 * RUN];
    for (int n = 0; n < RUN; n++) {
        const double next = leap_re * step_re - leap_im * step_im;
        within[2 * n] = (float)leap_re;
        within[2 * n + 1] = (float)leap_im;
        leap_im = leap_re * step_im + leap_im * step_re;
        leap_re = next;
    }
    for (size_t done = 0; done < count; done += RUN) {
        const ptrdiff_t at = first + (ptrdiff_t)done;
        const float pair[2] = {(float)re, (float)im}, *from = edge;
        const fvec phasor = f32_splat_pair(pair);
        const double next = re * leap_re - im * leap_im;
        if (at >= 0 && at + RUN <= job->sample_count)
            from = job->samples + 2 * at;
        else
            for (ptrdiff_t i = 0; i < 2 * RUN; i++) {
                const int inside = 2 * at + i >= 0 && 2 * at + i < 2 * job->sample_count;
                edge[i] = inside ? job->samples[2 * at + i] : 0;
            }
        UNROLL
        for (int i = 0; i < 2 * RUN; i += FLOAT_LANES) {
            const fvec turned = f32_complex_mul(f32_load(within + i), phasor);
            f32_store(mixed + 2 * done + i, f32_complex_mul(f32_load(from + i), turned));
        }
        im = re * leap_im + im * leap_re;
        re = next;
    }
}

static void convolve(const float *mixed, const float *taps, size_t tap_count, float *filtered)
{
    for (size_t at = 0; at < 2 * TILE; at += ABREAST * FLOAT_LANES) {
        fvec sums[ABREAST];
        UNROLL
        for (int v = 0; v < ABREAST; v++)
            sums[v] = f32_splat(0);
        for (size_t t = 0; t < tap_count; t++) {
            const fvec tap = f32_splat(taps[t]);
            UNROLL
            for (int v = 0; v < ABREAST; v++)
                sums[v] = f32_mul_add(f32_load(mixed + at + 2 * t + v * FLOAT_LANES), tap, sums[v]);
        }
        UNROLL
        for (int v = 0; v < ABREAST; v++)
            f32_store(filtered + at + v * FLOAT_LANES, sums[v]);
    }
}

/* Adds the sum of |filtered[n]|^2 exp(-j 2 pi n / 4) over the whole tile. */
static void add_line(const float *filtered, float *line)
{
    float squares[32] = {0};
    for (size_t at = 0; at < 2 * TILE; at += 32)
        for (int i = 0; i < 32; i += FLOAT_LANES) {
            const fvec part = f32_load(filtered + at + i);
            f32_store(squares + i, f32_mul_add(part, part, f32_load(squares + i)));
        }
    for (int i = 0; i < 32; i++) {
        line[0] += squares[i] * COSINE[i & 6];
        line[1] -= squares[i] * SINE[i & 6];
    }
}

static void filter(const struct dqpsk_filter *job, double start, double frequency, size_t count,
                   float *out, float *line)
{
    const double ticks = floor(start * (double)job->phases + 0.5);
    const double whole = floor(ticks / (double)job->phases);
    const float *taps = job->bank + (size_t)(ticks - whole * (double)job->phases) * job->taps;
    const size_t stride = job->stride, length = count * stride;
    float mixed[2 * (TILE + DQPSK_MOST_TAPS + RUN)], filtered[2 * TILE];
    line[0] = line[1] = 0;
    for (size_t done = 0; done < length; done += TILE) {
        const size_t used = length - done < TILE ? length - done : TILE;
        const ptrdiff_t first = (ptrdiff_t)whole + (ptrdiff_t)done - (ptrdiff_t)(job->taps / 2 - 1);
        mix_down(job, first, TILE + job->taps - 1, frequency, mixed);
        convolve(mixed, taps, job->taps, filtered);
        memset(filtered + 2 * used, 0, 2 * (TILE - used) * sizeof(float));
        add_line(filtered, line);
        for (size_t n = 0; n < used; n += stride, out += 2)
            memcpy(out, filtered + 2 * n, 2 * sizeof(float));
    }
}

/* ---- The search for sync words ---- */

enum { PLACES = 512, REACH = PLACES + 2 * DQPSK_LONGEST_WORD };

/* The larger of |sum z conj(word)|^2 and, for a mirrored spectrum, |sum z word|^2. */
static inline fvec word_match(const float *re, const float *im, const float *word, size_t length)
{
    fvec a_re = f32_splat(0), a_im = a_re, b_re = a_re, b_im = a_re;
    for (size_t k = 0; k < length; k++) {
        const fvec z_re = f32_load(re + 2 * k), z_im = f32_load(im + 2 * k);
        const fvec a = f32_splat(word[2 * k]), b = f32_splat(word[2 * k + 1]);
        a_re = f32_mul_add(z_re, a, a_re);
        a_im = f32_mul_add(z_im, a, a_im);
        b_re = f32_mul_add(z_re, b, b_re);
        b_im = f32_mul_add(z_im, b, b_im);
    }
    const fvec cross = f32_abs(f32_sub(f32_mul(a_re, b_im), f32_mul(a_im, b_re)));
    const fvec a = f32_mul_add(a_re, a_re, f32_mul(a_im, a_im));
    const fvec b = f32_mul_add(b_re, b_re, f32_mul(b_im, b_im));
    return f32_add(f32_add(a, b), f32_add(cross, cross));
}

static void search(const float *samples, size_t count, const float *words, size_t word_count,
                   size_t length, float *scores)
{
    float re[REACH] = {0}, im[REACH] = {0}, energy[REACH] = {0}, squared[PLACES];
    for (size_t done = 0; done < count; done += PLACES) {
        const size_t used = count - done < PLACES ? count - done : PLACES;
        const float *y = samples + 2 * done;
        for (size_t n = 0; n < used + 2 * length - 2; n++) {
            const float a = y[2 * n + 4], b = y[2 * n + 5], c = y[2 * n], d = y[2 * n + 1];
            re[n] = a * c + b * d;
            im[n] = b * c - a * d;
            energy[n] = 0.5f * (a * a + b * b + c * c + d * d);
        }
        for (size_t n = 0; n < used; n += FLOAT_LANES) {
            fvec best = f32_splat(0), total = f32_splat(TINY);
            for (size_t k = 0; k < length; k++)
                total = f32_add(total, f32_load(energy + n + 2 * k));
            for (size_t w = 0; w < word_count; w++)
                best = f32_max(best, word_match(re + n, im + n, words + 2 * w * length, length));
            f32_store(squared + n, f32_div(f32_div(best, total), total));
        }
        for (size_t n = 0; n < used; n++)
            scores[done + n] = sqrtf(squared[n]);
    }
}

/* ---- Coherent detection ---- */

enum { MEMORIES = 4, DRIFT_MEMORY = 1 };
static const float DECAY[MEMORIES] = {0.25f, 0.6f, 0.8f, 0.92f}; /* from block to block */

struct plane { float *restrict re, *restrict im; };
struct sums { float re[MEMORIES], im[MEMORIES]; };

/* Takes the pi/4 shift out of the symbols, and sums their fourth powers (at weight |u|^2). */
static void fourth_powers(const float *restrict symbols, size_t blocks, struct plane u,
                          struct plane q, struct plane sum, float *restrict power,
                          float *restrict squares)
{
    for (size_t b = 0; b < blocks; b++)
        for (size_t i = 0; i < DQPSK_BLOCK; i++) {
            const size_t k = b * DQPSK_BLOCK + i;
            u.re[k] = symbols[2 * k] * COSINE[i] + symbols[2 * k + 1] * SINE[i];
            u.im[k] = symbols[2 * k + 1] * COSINE[i] - symbols[2 * k] * SINE[i];
        }
    for (size_t k = 0; k < blocks * DQPSK_BLOCK; k++) {
        const float re = u.re[k] * u.re[k] - u.im[k] * u.im[k], im = 2 * u.re[k] * u.im[k];
        squares[k] = u.re[k] * u.re[k] + u.im[k] * u.im[k];
        const float inverse = 1 / (squares[k] + TINY), unit_re = re * inverse;
        q.re[k] = unit_re * re - im * inverse * im;
        q.im[k] = 2 * unit_re * im;
    }
    for (size_t b = 0; b < blocks; b++) {
        float re = 0, im = 0, total = 0;
        for (size_t k = b * DQPSK_BLOCK; k < (b + 1) * DQPSK_BLOCK; k++)
            re += q.re[k], im += q.im[k], total += squares[k];
        sum.re[b] = re, sum.im[b] = im, power[b] = total / DQPSK_BLOCK;
    }
}

static inline void remember(struct sums *sums, float re, float im)
{
    for (int m = 0; m < MEMORIES; m++) {
        /* TINY keeps a long silence out of the slow subnormal range. */
        sums->re[m] = (sums->re[m] + re + TINY) * DECAY[m];
        sums->im[m] = (sums->im[m] + im + TINY) * DECAY[m];
    }
}

/* Averages the blocks in place, with the memory under which the neighbours of each block predict
 * it best. Returns how far the phase drifts in a symbol, in turns. */
static float smooth(struct plane sum, size_t blocks, struct sums *restrict around)
{
    struct sums running = {{0}, {0}};
    double fit[MEMORIES] = {0}, turn_re = 0, turn_im = 0;
    int best = 0;
    for (size_t b = 0; b < blocks; b++) {
        around[b] = running;
        remember(&running, sum.re[b], sum.im[b]);
    }
    memset(&running, 0, sizeof running);
    for (size_t b = blocks; b-- > 0;) {
        const float before_re = around[b].re[DRIFT_MEMORY], before_im = around[b].im[DRIFT_MEMORY];
        const float after_re = running.re[DRIFT_MEMORY] + sum.re[b];
        const float after_im = running.im[DRIFT_MEMORY] + sum.im[b];
        turn_re += after_re * before_re + after_im * before_im;
        turn_im += after_im * before_re - after_re * before_im;
        for (int m = 0; m < MEMORIES; m++) {
            const float re = around[b].re[m] + running.re[m], im = around[b].im[m] + running.im[m];
            around[b].re[m] = re, around[b].im[m] = im;
            fit[m] += (re * sum.re[b] + im * sum.im[b]) / (sqrtf(re * re + im * im) + TINY);
        }
        remember(&running, sum.re[b], sum.im[b]);
    }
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

/* Turns fourth powers into the carrier's phasor, never jumping by more than an eighth of a turn. */
static void follow_carrier(struct plane sum, size_t blocks, float *restrict amplitude)
{
    for (size_t b = 0; b < blocks; b++) {
        const float magnitude = sqrtf(sum.re[b] * sum.re[b] + sum.im[b] * sum.im[b]);
        float re = sum.re[b] / (magnitude + TINY), im = sum.im[b] / (magnitude + TINY);
        unit_root(&re, &im);
        unit_root(&re, &im);
        sum.re[b] = re, sum.im[b] = im, amplitude[b] = sqrtf(magnitude);
    }
    for (size_t b = 1; b < blocks; b++) {
        const float re = sum.re[b], im = sum.im[b];
        const float along = re * sum.re[b - 1] + im * sum.im[b - 1];
        const float across = im * sum.re[b - 1] - re * sum.im[b - 1];
        const int straight = fabsf(along) >= fabsf(across);
        const float sign = copysignf(1, straight ? along : across);
        sum.re[b] = sign * (straight ? re : im);
        sum.im[b] = sign * (straight ? im : -re);
    }
}

/* Puts the symbols on the axes at the carrier's amplitude; returns the mean noise power. */
static float equalise(struct plane u, struct plane carrier, const float *restrict amplitude,
                      size_t blocks, float *restrict noise, float *restrict squares)
{
    double total = 0;
    for (size_t b = 0; b < blocks; b++) {
        const float c = carrier.re[b], s = carrier.im[b], weight = amplitude[b];
        float *restrict u_re = u.re + b * DQPSK_BLOCK, *restrict u_im = u.im + b * DQPSK_BLOCK;
        for (size_t i = 0; i < DQPSK_BLOCK; i++) {
            const float re = u_re[i] * c + u_im[i] * s, im = u_im[i] * c - u_re[i] * s;
            squares[b * DQPSK_BLOCK + i] = smaller(re * re, im * im);
            u_re[i] = re * weight, u_im[i] = im * weight;
        }
    }
    for (size_t b = 0; b < blocks; b++) {
        float off_axis = 0;
        for (size_t i = 0; i < DQPSK_BLOCK; i++)
            off_axis += squares[b * DQPSK_BLOCK + i];
        total += noise[b] = 2 * off_axis / DQPSK_BLOCK;
    }
    return (float)(total / (double)blocks);
}

static inline float nearest_axis(float re, float im) { return larger(fabsf(re), fabsf(im)); }

/* Max-log likelihood ratios of each step, over the four phases that it may start from. */
static void decide_steps(struct plane v, size_t count, float scale, float limit,
                         float *restrict soft)
{
    soft[0] = soft[1] = 0;
    for (size_t k = 1; k < count; k++) {
        const float a = v.re[k - 1], b = v.im[k - 1], c = v.re[k], d = v.im[k];
        const float step_00 = nearest_axis(a + c, b + d), step_01 = nearest_axis(a + d, b - c);
        const float step_11 = nearest_axis(a - c, b - d), step_10 = nearest_axis(a - d, b + c);
        const float earlier = larger(step_00, step_01) - larger(step_11, step_10);
        const float later = larger(step_00, step_10) - larger(step_01, step_11);
        soft[2 * k] = larger(smaller(earlier * scale, limit), -limit);
        soft[2 * k + 1] = larger(smaller(later * scale, limit), -limit);
    }
}

static int detect(const float *symbols, size_t blocks, float limit, float *soft, float *power,
                  float *noise, float *drift)
{
    const size_t count = blocks * DQPSK_BLOCK;
    float *space = malloc((5 * count + 3 * blocks) * sizeof(float) + blocks * sizeof(struct sums));
    if (!space)
        return -1;
    float *squares = space + 4 * count, *per_block = space + 5 * count;
    const struct plane u = {space, space + count}, q = {space + 2 * count, space + 3 * count};
    const struct plane carrier = {per_block, per_block + blocks};
    float *amplitude = per_block + 2 * blocks;

    fourth_powers(symbols, blocks, u, q, carrier, power, squares);
    *drift = smooth(carrier, blocks, (struct sums *)(per_block + 3 * blocks));
    follow_carrier(carrier, blocks, amplitude);
    const float mean_noise = equalise(u, carrier, amplitude, blocks, noise, squares);
    decide_steps(u, count, 2 / (mean_noise + TINY), limit, soft);
    free(space);
    return 0;
}

SIMD_EXPORT(dqpsk) = {modulate, filter, search, detect};
