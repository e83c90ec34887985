#include "conditioning.h"
#include "simd/dsp/signal/source.h"

/* Puts the DC level, which comes out as 0, in place of samples that are NaN or absurdly large. */
static void blank_wild_samples(const struct conversion *job, float *values, size_t count)
{
    const float largest = 1e15f;
    if (sum_of_squares(values, count) < largest * largest / 2)
        return;
    for (size_t i = 0; i < count; i += 2) {
        if (!(fabsf(values[i]) <= largest && fabsf(values[i + 1]) <= largest)) {
            values[i] = (float)job->level[0];
            values[i + 1] = (float)job->level[1];
        }
    }
}

static inline void subtract_and_sum(float *restrict values, const float *restrict levels,
                                    float *restrict sums, size_t count)
{
    for (size_t i = 0; i < count; i++)
        sums[i] += values[i] -= levels[i];
}

/* Values of one block, the first in `lane`. Each is summed in the lane of its place in the
 * stream, so the sums do not depend on how the input was cut. */
static void remove_dc(const struct conversion *job, size_t lane, float *values, size_t count)
{
    size_t done = smaller(DC_LANES - lane, count);
    float levels[DC_LANES];
    for (int i = 0; i < DC_LANES; i++)
        levels[i] = (float)job->level[i % 2];
    subtract_and_sum(values, levels, job->sums + lane, done);
    for (; done + DC_LANES <= count; done += DC_LANES)
        subtract_and_sum(values + done, levels, job->sums, DC_LANES);
    subtract_and_sum(values + done, levels, job->sums, count - done);
}

/* A lane far larger than most holds an outlier, which would pass for DC for many seconds. */
static float largest_usual_sum(const float *sums)
{
    int32_t peak = 0, large = 0;
    for (int i = 0; i < DC_LANES; i++)
        peak = size_bits(sums[i]) > peak ? size_bits(sums[i]) : peak;
    for (int i = 0; i < DC_LANES; i++)
        large += size_bits(sums[i] * OUTLIER_RATIO) > peak;
    if (large > DC_LANES / 4)
        return INFINITY;
    return (float)(OUTLIER_RATIO * lasting_level(sums, DC_LANES, DC_LANES / 4, INFINITY));
}

static void close_block(const struct conversion *job, int64_t blocks)
{
    const double weight = fmax(job->weight, 1.0 / (double)blocks);
    const float limit = largest_usual_sum(job->sums);
    for (int part = 0; part < 2; part++) {
        double left = 0;
        for (int i = part; i < DC_LANES; i += 2)
            left += fabsf(job->sums[i]) <= limit ? job->sums[i] : 0;
        job->level[part] += weight * left / DC_BLOCK;
    }
    memset(job->sums, 0, DC_LANES * sizeof *job->sums);
}

static void convert(const struct conversion *job, const void *raw, float *out, size_t count)
{
    for (size_t done = 0, end; done < count; done = end) {
        end = smaller(done + DC_BLOCK - (job->clock + done) % DC_BLOCK, count);
        float *values = out + 2 * done;
        const size_t floats = 2 * (end - done);
        unpack(job->format, raw, 2 * done, floats, values);
        if (job->format == RAW_FLOAT)
            blank_wild_samples(job, values, floats);
        if (job->weight == 0)
            continue;
        remove_dc(job, 2 * (job->clock + done) % DC_LANES, values, floats);
        if ((job->clock + end) % DC_BLOCK == 0)
            close_block(job, (job->clock + end) / DC_BLOCK);
    }
}

/* atan2, within 1e-6 radians; 0 at the origin. The polynomial is Abramowitz and Stegun's 4.4.49. */
static inline fvec angle_of(fvec re, fvec im)
{
    static const float series[] = {0.0028662257f,  -0.0161657367f, 0.0429096138f,
                                   -0.0752896400f, 0.1065626393f,  -0.1420889944f,
                                   0.1999355085f,  -0.3333314528f, 1.0f};
    const fvec zero = f32_splat(0), across = f32_abs(re), up = f32_abs(im);
    const fvec low = f32_min(across, up), high = f32_max(across, up);
    const fvec ratio =
        f32_if_less(low, high, f32_div(low, high), f32_if_less(zero, high, f32_splat(1), zero));
    const fvec square = f32_mul(ratio, ratio);
    fvec angle = f32_splat(series[0]);
    UNROLL for (int i = 1; i < 9; i++)
        angle = f32_mul_add(angle, square, f32_splat(series[i]));
    angle = f32_mul(angle, ratio);
    angle = f32_if_less(across, up, f32_sub(f32_splat(1.57079632679f), angle), angle);
    angle = f32_if_less(re, zero, f32_sub(f32_splat(3.14159265359f), angle), angle);
    return f32_if_less(im, zero, f32_sub(zero, angle), angle);
}

/* The steps between FLOAT_LANES + 1 samples. Not fused, so that equal phases give exactly 0. */
static inline fvec phase_steps(const float *in)
{
    const fvec old_low = f32_load(in), old_high = f32_load(in + FLOAT_LANES),
               low = f32_load(in + 2), high = f32_load(in + 2 + FLOAT_LANES);
    const fvec old_re = f32_evens(old_low, old_high), old_im = f32_odds(old_low, old_high);
    const fvec re = f32_evens(low, high), im = f32_odds(low, high);
    return angle_of(f32_add(f32_mul(re, old_re), f32_mul(im, old_im)),
                    f32_sub(f32_mul(im, old_re), f32_mul(re, old_im)));
}

static enum outcome discriminate(const float *previous, const float *in, float scale, float *out,
                                 size_t count)
{
    const struct source source = {previous, in, 1, count, 0, 2, RAW_FLOAT};
    float scratch[2 * (FLOAT_LANES + 1)];
    for (size_t done = 0; done < count; done += FLOAT_LANES) {
        if (done && done + FLOAT_LANES <= count) {
            f32_store(out + done, f32_mul(phase_steps(in + 2 * (done - 1)), f32_splat(scale)));
        } else {
            const fvec steps =
                phase_steps(window(&source, NULL, (int64_t)done - 1, FLOAT_LANES + 1, scratch));
            f32_store_part(out + done, f32_mul(steps, f32_splat(scale)),
                           smaller(count - done, FLOAT_LANES));
        }
    }
    return inspect(in, 2 * count);
}

SIMD_EXPORT(samples) = {condition, convert, discriminate};
