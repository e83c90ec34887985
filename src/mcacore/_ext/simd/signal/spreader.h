/* Filtering with vectors across the outputs: for interpolation, and for a plain FIR.
 * An output adds its taps in time order, so its place in a block does not change it. */
#ifndef MCACORE_SIGNAL_SPREADER_H
#define MCACORE_SIGNAL_SPREADER_H

#include "source.h"

enum { BLOCKS = 8 }; /* of a tile: they share each load of taps */

/* Blocks of a window, a multiple of BLOCKS. */
static inline size_t window_blocks(const struct spreader *filter)
{
    return round_up(WINDOW / 2 / filter->block + 1, BLOCKS);
}

/* Input samples read for this many floats of output. */
static inline size_t spread_span(const struct spreader *filter, size_t floats)
{
    return (round_up(floats, BLOCKS * filter->block) / filter->block - 1) * filter->hop + filter->rows;
}

SPECIALISED void spread_tile(const struct spreader *filter, size_t channels, const float *in, float *out)
{
    const size_t hop = filter->hop * channels, block = filter->block, rows = filter->rows, width = filter->width;
    for (size_t column = 0; column < block; column += FLOAT_LANES) {
        const float *taps = filter->taps + column;
        fvec sums[BLOCKS];
        UNROLL for (int i = 0; i < BLOCKS; i++)
            sums[i] = f32_splat(0);
        for (size_t row = 0; row < rows; row++) {
            const fvec tap = f32_load(taps + row * width);
            UNROLL for (int i = 0; i < BLOCKS; i++) {
                const float *sample = in + i * hop + row * channels;
                sums[i] = f32_mul_add(channels == 2 ? f32_splat_pair(sample) : f32_splat(*sample), tap, sums[i]);
            }
        }
        UNROLL for (int i = 0; i < BLOCKS; i++) {
            if (column + FLOAT_LANES <= block)
                f32_store(out + i * block + column, sums[i]);
            else
                f32_store_part(out + i * block + column, sums[i], block - column);
        }
    }
}

/* Writes on to the end of the tile that holds the last of `floats`. */
static inline void spread_window(const struct spreader *filter, size_t channels, const float *in, float *out,
                                 size_t floats)
{
    for (size_t done = 0; done < floats; done += BLOCKS * filter->block, in += BLOCKS * filter->hop * channels) {
        if (channels == 2)
            spread_tile(filter, 2, in, out + done);
        else
            spread_tile(filter, 1, in, out + done);
    }
}

#endif
