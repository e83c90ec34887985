/* The carrier's line in the spectrum of the fourth power. 256 bins are two transforms of 16. */

enum { SIDE = 16, BINS = SIDE * SIDE, EXPECTED_BINS = 2 };

struct square { float re[BINS], im[BINS]; };
struct transform { struct square short_dft, twiddles; };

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
    }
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

/* The height of the strongest line, where noise has a mean of 1, and its offset in turns a sample.
 * With `expected`, a line near no offset counts twice. `count` is whole blocks, at most BINS. */
static float strongest_line(const struct transform *plan, const float *symbols, size_t count,
                            int expected, double *offset)
{
    struct square x = {{0}, {0}}, y;
    float squares[BINS], sums[DQPSK_BLOCK] = {0}, energy = TINY, height = 0;
    int best = 0;
    split(symbols, count, y.re, y.im);
    fourth_powers(y.re, y.im, count, x.re, x.im, squares);
    for (size_t k = 0; k < count; k += DQPSK_BLOCK)
        for (int i = 0; i < DQPSK_BLOCK; i++)
            sums[i] += x.re[k + i] * x.re[k + i] + x.im[k + i] * x.im[k + i];
    for (int i = 0; i < DQPSK_BLOCK; i++)
        energy += sums[i];

    multiply(&plan->short_dft, &x, (count + SIDE - 1) / SIDE, &y);
    for (int n = 0; n < BINS; n++) {
        x.re[n] = y.re[n] * plan->twiddles.re[n] - y.im[n] * plan->twiddles.im[n];
        x.im[n] = y.re[n] * plan->twiddles.im[n] + y.im[n] * plan->twiddles.re[n];
    }
    multiply(&x, &plan->short_dft, SIDE, &y); /* bin k is now in row k % 16, column k / 16 */
    for (int n = 0; n < BINS; n++)
        squares[n] = y.re[n] * y.re[n] + y.im[n] * y.im[n];
    for (int k = BINS - EXPECTED_BINS; expected && k <= BINS + EXPECTED_BINS; k++)
        squares[k % SIDE * SIDE + k % BINS / SIDE] *= 2;
    fvec heights = f32_splat(0);
    for (int n = 0; n < BINS; n += FLOAT_LANES)
        heights = f32_max(heights, f32_load(squares + n));
    f32_store(x.re, heights);
    for (int i = 0; i < FLOAT_LANES; i++)
        height = larger(x.re[i], height);
    while (best < BINS - 1 && squares[best] != height)
        best++;
    const int bin = best % SIDE * SIDE + best / SIDE;
    *offset = (bin < BINS / 2 ? bin : bin - BINS) / (16.0 * BINS);
    return height / energy;
}
