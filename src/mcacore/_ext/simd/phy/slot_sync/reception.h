/* Reading a stream without its bad samples, its impulses and its DC. */
#ifndef MCACORE_SLOT_SYNC_RECEPTION_H
#define MCACORE_SLOT_SYNC_RECEPTION_H

#include "simd/dsp/signal/source.h"
#include "slot_sync.h"

#define TURN 6.283185307179586
#define LARGEST_PART 1e30f /* from here on, half a sample counts as bad, like NaN */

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

/* `count` samples from number `first` on, less `dc`. They must be whole vectors. Returns where
 * they were read up to. */
static inline const float *read_samples(const struct reception *in, size_t antenna, int64_t first,
                                        size_t count, const float *dc, float *out)
{
    const struct source source = {.history = in->history + 2 * antenna * in->kept,
                                  .samples = in->samples + 2 * antenna * in->length,
                                  .kept = (int64_t)in->kept,
                                  .length = (int64_t)in->length,
                                  .channels = 2};
    const float *from = window(&source, NULL, first - in->origin, count, out);
    const fvec level = f32_splat_pair(dc), largest = f32_splat(LARGEST_PART), zero = f32_splat(0);
    fvec sizes = zero, peaks = zero;
    for (size_t i = 0; i < 2 * count; i += FLOAT_LANES) {
        const fvec value = f32_load(from + i), size = f32_abs(value);
        const fvec small = f32_if_less(size, largest, f32_sub(value, level), zero);
        const fvec clean = f32_if_less(zero, size, small, zero); /* silence has no DC */
        sizes = f32_add(sizes, f32_abs(clean));
        peaks = f32_max(peaks, f32_abs(clean));
        f32_store(out + i, clean);
    }
    if (may_have_impulses(sizes, peaks, 2 * count))
        blank_impulses(out, 2 * count);
    return from + 2 * count;
}

static inline const float *dc_at(const struct reception *in, size_t antenna, int64_t sample)
{
    const int64_t block = clamp(sample / DC_BLOCK_SAMPLES - in->first_block, 0, in->blocks - 1);
    return in->dc + 2 * (antenna * in->blocks + (size_t)block);
}

/* DC is a running mean over probes of PROBE samples. `amount` counts those that it remembers. */
enum { PROBE = 128, YOUNG_AMOUNT = 100 };
#define DC_MEMORY 0.995           /* from probe to probe */
#define POWER_HEADROOM 1.000001   /* leaves pure DC a variance, and so a finite weight */
#define CHANCE_LEVEL 0.12         /* power times weight that the signal's own mean may reach */
#define SPECTRAL_LINE_SHARE 0.003 /* of the variance, that one of its lines may have */

/* Probes count by the inverse of their variance, so a strong burst does not pass for DC. */
static inline void add_probe(const float *probe, struct dc_level *level)
{
    enum { WAYS = 16 };
    double sums[WAYS], squares[WAYS], mean[2] = {0}, power = 0;
    for (int k = 0; k < WAYS; k++) {
        sums[k] = squares[k] = 0;
        UNROLL for (int i = k; i < k + 2 * PROBE; i += WAYS) {
            sums[k] += probe[i];
            squares[k] += (double)probe[i] * probe[i];
        }
    }
    for (int k = 0; k < WAYS; k++) {
        mean[k % 2] += sums[k] / PROBE;
        power += squares[k] / PROBE;
    }
    const double variance = POWER_HEADROOM * power - mean[0] * mean[0] - mean[1] * mean[1];
    if (variance > 0) {
        level->amount = DC_MEMORY * level->amount + 1;
        level->weight = DC_MEMORY * level->weight + 1 / variance;
        level->re += (mean[0] - level->re) / (variance * level->weight);
        level->im += (mean[1] - level->im) / (variance * level->weight);
    }
}

/* How much of a level to take off: none if it could be the signal's own mean or one of its spectral
 * lines, and all from twice that power on. */
static inline double sure_share(const struct dc_level *level)
{
    const double power = level->re * level->re + level->im * level->im;
    const double innocent = CHANCE_LEVEL + SPECTRAL_LINE_SHARE * level->amount;
    return fmin(fmax(power * level->weight / innocent - 1, 0), 1);
}

/* A young stream is read whole, and later only the start of each block. */
static void learn_dc(const struct reception *in, int64_t first, size_t count,
                     struct dc_level *levels, float *dc)
{
    static const float NONE[2] = {0, 0};
    _Alignas(CACHE_LINE) float probe[2 * PROBE];
    for (size_t antenna = 0; antenna < in->antennas; antenna++) {
        struct dc_level *level = levels + antenna;
        for (int64_t block = first; block < first + (int64_t)count; block++, dc += 2) {
            for (int at = 0; at < DC_BLOCK_SAMPLES; at += PROBE) {
                read_samples(in, antenna, block * DC_BLOCK_SAMPLES + at, PROBE, NONE, probe);
                add_probe(probe, level);
                if (level->amount >= YOUNG_AMOUNT)
                    break;
            }
            const double share = sure_share(level);
            dc[0] = (float)(share * level->re);
            dc[1] = (float)(share * level->im);
        }
    }
}

#endif
