#include "samples.h"
#include "signal/source.h"

enum { WILD_CF32 = RAW_CF32 + 1 }; /* with samples to blank: rare, and slower */
#define LARGEST 1e15f

SPECIALISED float full_scale_value(int format, const void *restrict raw, size_t i)
{
    return format == RAW_CU8    ? ((float)((const uint8_t *)raw)[i] - 127.5f) * 0x1p-7f
           : format == RAW_CS8  ? (float)((const int8_t *)raw)[i] * 0x1p-7f
           : format == RAW_CS16 ? (float)((const int16_t *)raw)[i] * 0x1p-15f
                                : ((const float *)raw)[i];
}

/* `count` values from `first` on, which go to consecutive lanes. */
SPECIALISED void convert_group(int format, const void *restrict raw, size_t first, size_t count,
                               const float *restrict levels, float *restrict sums,
                               float *restrict out)
{
    for (size_t i = 0; format != WILD_CF32 && i < count; i++)
        sums[i] += out[first + i] = full_scale_value(format, raw, first + i) - levels[i];
    for (size_t i = 0; format == WILD_CF32 && i < count; i += 2) {
        const float re = full_scale_value(format, raw, first + i),
                    im = full_scale_value(format, raw, first + i + 1);
        const int sane = (fabsf(re) <= LARGEST) & (fabsf(im) <= LARGEST);
        sums[i] += out[first + i] = sane ? re - levels[i] : 0;
        sums[i + 1] += out[first + i + 1] = sane ? im - levels[i + 1] : 0;
    }
}

/* Values `first` to `end`, all of one block. Each is summed in the lane of its place in the
 * stream, so the sums do not depend on how the input was cut. */
SPECIALISED void convert_span(const struct conversion *job, int format, const void *raw,
                              size_t first, size_t end, float *out)
{
    const size_t lane = (2 * job->clock + first) % DC_LANES;
    const size_t head = smaller((DC_LANES - lane) % DC_LANES, end - first);
    float levels[DC_LANES], sums[DC_LANES];
    for (int i = 0; i < DC_LANES; i++)
        levels[i] = (float)job->level[i % 2];
    convert_group(format, raw, first, head, levels, job->sums + lane, out);
    memcpy(sums, job->sums, sizeof sums);
    for (first += head; first + DC_LANES <= end; first += DC_LANES)
        convert_group(format, raw, first, DC_LANES, levels, sums, out);
    memcpy(job->sums, sums, sizeof sums);
    convert_group(format, raw, first, end - first, levels, job->sums, out);
}

static void close_block(const struct conversion *job, int64_t blocks)
{
    const double weight = job->weight > 0 ? fmax(job->weight, 1.0 / (double)blocks) : 0;
    for (int part = 0; part < 2; part++) {
        double left = 0;
        for (int i = part; i < DC_LANES; i += 2)
            left += job->sums[i];
        job->level[part] += weight * left / DC_BLOCK;
    }
    memset(job->sums, 0, DC_LANES * sizeof *job->sums);
}

static void convert(const struct conversion *job, const void *raw, float *out, size_t count)
{
    for (size_t done = 0, end; done < count; done = end) {
        end = smaller(done + DC_BLOCK - (job->clock + done) % DC_BLOCK, count);
        switch (job->format) {
        case RAW_CU8: convert_span(job, RAW_CU8, raw, 2 * done, 2 * end, out); break;
        case RAW_CS8: convert_span(job, RAW_CS8, raw, 2 * done, 2 * end, out); break;
        case RAW_CS16: convert_span(job, RAW_CS16, raw, 2 * done, 2 * end, out); break;
        case RAW_CF32:
            if (sum_of_squares((const float *)raw + 2 * done, 2 * (end - done)) <
                LARGEST * LARGEST / 2)
                convert_span(job, RAW_CF32, raw, 2 * done, 2 * end, out);
            else
                convert_span(job, WILD_CF32, raw, 2 * done, 2 * end, out);
        }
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
    const struct source source = {previous, in, 1, count, 0, 2};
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

SIMD_EXPORT(samples) = {convert, discriminate};
