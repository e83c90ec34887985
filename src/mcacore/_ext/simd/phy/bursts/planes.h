/* Sums over a burst, whose real and imaginary parts lie in planes of their own. */
#ifndef MCACORE_BURSTS_PLANES_H
#define MCACORE_BURSTS_PLANES_H

#include <float.h>
#include <math.h>

#include "bursts.h"
#include "simd/ops/vector.h"

enum { WIDEST = 16 }; /* lanes of any back end; every plane's length is a multiple */

struct pair {
    float re, im;
};

static inline float norm(struct pair a) { return a.re * a.re + a.im * a.im; }

static inline struct pair divided(struct pair a, struct pair b)
{
    const float shrink = 1 / (norm(b) + FLT_MIN);
    return (struct pair){(a.re * b.re + a.im * b.im) * shrink,
                         (a.im * b.re - a.re * b.im) * shrink};
}

/* NaN too comes out as a bound. */
static inline float limit(float x, float bound)
{
    x = x > -bound ? x : -bound;
    return x < bound ? x : bound;
}

static inline size_t padded(size_t count) { return (count + WIDEST - 1) / WIDEST * WIDEST; }

static inline float total(fvec sums)
{
    float lanes[FLOAT_LANES];
    f32_store(lanes, sums);
    UNROLL for (int half = FLOAT_LANES / 2; half; half /= 2)
        for (int lane = 0; lane < half; lane++)
            lanes[lane] += lanes[lane + half];
    return lanes[0];
}

static inline float dot(const float *a, const float *b, size_t length)
{
    fvec sums = f32_splat(0);
    for (size_t i = 0; i < length; i += FLOAT_LANES)
        sums = f32_mul_add(f32_load(a + i), f32_load(b + i), sums);
    return total(sums);
}

/* The sum of a times the conjugate of b. */
static inline struct pair correlate(const float *a_re, const float *a_im, const float *b_re,
                                    const float *b_im)
{
    fvec rr = f32_splat(0), ii = rr, ir = rr, ri = rr;
    for (size_t i = 0; i < CELLS; i += FLOAT_LANES) {
        rr = f32_mul_add(f32_load(a_re + i), f32_load(b_re + i), rr);
        ii = f32_mul_add(f32_load(a_im + i), f32_load(b_im + i), ii);
        ir = f32_mul_add(f32_load(a_im + i), f32_load(b_re + i), ir);
        ri = f32_mul_add(f32_load(a_re + i), f32_load(b_im + i), ri);
    }
    return (struct pair){total(f32_add(rr, ii)), total(f32_sub(ir, ri))};
}

#endif
