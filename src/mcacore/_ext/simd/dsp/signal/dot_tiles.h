/* Dot products of samples and taps, a tile of outputs at a time, with vectors along the taps.
 * Every output is summed in the same order wherever it falls in a tile. The result is a pair
 * of floats for each output: a complex sum, or two halves of a real one. */
#ifndef MCACORE_SIGNAL_DOT_TILES_H
#define MCACORE_SIGNAL_DOT_TILES_H

#include "source.h"

enum {
    DOTS = 8,  /* outputs of a tile: enough sums to hide a multiply-add's latency */
    REUSE = 4, /* tap vectors that share each loaded vector of samples */
};

/* Sums of neighbouring pairs, a's and then b's. */
static inline fvec add_pairs(fvec a, fvec b)
{
    return f32_add(f32_even_pairs(a, b), f32_odd_pairs(a, b));
}

/* Adds up the pairs within each sum, and stores the DOTS totals in order. */
SPECIALISED void store_totals(const fvec sums[DOTS], float *totals)
{
    const fvec twos[4] = {add_pairs(sums[0], sums[1]), add_pairs(sums[2], sums[3]),
                          add_pairs(sums[4], sums[5]), add_pairs(sums[6], sums[7])};
    const fvec fours[2] = {add_pairs(twos[0], twos[1]), add_pairs(twos[2], twos[3])};
    const fvec eights = add_pairs(fours[0], fours[1]);
    UNROLL for (int i = 0; i < 2 * DOTS / FLOAT_LANES; i++)
        f32_store(totals + i * FLOAT_LANES, FLOAT_LANES == 4   ? twos[i]
                                            : FLOAT_LANES == 8 ? fours[i]
                                                               : eights);
}

/* Tap vectors one stride apart meet the same samples in neighbouring outputs. */
SPECIALISED void slide(fvec sums[DOTS], const float *in, const float *taps, size_t stride)
{
    fvec tap[REUSE];
    UNROLL for (int k = 0; k < REUSE; k++)
        tap[k] = f32_load(taps + k * stride);
    UNROLL for (int i = 0; i < DOTS + REUSE - 1; i++) {
        const fvec samples = f32_load(in + i * stride);
        UNROLL for (int k = 0; k < REUSE; k++)
            if (i - k >= 0 && i - k < DOTS)
                sums[i - k] = f32_mul_add(samples, tap[k], sums[i - k]);
    }
}

/* Outputs `stride` floats apart that take the same taps. Sliding needs a stride of whole vectors.
 */
SPECIALISED void dot_shared(const float *in, size_t stride, int sliding, const float *taps,
                            size_t width, float *totals, size_t count)
{
    const size_t slid = sliding ? width - width % (REUSE * stride) : 0,
                 step = opaque(REUSE * stride);
    for (size_t done = 0; done < count; done += DOTS, in += DOTS * stride) {
        fvec sums[DOTS];
        UNROLL for (int i = 0; i < DOTS; i++)
            sums[i] = f32_splat(0);
        for (size_t at = 0; sliding && at < DOTS * stride; at += CACHE_LINE / sizeof *in)
            prefetch(in + width + at, AHEAD);
        for (size_t group = 0; group < slid; group += step)
            for (size_t at = group; at < group + stride; at += FLOAT_LANES)
                slide(sums, in + at, taps + at, stride);
        for (size_t at = slid; at < width; at += FLOAT_LANES) {
            const fvec tap = f32_load(taps + at);
            UNROLL for (int i = 0; i < DOTS; i++)
                sums[i] = f32_mul_add(f32_load(in + at + i * stride), tap, sums[i]);
        }
        store_totals(sums, totals + 2 * done);
    }
}

HOT_LOOP void dot_evenly(const float *in, size_t stride, const float *taps, size_t width,
                         float *totals, size_t count)
{
    dot_shared(in, stride, 0, taps, width, totals, count);
}

/* With a constant stride, the eleven loads of a step need only one address register. */
HOT_LOOP void dot_sliding(const float *in, size_t stride, const float *taps, size_t width,
                          float *totals, size_t count)
{
    switch (stride / FLOAT_LANES) {
    case 1: dot_shared(in, FLOAT_LANES, 1, taps, width, totals, count); break;
    case 2: dot_shared(in, 2 * FLOAT_LANES, 1, taps, width, totals, count); break;
    case 3: dot_shared(in, 3 * FLOAT_LANES, 1, taps, width, totals, count); break;
    default: dot_shared(in, stride, 1, taps, width, totals, count);
    }
}

/* Where one output's samples and taps begin, and how much it takes of the next row of taps. */
struct place {
    uint32_t samples, taps;
    float blend;
};

static inline fvec blend_rows(const float *row, size_t width, fvec weight)
{
    const fvec early = f32_load(row);
    return f32_mul_add(f32_sub(f32_load(row + width), early), weight, early);
}

SPECIALISED void dot_each(const float *in, const struct place *places, int blend,
                          const float *table, size_t width, float *totals, size_t count)
{
    enum {
        HALF = DOTS / 2
    }; /* two pointers an output: a whole tile's would not fit in registers */
    for (size_t done = 0; done < count; done += DOTS, places += DOTS) {
        fvec sums[DOTS];
        UNROLL for (int half = 0; half < DOTS; half += HALF) {
            const float *samples[HALF], *taps[HALF];
            UNROLL for (int i = 0; i < HALF; i++) {
                samples[i] = in + places[half + i].samples;
                taps[i] = table + places[half + i].taps;
                sums[half + i] = f32_splat(0);
            }
            for (size_t at = 0; at < width; at += FLOAT_LANES) {
                UNROLL for (int i = 0; i < HALF; i++) {
                    const fvec tap =
                        blend ? blend_rows(taps[i] + at, width, f32_splat(places[half + i].blend))
                              : f32_load(taps[i] + at);
                    sums[half + i] = f32_mul_add(f32_load(samples[i] + at), tap, sums[half + i]);
                }
            }
        }
        store_totals(sums, totals + 2 * done);
    }
}

/* Outputs that each take their own taps. */
HOT_LOOP void dot_placed(const float *in, const struct place *places, int blend, const float *table,
                         size_t width, float *totals, size_t count)
{
    if (blend)
        dot_each(in, places, 1, table, width, totals, count);
    else
        dot_each(in, places, 0, table, width, totals, count);
}

#endif
