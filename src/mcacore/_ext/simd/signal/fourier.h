/* The channeliser's arithmetic. Each pair of a vector belongs to another frame, so the
 * transform is the scalar algorithm and needs no shuffles between its stages. */
#ifndef MCACORE_SIGNAL_FOURIER_H
#define MCACORE_SIGNAL_FOURIER_H

#include "source.h"

enum { FRAMES = FLOAT_LANES / 2 };

SPECIALISED void transpose_pairs(fvec square[FRAMES])
{
    UNROLL for (int round = 1; round < FRAMES; round *= 2) {
        fvec next[FRAMES];
        UNROLL for (int i = 0; i < FRAMES / 2; i++) {
            next[i] = f32_even_pairs(square[2 * i], square[2 * i + 1]);
            next[FRAMES / 2 + i] = f32_odd_pairs(square[2 * i], square[2 * i + 1]);
        }
        UNROLL for (int i = 0; i < FRAMES; i++)
            square[i] = next[i];
    }
}

/* Weights frames that start `hop` samples apart with the taps, and wraps each onto `size` points. */
static inline void fold_frames(const float *in, size_t hop, const float *taps, size_t width, size_t size, fvec *points)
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

/* In place, by decimation in frequency: bin k ends up at `reversed(k, size)`.
 * Twiddle i is exp(-2 pi j i / size). */
static inline void transform(fvec *points, size_t size, const float *twiddles)
{
    for (size_t half = size / 2, step = 2; half; half /= 2, step *= 2) {
        for (size_t i = 0; i < half; i++) {
            const fvec twiddle = f32_splat_pair(twiddles + i * step);
            for (size_t at = i; at < size; at += 2 * half) {
                const fvec difference = f32_sub(points[at], points[at + half]);
                points[at] = f32_add(points[at], points[at + half]);
                points[at + half] = i ? f32_complex_mul(difference, twiddle) : difference;
            }
        }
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
