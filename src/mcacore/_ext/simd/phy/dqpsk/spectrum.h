/* The carrier's line in the spectrum of the fourth power. 256 bins are two transforms of 16. */
#ifndef MCACORE_DQPSK_SPECTRUM_H
#define MCACORE_DQPSK_SPECTRUM_H

#include "common.h"
#include "detect.h"

#define LEAST_LINE 9.0f /* that noise seldom reaches */

enum { SIDE = 16, BINS = SIDE * SIDE, EXPECTED_BINS = 2 };

struct square { float re[BINS], im[BINS]; };
struct transform { struct square short_dft, twiddles, expected[2 * EXPECTED_BINS + 1]; };

static void plan_transform(struct transform *plan)
{
    const double step_re = cos(TURN / BINS), step_im = -sin(TURN / BINS);
    struct square roots;
    double re = 1, im = 0;
    for (int n = 0; n < BINS; n++) {
        const double next = re * step_re - im * step_im;
        roots.re[n] = (float)re, roots.im[n] = (float)im;
        im = re * step_im + im * step_re, re = next;
    }
    for (unsigned n = 0; n < BINS; n++) {
        const unsigned product = n / SIDE * (n % SIDE);
        plan->twiddles.re[n] = roots.re[product];
        plan->twiddles.im[n] = roots.im[product];
        plan->short_dft.re[n] = roots.re[product * SIDE % BINS];
        plan->short_dft.im[n] = roots.im[product * SIDE % BINS];
        for (unsigned k = 0; k <= 2 * EXPECTED_BINS; k++) {
            plan->expected[k].re[n] = roots.re[n * (BINS - EXPECTED_BINS + k) % BINS];
            plan->expected[k].im[n] = roots.im[n * (BINS - EXPECTED_BINS + k) % BINS];
        }
    }
}

static inline float add_lanes(fvec a)
{
    float lanes[FLOAT_LANES], sum = 0;
    f32_store(lanes, a);
    for (int i = 0; i < FLOAT_LANES; i++)
        sum += lanes[i];
    return sum;
}

/* The matrix product of `a` and the first `rows` rows of `b`. */
static void multiply(const struct square *a, const struct square *b, size_t rows,
                     struct square *out)
{
    for (size_t n = 0; n < BINS; n += FLOAT_LANES) {
        const size_t row = n / SIDE * SIDE, column = n % SIDE;
        fvec re_re = f32_splat(0), re_im = re_re, im_re = re_re, im_im = re_re;
        for (size_t k = 0; k < rows; k++) {
            const fvec a_re = f32_splat(a->re[row + k]), a_im = f32_splat(a->im[row + k]);
            const fvec b_re = f32_load(b->re + k * SIDE + column);
            const fvec b_im = f32_load(b->im + k * SIDE + column);
            re_re = f32_mul_add(a_re, b_re, re_re), re_im = f32_mul_add(a_re, b_im, re_im);
            im_re = f32_mul_add(a_im, b_re, im_re), im_im = f32_mul_add(a_im, b_im, im_im);
        }
        f32_store(out->re + n, f32_sub(re_re, im_im));
        f32_store(out->im + n, f32_add(re_im, im_re));
    }
}

/* Twice the power of the strongest bin near no offset. `x` is zero from `count` on. */
static float strongest_expected(const struct transform *plan, const struct square *x, size_t count,
                                int *bin)
{
    float height = 0;
    for (int k = 0; k <= 2 * EXPECTED_BINS; k++) {
        const struct square *wave = plan->expected + k;
        fvec re = f32_splat(0), im = re;
        for (size_t n = 0; n < count; n += FLOAT_LANES) {
            const fvec a = f32_load(x->re + n), b = f32_load(x->im + n);
            const fvec c = f32_load(wave->re + n), d = f32_load(wave->im + n);
            re = f32_add(re, f32_sub(f32_mul(a, c), f32_mul(b, d)));
            im = f32_add(im, f32_mul_add(a, d, f32_mul(b, c)));
        }
        const float sum_re = add_lanes(re), sum_im = add_lanes(im);
        if (2 * (sum_re * sum_re + sum_im * sum_im) > height)
            height = 2 * (sum_re * sum_re + sum_im * sum_im), *bin = k - EXPECTED_BINS;
    }
    return height;
}

/* The power of the strongest of all bins. It spoils `x`. */
static float strongest_bin(const struct transform *plan, struct square *x, size_t count, int *bin)
{
    struct square y;
    float *squares = x->re, height = 0;
    int best = 0;
    multiply(&plan->short_dft, x, (count + SIDE - 1) / SIDE, &y);
    for (int n = 0; n < BINS; n++) {
        x->re[n] = y.re[n] * plan->twiddles.re[n] - y.im[n] * plan->twiddles.im[n];
        x->im[n] = y.re[n] * plan->twiddles.im[n] + y.im[n] * plan->twiddles.re[n];
    }
    multiply(x, &plan->short_dft, SIDE, &y); /* bin k is now in row k % 16, column k / 16 */
    for (int n = 0; n < BINS; n++)
        squares[n] = y.re[n] * y.re[n] + y.im[n] * y.im[n];
    fvec heights = f32_splat(0);
    for (int n = 0; n < BINS; n += FLOAT_LANES)
        heights = f32_max(heights, f32_load(squares + n));
    f32_store(y.re, heights);
    for (int i = 0; i < FLOAT_LANES; i++)
        height = larger(y.re[i], height);
    while (best < BINS - 1 && squares[best] != height)
        best++;
    *bin = (best % SIDE * SIDE + best / SIDE + BINS / 2) % BINS - BINS / 2;
    return height;
}

/* The height of the strongest line, where noise has a mean of 1, and its offset in turns a sample.
 * With `expected`, a line near no offset counts twice. `count` is whole blocks, at most BINS. */
static float strongest_line(const struct transform *plan, const float *symbols, size_t count,
                            int expected, double *offset)
{
    struct square x = {{0}, {0}}, y;
    float squares[BINS], energies[DQPSK_BLOCK] = {0}, sizes[DQPSK_BLOCK] = {0};
    float energy = TINY, size = 0;
    int bin = 0, other_bin;
    split(symbols, count, y.re, y.im);
    fourth_powers(y.re, y.im, count, x.re, x.im, squares);
    for (size_t k = 0; k < count; k += DQPSK_BLOCK)
        for (int i = 0; i < DQPSK_BLOCK; i++) {
            energies[i] += x.re[k + i] * x.re[k + i] + x.im[k + i] * x.im[k + i];
            sizes[i] += squares[k + i];
        }
    for (int i = 0; i < DQPSK_BLOCK; i++)
        energy += energies[i], size += DQPSK_BLOCK * sizes[i];
    float height = expected ? strongest_expected(plan, &x, count, &bin) : 0;
    if (!(height > size * size)) { /* no bin can have more than that */
        const float other = strongest_bin(plan, &x, count, &other_bin);
        if (other > height)
            height = other, bin = other_bin;
    }
    *offset = bin / (16.0 * BINS);
    return height / energy;
}

#endif
