/* The channeliser's arithmetic. Each pair of a vector belongs to another frame, so the
 * transform is the scalar algorithm and needs no shuffles between its stages. */
#ifndef MCACORE_SIGNAL_FOURIER_H
#define MCACORE_SIGNAL_FOURIER_H

#include "source.h"

enum { FRAMES = FLOAT_LANES / 2, LOG2_FRAMES = FRAMES == 8 ? 3 : FRAMES / 2 };

SPECIALISED void transpose_pairs(fvec square[FRAMES])
{
    UNROLL for (int round = 0; round < LOG2_FRAMES; round++) {
        fvec next[FRAMES];
        UNROLL for (int i = 0; i < FRAMES / 2; i++) {
            next[i] = f32_even_pairs(square[2 * i], square[2 * i + 1]);
            next[FRAMES / 2 + i] = f32_odd_pairs(square[2 * i], square[2 * i + 1]);
        }
        UNROLL for (int i = 0; i < FRAMES; i++)
            square[i] = next[i];
    }
}

/* Weights frames that start `hop` samples apart with the taps, and wraps each onto `size` points.
 */
HOT_LOOP void fold_frames(const float *in, size_t hop, const float *taps, size_t width, size_t size,
                          fvec *points)
{
    for (size_t point = 0; point < size; point += FRAMES) {
        fvec sums[FRAMES];
        UNROLL for (int i = 0; i < FRAMES; i++)
            sums[i] = f32_splat(0);
        for (size_t at = 2 * point; at < width; at += 2 * size) {
            const fvec tap = f32_load(taps + at);
            UNROLL for (int i = 0; i < FRAMES; i++)
                sums[i] = f32_mul_add(f32_load(in + at + 2 * i * hop), tap, sums[i]);
        }
        transpose_pairs(sums);
        UNROLL for (int i = 0; i < FRAMES; i++)
            points[point + i] = sums[i];
    }
}

/* Two stages of butterflies at once, on points `quarter` apart. NULL twiddles are all 1. */
SPECIALISED void butterfly(fvec *points, size_t quarter, const fvec *twiddles)
{
    static const float minus_j[2] = {0, -1};
    const fvec a = points[0], b = points[quarter], c = points[2 * quarter], d = points[3 * quarter];
    const fvec even = f32_add(a, c), odd = f32_add(b, d), across = f32_sub(a, c);
    const fvec turned = f32_complex_mul(f32_sub(b, d), f32_splat_pair(minus_j));
    const fvec results[3] = {f32_sub(even, odd), f32_add(across, turned), f32_sub(across, turned)};
    points[0] = f32_add(even, odd);
    UNROLL for (int i = 0; i < 3; i++)
        points[(i + 1) * quarter] =
            twiddles ? f32_complex_mul(results[i], twiddles[i]) : results[i];
}

/* In place, by decimation in frequency: bin k ends up at `reversed(k, size)`.
 * Twiddle i is exp(-2 pi j i / size). */
HOT_LOOP void transform(fvec *points, size_t size, const float *twiddles)
{
    size_t length = size; /* of the transforms still to do */
    for (size_t step = 2; length >= 4; length /= 4, step *= 4) {
        for (size_t at = 0; at < size; at += length)
            butterfly(points + at, length / 4, NULL);
        for (size_t i = 1; i < length / 4; i++) {
            const fvec turns[3] = {f32_splat_pair(twiddles + 2 * i * step),
                                   f32_splat_pair(twiddles + i * step),
                                   f32_splat_pair(twiddles + 3 * i * step)};
            for (size_t at = i; at < size; at += length)
                butterfly(points + at, length / 4, turns);
        }
    }
    for (size_t at = 0; length == 2 && at < size; at += 2) {
        const fvec a = points[at], b = points[at + 1];
        points[at] = f32_add(a, b);
        points[at + 1] = f32_sub(a, b);
    }
}

static inline size_t reversed(size_t bin, size_t size)
{
    size_t result = 0;
    for (; size > 1; size /= 2, bin /= 2)
        result = 2 * result + bin % 2;
    return result;
}

#endif
