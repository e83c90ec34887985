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

/* The loudest stretch is at least the average, so most windows need no second look. */
static inline int may_have_impulses(fvec sizes, fvec peaks, size_t count)
{
    float sums[FLOAT_LANES], tops[FLOAT_LANES];
    f32_store(sums, sizes);
    f32_store(tops, peaks);
    UNROLL for (int half = FLOAT_LANES / 2; half; half /= 2) {
        for (int k = 0; k < half; k++) {
            sums[k] += sums[half + k];
            tops[k] = tops[k] > tops[half + k] ? tops[k] : tops[half + k];
        }
    }
    return tops[0] > sums[0] * IMPULSE / (float)round_up(count, STRETCH);
}

/* `count` samples from number `first` on, which must be whole vectors. Returns where they were
 * read up to. */
static inline const float *read_samples(const struct reception *in, size_t antenna, int64_t first,
                                        size_t count, float *out)
{
    const struct source source = {.samples = in->samples + 2 * antenna * in->length,
                                  .length = (int64_t)in->length,
                                  .channels = 2};
    const float *from = window(&source, NULL, first - in->origin, count, out);
    fvec sizes = f32_splat(0), peaks = f32_splat(0);
    for (size_t i = 0; i < 2 * count; i += FLOAT_LANES) {
        const fvec value = f32_load(from + i);
        sizes = f32_add(sizes, f32_abs(value));
        peaks = f32_max(peaks, f32_abs(value));
        f32_store(out + i, value);
    }
    if (may_have_impulses(sizes, peaks, 2 * count))
        blank_impulses(out, 2 * count);
    return from + 2 * count;
}

#endif
