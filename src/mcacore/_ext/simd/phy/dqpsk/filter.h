/* The matched filter. */
#ifndef MCACORE_DQPSK_FILTER_H
#define MCACORE_DQPSK_FILTER_H

#include "common.h"

enum { TILE = 640, RUN = 16, ABREAST = 8 }; /* samples at once; per phasor; vectors in flight */
enum { PAIRS = FLOAT_LANES / 2, MIXED = TILE + DQPSK_TAPS };

struct tuning {
    double frequency;
    float dc[2], gain;
};

#define DC_SHARE 0.004f    /* of the power: a smaller mean may be the signal's own */
#define LEAST_POWER 1e-30f /* beyond this or the next, single precision cannot measure it */
#define MOST_POWER 1e30f

/* Unit power, and no DC beyond what the signal itself may have. */
static void condition(const struct dqpsk_signal *window, struct tuning *tuning)
{
    enum { WIDE = 32 };
    const size_t count = 2 * (size_t)window->sample_count / WIDE * WIDE;
    float sums[WIDE] = {0}, squares[WIDE] = {0}, mean[2] = {0, 0}, power = 0;
    for (size_t at = 0; at < count; at += WIDE)
        for (int i = 0; i < WIDE; i++) {
            sums[i] += window->samples[at + i];
            squares[i] += window->samples[at + i] * window->samples[at + i];
        }
    for (int i = 0; i < WIDE; i++) {
        mean[i % 2] += 2 * sums[i] / (float)count;
        power += 2 * squares[i] / (float)count;
    }
    const int has_dc = mean[0] * mean[0] + mean[1] * mean[1] > DC_SHARE * power;
    tuning->dc[0] = has_dc ? mean[0] : 0;
    tuning->dc[1] = has_dc ? mean[1] : 0;
    tuning->gain = power > LEAST_POWER && power < MOST_POWER ? 1 / sqrtf(power) : 0;
}

/* mixed[n] = (samples[first + n] - dc) * gain * exp(-j 2 pi frequency (first + n)) */
static void mix_down(const struct dqpsk_signal *job, const struct tuning *tuning, ptrdiff_t first,
                     float *mixed)
{
    const double frequency = tuning->frequency;
    const fvec dc = f32_splat_pair(tuning->dc);
    const double step_re = cos(TURN * frequency), step_im = -sin(TURN * frequency);
    const double turns = frequency * (double)first, angle = -TURN * (turns - floor(turns));
    double re = tuning->gain * cos(angle), im = tuning->gain * sin(angle), leap_re = 1, leap_im = 0;
    float within[2 * RUN], edge[2 * RUN];
    for (int n = 0; n < RUN; n++) {
        const double next = leap_re * step_re - leap_im * step_im;
        within[2 * n] = (float)leap_re;
        within[2 * n + 1] = (float)leap_im;
        leap_im = leap_re * step_im + leap_im * step_re;
        leap_re = next;
    }
    for (size_t done = 0; done < MIXED; done += RUN) {
        const ptrdiff_t at = first + (ptrdiff_t)done;
        const float pair[2] = {(float)re, (float)im}, *from = edge;
        const fvec phasor = f32_splat_pair(pair);
        const double next = re * leap_re - im * leap_im;
        if (at >= 0 && at + RUN <= job->sample_count)
            from = job->samples + 2 * at;
        else
            for (ptrdiff_t i = 0; i < 2 * RUN; i++) {
                const int inside = 2 * at + i >= 0 && 2 * at + i < 2 * job->sample_count;
                edge[i] = inside ? job->samples[2 * at + i] : tuning->dc[i % 2];
            }
        UNROLL
        for (int i = 0; i < 2 * RUN; i += FLOAT_LANES) {
            const fvec turned = f32_complex_mul(f32_load(within + i), phasor);
            const fvec centred = f32_sub(f32_load(from + i), dc);
            f32_store(mixed + 2 * done + i, f32_complex_mul(centred, turned));
        }
        im = re * leap_im + im * leap_re;
        re = next;
    }
}

/* Taps a whole vector apart read the same samples, so each load serves several sums. */
static void convolve(const float *mixed, const float *taps, float *filtered)
{
    enum { SHARING = 4 };
    for (size_t at = 0; at < 2 * TILE; at += ABREAST * FLOAT_LANES) {
        fvec sums[ABREAST], shared[SHARING];
        UNROLL
        for (int v = 0; v < ABREAST; v++)
            sums[v] = f32_splat(0);
        for (size_t round = 0; round < DQPSK_TAPS / SHARING; round++) {
            const size_t t = round / PAIRS * PAIRS * SHARING + round % PAIRS;
            UNROLL
            for (int s = 0; s < SHARING; s++)
                shared[s] = f32_splat(taps[t + s * PAIRS]);
            UNROLL
            for (int v = 0; v < ABREAST + SHARING - 1; v++) {
                const fvec samples = f32_load(mixed + at + 2 * t + v * FLOAT_LANES);
                UNROLL
                for (int s = 0; s < SHARING; s++)
                    if (0 <= v - s && v - s < ABREAST)
                        sums[v - s] = f32_mul_add(samples, shared[s], sums[v - s]);
            }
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
        for (int i = 0; i < 32; i++)
            squares[i] += filtered[at + i] * filtered[at + i];
    for (int i = 0; i < 32; i++) {
        line[0] += squares[i] * COSINE[i & 6];
        line[1] -= squares[i] * SINE[i & 6];
    }
}

static void filter_tuned(const struct dqpsk_signal *job, const struct tuning *tuning, double start,
                         size_t count, size_t stride, float *out, float *line)
{
    const double ticks = floor(start * (double)job->phases + 0.5);
    const double whole = floor(ticks / (double)job->phases);
    const float *taps = job->bank + (size_t)(ticks - whole * (double)job->phases) * DQPSK_TAPS;
    const size_t length = count * stride;
    float space[2 * MIXED + 2 * TILE + CACHE_LINE / sizeof(float)];
    float *mixed = cache_aligned(space), *filtered = mixed + 2 * MIXED;
    line[0] = line[1] = 0;
    for (size_t done = 0; done < length; done += TILE) {
        const size_t used = length - done < TILE ? length - done : TILE;
        mix_down(job, tuning, (ptrdiff_t)whole + (ptrdiff_t)done - (DQPSK_TAPS / 2 - 1), mixed);
        convolve(mixed, taps, filtered);
        memset(filtered + 2 * used, 0, 2 * (TILE - used) * sizeof(float));
        add_line(filtered, line);
        for (size_t n = 0; n < used; n += stride, out += 2)
            memcpy(out, filtered + 2 * n, 2 * sizeof(float));
    }
}

static void filter(const struct dqpsk_signal *job, double start, double frequency, size_t count,
                   size_t stride, float *out, float *line)
{
    const struct tuning tuning = {.frequency = frequency, .gain = 1};
    filter_tuned(job, &tuning, start, count, stride, out, line);
}

#endif
