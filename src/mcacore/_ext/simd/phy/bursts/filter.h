/* Reading a stretch of the input: tuning, and a filter at any instants.
 *
 * Channels overlap, so the matched filter passes a neighbour at -34 dB. The narrow filter ends
 * where the neighbour begins and still leaves no interference between symbols, but costs 0.2 dB.
 * It takes over wherever most of the input's power lies outside the channel. */
#ifndef MCACORE_BURSTS_FILTER_H
#define MCACORE_BURSTS_FILTER_H

#include "planes.h"

enum {
    SPAN = 160,          /* symbols that one reading covers at most */
    MOST_SAMPLES = 1200, /* that they and the narrow filter cover, with padding */
    FRACTION_BITS = 16,  /* of a phase */
    CROWDED_RATIO = 8,   /* of the input's power to the channel's; white noise has at most 6 */
};

struct reading {
    double position, frequency; /* of the first output */
    double pace;                /* symbols from one output to the next */
    size_t count;               /* a multiple of WIDEST */
};

struct tuned {
    float re[MOST_SAMPLES], im[MOST_SAMPLES];
    size_t length;
    float peak; /* by which they were divided, so that their squares fit a float */
};

static float peak_of(const float *values, size_t count)
{
    float lanes[FLOAT_LANES], peak = FLT_MIN;
    fvec peaks = f32_splat(0);
    for (size_t i = 0; i < count; i += FLOAT_LANES)
        peaks = f32_max(peaks, f32_abs(f32_load(values + i)));
    f32_store(lanes, peaks);
    for (int lane = 0; lane < FLOAT_LANES; lane++)
        peak = lanes[lane] > peak ? lanes[lane] : peak;
    return peak;
}

/* `count` samples from number `first` on, each turned back by `angle` more than the one before. */
static void tune(const struct input *input, int64_t first, size_t count, double angle,
                 struct tuned *out)
{
    float samples[2 * MOST_SAMPLES], lanes_re[FLOAT_LANES], lanes_im[FLOAT_LANES];
    const int64_t start = first - input->origin, from = start > 0 ? start : 0;
    const int64_t to =
        start + (int64_t)count < input->count ? start + (int64_t)count : input->count;
    const size_t before = to > from ? (size_t)(from - start) : 0, held = to > from ? to - from : 0;
    out->length = padded(count) + WIDEST;
    memset(samples, 0, 2 * before * sizeof(float));
    if (held)
        memcpy(samples + 2 * before, input->samples + 2 * from, 2 * held * sizeof(float));
    memset(samples + 2 * (before + held), 0, 2 * (out->length - before - held) * sizeof(float));
    out->peak = peak_of(samples, 2 * out->length);

    const double step_re = cos(angle), step_im = -sin(angle);
    double re = 1, im = 0;
    for (int lane = 0; lane < FLOAT_LANES; lane++) {
        const double next = re * step_re - im * step_im;
        lanes_re[lane] = (float)re, lanes_im[lane] = (float)im;
        im = re * step_im + im * step_re, re = next;
    }
    const fvec within_re = f32_load(lanes_re), within_im = f32_load(lanes_im);
    const fvec scale = f32_splat(1 / out->peak);
    const double leap_re = re, leap_im = im;
    re = 1, im = 0;
    for (size_t i = 0; i < out->length; i += FLOAT_LANES) {
        const fvec low = f32_load(samples + 2 * i), high = f32_load(samples + 2 * i + FLOAT_LANES);
        const fvec a = f32_mul(f32_evens(low, high), scale),
                   b = f32_mul(f32_odds(low, high), scale);
        const fvec c = f32_sub(f32_mul(a, within_re), f32_mul(b, within_im));
        const fvec d = f32_mul_add(a, within_im, f32_mul(b, within_re));
        const fvec turn_re = f32_splat((float)re), turn_im = f32_splat((float)im);
        f32_store(out->re + i, f32_sub(f32_mul(c, turn_re), f32_mul(d, turn_im)));
        f32_store(out->im + i, f32_mul_add(c, turn_im, f32_mul(d, turn_re)));
        const double next = re * leap_re - im * leap_im;
        im = re * leap_im + im * leap_re, re = next;
    }
}

/* Lane l of the result is the sum of vector l's lanes. */
SPECIALISED fvec sum_each(fvec *sums)
{
    UNROLL for (int count = FLOAT_LANES / 2; count; count /= 2) {
        UNROLL for (int k = 0; k < count; k++) {
            const fvec a = sums[2 * k], b = sums[2 * k + 1];
            sums[k] = f32_add(f32_evens(a, b), f32_odds(a, b));
        }
    }
    return sums[0];
}

/* Outputs from the instant `at` on, `step` apart, both in fractions of a phase. */
SPECIALISED void convolve(const struct filter *filter, size_t length, const struct tuned *tuned,
                          uint64_t at, uint64_t step, size_t count, float *re, float *im)
{
    for (size_t i = 0; i < count; i += FLOAT_LANES) {
        fvec sums_re[FLOAT_LANES], sums_im[FLOAT_LANES];
        UNROLL for (int lane = 0; lane < FLOAT_LANES; lane++, at += step) {
            const size_t phase = (size_t)(at >> FRACTION_BITS), oldest = phase / PHASES;
            const float *taps = filter->taps + phase % PHASES * filter->width;
            fvec sum_re = f32_splat(0), sum_im = sum_re;
            for (size_t k = 0; k < length; k += FLOAT_LANES) {
                const fvec weights = f32_load(taps + k);
                sum_re = f32_mul_add(weights, f32_load(tuned->re + oldest + k), sum_re);
                sum_im = f32_mul_add(weights, f32_load(tuned->im + oldest + k), sum_im);
            }
            sums_re[lane] = sum_re, sums_im[lane] = sum_im;
        }
        f32_store(re + i, sum_each(sums_re));
        f32_store(im + i, sum_each(sums_im));
    }
}

static void run_filter(const struct input *input, const struct filter *filter,
                       const struct reading *reading, struct tuned *tuned, float *re, float *im)
{
    const double phases = input->spacing * PHASES; /* to a symbol */
    const int64_t start = (int64_t)floor(reading->position * phases + 0.5);
    const uint64_t late = (uint64_t)start % PHASES;
    const uint64_t step = (uint64_t)(reading->pace * phases * (1 << FRACTION_BITS) + 0.5);
    const uint64_t at = (2 * late + 1) << (FRACTION_BITS - 1);
    const size_t length = 2 * filter->half;
    const size_t last = (size_t)((at + step * (reading->count - 1)) >> FRACTION_BITS) / PHASES;
    tune(input, (start - (int64_t)late) / PHASES - (int64_t)filter->half + 1, last + length,
         reading->frequency / input->spacing, tuned);

    if (length == 32) /* the matched filter at 45 kS/s */
        convolve(filter, 32, tuned, at, step, reading->count, re, im);
    else if (length == 36) /* and at 48 kS/s */
        convolve(filter, 36, tuned, at, step, reading->count, re, im);
    else
        convolve(filter, length, tuned, at, step, reading->count, re, im);
}

static inline float mean_power(const float *re, const float *im, size_t length)
{
    fvec of_re = f32_splat(0), of_im = of_re;
    for (size_t i = 0; i < length; i += FLOAT_LANES) {
        of_re = f32_mul_add(f32_load(re + i), f32_load(re + i), of_re);
        of_im = f32_mul_add(f32_load(im + i), f32_load(im + i), of_im);
    }
    return total(f32_add(of_re, of_im)) / (float)length;
}

struct filtered {
    float scale; /* from the outputs to the input */
    int is_crowded;
};

/* Fills the planes through the filter that suits the stretch, or if `narrow` through that one. */
static struct filtered read_stretch(const struct input *input, const struct reading *reading,
                                    int narrow, float *re, float *im)
{
    struct tuned tuned;
    run_filter(input, narrow ? &input->narrow : &input->matched, reading, &tuned, re, im);
    const int is_crowded = mean_power(tuned.re, tuned.im, tuned.length) >
                           CROWDED_RATIO * mean_power(re, im, reading->count);
    if (is_crowded && !narrow)
        run_filter(input, &input->narrow, reading, &tuned, re, im);
    return (struct filtered){tuned.peak, is_crowded};
}

#endif
