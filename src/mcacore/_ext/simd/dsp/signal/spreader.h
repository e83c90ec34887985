/* Filtering with vectors across the outputs: for interpolation, and for a plain FIR.
 * An output adds its taps in time order, so its place in a block does not change it. */
#ifndef MCACORE_SIGNAL_SPREADER_H
#define MCACORE_SIGNAL_SPREADER_H

#include "source.h"

enum {
    BLOCKS = 8, /* of a tile: they share each load of taps */
    ROWS = 4,   /* taken together if the hop is small: they share loads of samples */
};

/* Blocks of a window, a multiple of BLOCKS. */
static inline size_t window_blocks(const struct spreader *filter)
{
    return round_up(WINDOW / 2 / filter->block + 1, BLOCKS);
}

/* Input samples read for this many floats of output. */
static inline size_t spread_span(const struct spreader *filter, size_t floats)
{
    return (round_up(floats, BLOCKS * filter->block) / filter->block - 1) * filter->hop +
           filter->rows;
}

SPECIALISED fvec splat_sample(const float *in, size_t index, size_t channels)
{
    return channels == 2 ? f32_splat_pair(in + 2 * index) : f32_splat(in[index]);
}

/* Adds ROWS rows. Sample s meets row k in the block that starts k samples before it. */
SPECIALISED void add_rows(fvec sums[BLOCKS], const float *in, size_t channels, int hop,
                          const float *taps, size_t width)
{
    fvec tap[ROWS];
    UNROLL for (int k = 0; k < ROWS; k++)
        tap[k] = f32_load(taps + k * width);
    UNROLL for (int s = 0; s < (BLOCKS - 1) * hop + ROWS; s++) {
        const fvec sample = splat_sample(in, s, channels);
        UNROLL for (int k = 0; k < ROWS; k++)
            if (s >= k && (s - k) % hop == 0 && (s - k) / hop < BLOCKS)
                sums[(s - k) / hop] = f32_mul_add(sample, tap[k], sums[(s - k) / hop]);
    }
}

/* `small_hop` is the hop as a constant, or 0. */
SPECIALISED void spread_tiles(struct spreader filter, size_t channels, int small_hop,
                              const float *in, float *out, size_t floats)
{
    const size_t hop = small_hop ? (size_t)small_hop : filter.hop, block = filter.block;
    const size_t step = opaque(ROWS);
    for (const float *end = out + floats; out < end;
         out += BLOCKS * block, in += BLOCKS * hop * channels) {
        for (size_t column = 0; column < block; column += FLOAT_LANES) {
            const float *taps = filter.taps + column;
            fvec sums[BLOCKS];
            size_t row = 0;
            UNROLL for (int i = 0; i < BLOCKS; i++)
                sums[i] = f32_splat(0);
            for (; small_hop && row + ROWS <= filter.rows; row += step)
                add_rows(sums, in + row * channels, channels, small_hop, taps + row * filter.width,
                         filter.width);
            for (; row < filter.rows; row++) {
                const fvec tap = f32_load(taps + row * filter.width);
                UNROLL for (int i = 0; i < BLOCKS; i++)
                    sums[i] = f32_mul_add(splat_sample(in, i * hop + row, channels), tap, sums[i]);
            }
            float *to = out + column;
            if (column + FLOAT_LANES <= block) {
                UNROLL for (int i = 0; i < BLOCKS; i++, to += block) {
                    prefetch(to, AHEAD);
                    f32_store(to, sums[i]);
                }
            } else {
                UNROLL for (int i = 0; i < BLOCKS; i++, to += block)
                    f32_store_part(to, sums[i], block - column);
            }
        }
    }
}

/* Writes on to the end of the tile that holds the last of `floats`. */
HOT_LOOP void spread_window(const struct spreader *filter, size_t channels, const float *in,
                            float *out, size_t floats)
{
    if (channels == 1)
        spread_tiles(*filter, 1, 0, in, out, floats);
    else if (filter->hop == 1)
        spread_tiles(*filter, 2, 1, in, out, floats);
    else if (filter->hop == 2)
        spread_tiles(*filter, 2, 2, in, out, floats);
    else
        spread_tiles(*filter, 2, 0, in, out, floats);
}

#endif
