/* Reading a stream without its impulses. */
#ifndef MCACORE_SLOT_SYNC_RECEPTION_H
#define MCACORE_SLOT_SYNC_RECEPTION_H

#include "simd/dsp/signal/source.h"
#include "slot_sync.h"

#define TURN 6.283185307179586

/* Ignition noise would swamp a slot's pilots. An impulse is IMPULSE times the mean size of the
 * parts in the loudest stretch, which no sum of subcarriers comes near. */
enum { IMPULSE = 10, STRETCH = 128 };
static void blank_impulses(float *parts, size_t count)
{
    float loudest = 0;
    for (size_t first = 0; first < count; first += STRETCH) {
        float sum = 0;
        for (size_t i = first; i < smaller(first + STRETCH, count); i++)
            sum += fabsf(parts[i]);
        loudest = sum > loudest ? sum : loudest;
    }
    const float limit = loudest * IMPULSE / STRETCH;
    for (size_t i = 0; i < count; i += 2)
        if (fabsf(parts[i]) > limit || fabsf(parts[i + 1]) > limit)
            parts[i] = parts[i + 1] = 0;
}

/* Some samples, and the size of their largest part. */
struct span {
    const float *samples;
    float peak;
};

/* The largest size among `count` parts, which must be whole pairs of vectors, and their sum. */
static inline float survey(const float *parts, size_t count, float *total)
{
    float sums[FLOAT_LANES], tops[FLOAT_LANES];
    fvec sizes[2] = {f32_splat(0), f32_splat(0)}, peaks[2] = {f32_splat(0), f32_splat(0)};
    for (size_t i = 0; i < count; i += 2 * FLOAT_LANES) {
        UNROLL for (int k = 0; k < 2; k++) {
            const fvec size = f32_abs(f32_load(parts + i + k * FLOAT_LANES));
            sizes[k] = f32_add(sizes[k], size);
            peaks[k] = f32_max(peaks[k], size);
        }
    }
    f32_store(sums, f32_add(sizes[0], sizes[1]));
    f32_store(tops, f32_max(peaks[0], peaks[1]));
    UNROLL for (int half = FLOAT_LANES / 2; half; half /= 2) {
        for (int k = 0; k < half; k++) {
            sums[k] += sums[half + k];
            tops[k] = tops[k] > tops[half + k] ? tops[k] : tops[half + k];
        }
    }
    *total = sums[0];
    return tops[0];
}

/* `count` samples from number `first` on: where they lie if possible, else in `scratch`. */
static inline struct span read_samples(const struct reception *in, size_t antenna, int64_t first,
                                       size_t count, float *scratch)
{
    const struct source source = {.samples = in->samples + 2 * antenna * in->length,
                                  .length = (int64_t)in->length,
                                  .channels = 2};
    const float *samples = window(&source, NULL, first - in->origin, count, scratch);
    float total;
    const float peak = survey(samples, 2 * count, &total);
    /* The loudest stretch is at least the average, so most spans need no second look. */
    if (peak <= total * IMPULSE / (float)round_up(2 * count, STRETCH))
        return (struct span){samples, peak};
    memmove(scratch, samples, 2 * count * sizeof *samples);
    blank_impulses(scratch, 2 * count);
    return (struct span){scratch, survey(scratch, 2 * count, &total)};
}

#endif
