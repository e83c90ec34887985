/* Reading a stream: mixing, windows that span two pieces, and the watch for NaN. */
#ifndef MCACORE_SIGNAL_SOURCE_H
#define MCACORE_SIGNAL_SOURCE_H

#include <math.h>

#include "raw.h"

/* A hot loop stays out of its caller, so that it has all the registers to itself. */
#if defined(_MSC_VER) && !defined(__clang__)
#define HOT_LOOP static __declspec(noinline)
#else
#define HOT_LOOP static __attribute__((noinline, unused))
#endif

enum { WINDOW = 4096 }; /* floats handled at once: they stay in the first-level cache */

static inline size_t smaller(size_t a, size_t b) { return a < b ? a : b; }
static inline size_t round_up(size_t a, size_t unit) { return (a + unit - 1) / unit * unit; }
static inline int64_t clamp(int64_t a, int64_t low, int64_t high)
{
    return a < low ? low : a > high ? high : a;
}
static inline float *allocate_floats(size_t count)
{
    return malloc(count * sizeof(float) + CACHE_LINE);
}

/* A loop step that the compiler cannot see. GCC would otherwise carry the samples that two turns
 * share in registers, which costs more than loading them again. */
static inline size_t opaque(size_t step)
{
    const volatile size_t hidden = step;
    return hidden;
}

HOT_LOOP float sum_of_squares(const float *values, size_t count)
{
    fvec sums[4] = {f32_splat(0), f32_splat(0), f32_splat(0), f32_splat(0)};
    float lanes[FLOAT_LANES], total = 0;
    size_t i = 0;
    for (; i + 4 * FLOAT_LANES <= count; i += 4 * FLOAT_LANES) {
        UNROLL for (int k = 0; k < 4; k++) {
            const fvec value = f32_load(values + i + k * FLOAT_LANES);
            sums[k] = f32_mul_add(value, value, sums[k]);
        }
    }
    for (; i < count; i += FLOAT_LANES) {
        const fvec value = f32_load_part(values + i, smaller(count - i, FLOAT_LANES));
        sums[0] = f32_mul_add(value, value, sums[0]);
    }
    f32_store(lanes, f32_add(f32_add(sums[0], sums[1]), f32_add(sums[2], sums[3])));
    for (int k = 0; k < FLOAT_LANES; k++)
        total += lanes[k];
    return total;
}

/* The sum is finite only if every term is, and costs one operation a vector. */
static inline enum outcome inspect(const float *values, size_t count)
{
    return isfinite(sum_of_squares(values, count)) ? CLEAN : SUSPECT;
}

/* Filters call this on each window after use, when it is in the cache. */
static inline enum outcome inspect_span(const struct source *source, int64_t first, int64_t end)
{
    if (source->format != RAW_FLOAT)
        return CLEAN;
    first = clamp(first, 0, source->length);
    end = clamp(end, first, source->length);
    return inspect(source->samples + first * source->channels,
                   (size_t)(end - first) * source->channels);
}

/* A sample's phasor is that of its lap's start times a table entry. Laps count from the start
 * of the stream, so neither the cut of the input nor its length adds any error. */
enum { LAP = 512 };
struct oscillator {
    _Alignas(CACHE_LINE) float table[2 * LAP];
    struct tone tone;
};

static inline double radians(uint64_t phase)
{
    return (double)(int64_t)phase * (6.283185307179586 / 0x1p64);
}

HOT_LOOP void start_oscillator(struct oscillator *oscillator, struct tone tone)
{
    float *table = oscillator->table;
    double re = cos(radians(tone.step)), im = sin(radians(tone.step));
    oscillator->tone = tone;
    table[0] = 1;
    table[1] = 0;
    for (size_t filled = 2; filled < 2 * LAP; filled *= 2) { /* each pass doubles the table */
        const float turn[2] = {(float)re, (float)im};
        const double squared = re * re - im * im;
        if (filled < FLOAT_LANES)
            f32_store_part(table + filled,
                           f32_complex_mul(f32_load_part(table, filled), f32_splat_pair(turn)),
                           filled);
        else
            for (size_t i = 0; i < filled; i += FLOAT_LANES)
                f32_store(table + filled + i,
                          f32_complex_mul(f32_load(table + i), f32_splat_pair(turn)));
        im *= 2 * re;
        re = squared;
    }
}

static inline void mix_part(const float *table, fvec lap, const float *in, float *out,
                            size_t floats, int add)
{
    if (floats) {
        const fvec mixed = f32_complex_mul(
            f32_complex_mul(f32_load_part(in, floats), f32_load_part(table, floats)), lap);
        f32_store_part(out, add ? f32_add(mixed, f32_load_part(out, floats)) : mixed, floats);
    }
}

/* Mixes `count` complex samples, the first being number `clock`, into `out` or on top of it. */
HOT_LOOP void mix_samples(const struct oscillator *oscillator, int64_t clock, const float *in,
                          float *out, size_t count, int add)
{
    while (count) {
        const size_t into_lap = (uint64_t)clock % LAP, floats = 2 * smaller(LAP - into_lap, count);
        const double angle =
            radians(oscillator->tone.phase + oscillator->tone.step * ((uint64_t)clock - into_lap));
        const float pair[2] = {(float)cos(angle), (float)sin(angle)},
                    *table = oscillator->table + 2 * into_lap;
        const fvec lap = f32_splat_pair(pair);
        size_t i =
            smaller((0 - 2 * into_lap) % FLOAT_LANES, floats); /* then the table is aligned */
        mix_part(table, lap, in, out, i, add);
        for (; i + FLOAT_LANES <= floats; i += FLOAT_LANES) {
            const fvec mixed =
                f32_complex_mul(f32_complex_mul(f32_load(in + i), f32_load(table + i)), lap);
            prefetch(in + i, AHEAD);
            f32_store(out + i, add ? f32_add(mixed, f32_load(out + i)) : mixed);
        }
        mix_part(table + i, lap, in + i, out + i, floats - i, add);
        in += floats;
        out += floats;
        clock += floats / 2;
        count -= floats / 2;
    }
}

/* `count` samples from index `first` on, mixed if there is an oscillator: where they lie if
 * possible, else gathered in `scratch`. */
static inline const float *window(const struct source *source, const struct oscillator *oscillator,
                                  int64_t first, size_t count, float *scratch)
{
    const int64_t end = first + (int64_t)count, edges[3] = {-source->kept, 0, source->length};
    const float *pieces[2] = {source->history, source->samples};
    const size_t channels = source->channels, bytes = channels * sizeof(float);
    if (!oscillator && source->format == RAW_FLOAT && first >= 0 && end <= source->length)
        return source->samples + first * channels;

    const int64_t before = clamp(edges[0], first, end) - first,
                  filled = clamp(edges[2], first, end) - first;
    memset(scratch, 0, before * bytes);
    memset(scratch + filled * channels, 0, (count - filled) * bytes);
    for (int piece = 0; piece < 2; piece++) {
        const int64_t from = clamp(edges[piece], first, end),
                      to = clamp(edges[piece + 1], first, end);
        if (from == to)
            continue;
        const enum raw_format format = piece ? source->format : RAW_FLOAT;
        const size_t skipped = (from - edges[piece]) * channels;
        float *out = scratch + (from - first) * channels;
        if (!oscillator || format != RAW_FLOAT)
            unpack(format, pieces[piece], skipped, (to - from) * channels, out);
        if (oscillator)
            mix_samples(oscillator, source->clock + from,
                        format == RAW_FLOAT ? pieces[piece] + skipped : out, out, to - from, 0);
    }
    return scratch;
}

#endif
