/* The matched filter. */
#ifndef MCACORE_DQPSK_FILTER_H
#define MCACORE_DQPSK_FILTER_H

#include "common.h"

enum { TILE = 640, RUN = 16, ABREAST = 8 }; /* samples at once; per phasor; vectors in flight */
enum { PAIRS = FLOAT_LANES / 2, MIXED = TILE + DQPSK_TAPS };

/* `wave` is exp(-j 2 pi frequency n) along a tile, which all tiles on one carrier share. */
struct tuning {
    double frequency;
    float dc[2], gain;
    float wave[2 * MIXED];
};

#define DC_SHARE 0.004f    /* of the power: a smaller mean may be the signal's own */
#define LEAST_POWER 1e-30f /* beyond this or the next, single precision cannot measure it */
#define MOST_POWER 1e30f

/* Unit power, and no DC beyond what the signal itself may have. */
static void condition(const struct dqpsk_signal *window, struct tuning *tuning)
{
    enum { WIDE = 32, VECTORS = WIDE / FLOAT_LANES };
    const size_t count = 2 * (size_t)window->sample_count / WIDE * WIDE;
    float sums[WIDE], squares[WIDE], mean[2] = {0, 0}, power = 0;
    fvec sum[VECTORS], square[VECTORS];
    for (int v = 0; v < VECTORS; v++)
        sum[v] = square[v] = f32_splat(0);
    for (size_t at = 0; at < count; at += WIDE) {
        UNROLL
        for (int v = 0; v < VECTORS; v++) {
            const fvec values = f32_load(window->samples + at + v * FLOAT_LANES);
            sum[v] = f32_add(sum[v], values), square[v] = f32_mul_add(values, values, square[v]);
        }
    }
    for (int v = 0; v < VECTORS; v++)
        f32_store(sums + v * FLOAT_LANES, sum[v]), f32_store(squares + v * FLOAT_LANES, square[v]);
    for (int i = 0; i < WIDE; i++) {
        mean[i % 2] += 2 * sums[i] / (float)count;
        power += 2 * squares[i] / (float)count;
    }
    const int has_dc = mean[0] * mean[0] + mean[1] * mean[1] > DC_SHARE * power;
    tuning->dc[0] = has_dc ? mean[0] : 0;
    tuning->dc[1] = has_dc ? mean[1] : 0;
    tuning->gain = power > LEAST_POWER && power < MOST_POWER ? 1 / sqrtf(power) : 0;
}

static void tune(struct tuning *tuning, double frequency)
{
    const double step_re = cos(TURN * frequency), step_im = -sin(TURN * frequency);
    double re = 1, im = 0, leap_re = 1, leap_im = 0;
    float within[2 * RUN];
    tuning->frequency = frequency;
    for (int n = 0; n < RUN; n++) {
        const double next = leap_re * step_re - leap_im * step_im;
        within[2 * n] = (float)leap_re, within[2 * n + 1] = (float)leap_im;
        leap_im = leap_re * step_im + leap_im * step_re, leap_re = next;
    }
    for (float *run = tuning->wave; run < tuning->wave + 2 * MIXED; run += 2 * RUN) {
        const float pair[2] = {(float)re, (float)im};
        const double next = re * leap_re - im * leap_im;
        UNROLL
        for (int i = 0; i < 2 * RUN; i += FLOAT_LANES)
            f32_store(run + i, f32_complex_mul(f32_load(within + i), f32_splat_pair(pair)));
        im = re * leap_im + im * leap_re, re = next;
    }
}

/* mixed[n] = (samples[first + n] - dc) * wave[n] */
static void mix_down(const struct dqpsk_signal *job, const struct tuning *tuning, ptrdiff_t first,
                     float *mixed)
{
    const fvec dc = f32_splat_pair(tuning->dc);
    const float *from = mixed;
    if (first >= 0 && first + MIXED <= job->sample_count)
        from = job->samples + 2 * first;
    else
        for (ptrdiff_t i = 0, at = 2 * first; i < 2 * MIXED; i++, at++)
            mixed[i] = at >= 0 && at < 2 * job->sample_count ? job->samples[at] : tuning->dc[i % 2];
    for (int i = 0; i < 2 * MIXED; i += FLOAT_LANES) {
        prefetch(from + i, 2 * DQPSK_GROUP * TILE * sizeof(float)); /* for the next `condition` */
        const fvec centred = f32_sub(f32_load(from + i), dc);
        f32_store(mixed + i, f32_complex_mul(centred, f32_load(tuning->wave + i)));
    }
}

/* Taps a whole vector apart read the same samples, so each load serves several sums. */
static void convolve(const float *mixed, const float *taps, float gain, float *filtered)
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
            f32_store(filtered + at + v * FLOAT_LANES, f32_mul(sums[v], f32_splat(gain)));
    }
}

/* Adds the sum of |filtered[n]|^2 exp(-j 2 pi n / 4) over the whole tile. */
static void add_line(const float *filtered, float *line)
{
    enum { WIDE = 32, VECTORS = WIDE / FLOAT_LANES };
    float squares[WIDE], timings[8];
    fvec sums[VECTORS];
    for (int v = 0; v < VECTORS; v++)
        sums[v] = f32_splat(0);
    for (size_t at = 0; at < 2 * TILE; at += WIDE) {
        UNROLL
        for (int v = 0; v < VECTORS; v++) {
            const fvec values = f32_load(filtered + at + v * FLOAT_LANES);
            sums[v] = f32_mul_add(values, values, sums[v]);
        }
    }
    for (int v = 0; v < VECTORS; v++)
        f32_store(squares + v * FLOAT_LANES, sums[v]);
    for (int i = 0; i < 8; i++)
        timings[i] = (squares[i] + squares[i + 8]) + (squares[i + 16] + squares[i + 24]);
    line[0] += (timings[0] + timings[1]) - (timings[4] + timings[5]);
    line[1] += (timings[6] + timings[7]) - (timings[2] + timings[3]);
}

/* A vector of every `stride`th sample. */
SPECIALISED fvec thinned(const float *from, size_t stride)
{
    if (stride == 1)
        return f32_load(from);
    const fvec halved = f32_even_pairs(f32_load(from), f32_load(from + FLOAT_LANES));
    if (stride == 2)
        return halved;
    from += 2 * FLOAT_LANES;
    return f32_even_pairs(halved, f32_even_pairs(f32_load(from), f32_load(from + FLOAT_LANES)));
}

/* Keeps every `stride`th sample of a tile, in place, and turns those by `phasor`. */
static void thin_out(float *tile, size_t stride, const float *phasor)
{
    const fvec turn = f32_splat_pair(phasor);
    for (size_t at = 0; at < 2 * TILE / stride; at += FLOAT_LANES)
        f32_store(tile + at, f32_complex_mul(thinned(tile + at * stride, stride), turn));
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
        const ptrdiff_t first = (ptrdiff_t)whole + (ptrdiff_t)done - (DQPSK_TAPS / 2 - 1);
        const double turns = tuning->frequency * (double)first;
        const float angle = (float)(-TURN * (turns - floor(turns + 0.5)));
        const float phasor[2] = {cosf(angle), sinf(angle)};
        mix_down(job, tuning, first, mixed);
        convolve(mixed, taps, tuning->gain, filtered);
        memset(filtered + 2 * used, 0, 2 * (TILE - used) * sizeof(float));
        add_line(filtered, line);
        thin_out(filtered, stride, phasor);
        memcpy(out + 2 * done / stride, filtered, 2 * used / stride * sizeof(float));
    }
}

static void filter(const struct dqpsk_signal *job, double start, double frequency, size_t count,
                   size_t stride, float *out, float *line)
{
    struct tuning tuning = {.gain = 1};
    tune(&tuning, frequency);
    filter_tuned(job, &tuning, start, count, stride, out, line);
}

#endif
