#include <float.h>
#include <math.h>

#include "fsk.h"
#include "simd/ops/vector.h"

enum { TILE = 256, LONGEST_SPAN = 8, TILE_ROOM = TILE + LONGEST_SPAN + FLOAT_LANES };

static inline float smaller(float a, float b) { return a < b ? a : b; }
static inline float larger(float a, float b) { return a > b ? a : b; }

SPECIALISED fvec load(const float *from, size_t lanes)
{
    return lanes == FLOAT_LANES ? f32_load(from) : f32_load_part(from, lanes);
}

SPECIALISED void store(float *to, fvec value, size_t lanes)
{
    if (lanes >= FLOAT_LANES)
        f32_store(to, value);
    else
        f32_store_part(to, value, lanes);
}

static const float COUNTING[16] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};

/* Lanes that add up to an integral over `step`: each sample times its overlap, which rises to 1
 * at the first sample, of which the share `lost` lies before the start, and falls at the last. */
SPECIALISED fvec weighted_samples(const float *samples, float lost, float step, int vectors)
{
    const fvec zero = f32_splat(0), most = f32_splat(smaller(step, 1));
    fvec sum = zero;
    for (int n = 0; n < vectors * FLOAT_LANES; n += FLOAT_LANES) {
        const fvec place = f32_add(f32_load(COUNTING), f32_splat((float)n));
        fvec overlap = f32_add(f32_sub(f32_splat(step), place), f32_splat(lost));
        if (n == 0)
            overlap = f32_min(overlap, f32_sub(f32_add(place, f32_splat(1)), f32_splat(lost)));
        sum = f32_mul_add(f32_max(f32_min(overlap, most), zero), f32_load(samples + n), sum);
    }
    return sum;
}

/* FLOAT_LANES integrals, each from sample whole[k] + lost[k]. Adding neighbours pairwise leaves one
 * in each lane. */
SPECIALISED fvec integrals_inside(const float *samples, ptrdiff_t first, const int32_t *whole,
                                  const float *lost, float step, int vectors)
{
    fvec sums[FLOAT_LANES];
    UNROLL
    for (int k = 0; k < FLOAT_LANES; k++)
        sums[k] = weighted_samples(samples + (first + whole[k]), lost[k], step, vectors);
    UNROLL
    for (int left = FLOAT_LANES / 2; left > 0; left /= 2)
        for (int k = 0; k < left; k++) {
            const fvec a = sums[2 * k], b = sums[2 * k + 1];
            sums[k] = f32_add(f32_evens(a, b), f32_odds(a, b));
        }
    return sums[0];
}

static fvec integrals_near_ends(const float *samples, double length, double at, double step)
{
    float sums[FLOAT_LANES] = {0};
    for (int k = 0; k < FLOAT_LANES; k++, at += step) {
        const double low = at > 0 ? at : 0, high = at + step < length ? at + step : length;
        for (ptrdiff_t n = (ptrdiff_t)low; low < high && (double)n < high; n++) {
            const float begin = (float)(low - (double)n), end = (float)(high - (double)n);
            sums[k] += samples[n] * (smaller(end, 1) - larger(begin, 0));
        }
    }
    return f32_load(sums);
}

/* `count` consecutive integrals from `start`, rounded up to whole vectors. */
SPECIALISED void integrate_tile(const float *samples, size_t length, double start, double step,
                                int vectors, int count, float *integrals)
{
    const double last_inside = (double)length - FLOAT_LANES * (vectors + step), first = floor(start);
    int32_t whole[TILE_ROOM];
    float lost[TILE_ROOM];
    for (int k = 0; k < (count + FLOAT_LANES - 1) / FLOAT_LANES * FLOAT_LANES; k++) {
        const double at = start - first + k * step;
        whole[k] = (int32_t)at;
        lost[k] = (float)(at - whole[k]);
    }
    for (int k = 0; k < count; k += FLOAT_LANES) {
        const double at = start + k * step;
        f32_store(integrals + k,
                  at >= 1 && at <= last_inside
                      ? integrals_inside(samples, (ptrdiff_t)first, whole + k, lost + k, (float)step, vectors)
                      : integrals_near_ends(samples, (double)length, at, step));
    }
}

static void interval_means(const float *samples, size_t length, double start, double step, int span,
                           float *means, size_t count)
{
    const int vectors = ((int)step + 1) / FLOAT_LANES + 1; /* of samples that one step can touch */
    const float scale = (float)(1 / (span * step));
    float integrals[TILE_ROOM] = {0};
    for (size_t done = 0; done < count; done += TILE) {
        const int size = count - done < TILE ? (int)(count - done) : TILE;
        const double at = start + (double)done * step;
        if (vectors == 1)
            integrate_tile(samples, length, at, step, 1, size + span - 1, integrals);
        else if (vectors == 2)
            integrate_tile(samples, length, at, step, 2, size + span - 1, integrals);
        else
            integrate_tile(samples, length, at, step, vectors, size + span - 1, integrals);
        for (int k = 0; k < size; k += FLOAT_LANES) {
            fvec sum = f32_load(integrals + k);
            for (int later = 1; later < span; later++)
                sum = f32_add(sum, f32_load(integrals + k + later));
            store(means + done + k, f32_mul(sum, f32_splat(scale)), (size_t)(size - k));
        }
    }
}

enum { TOGETHER = 2 };  /* vectors of positions: one alone would wait for its own sums */
enum { MOST_ROWS = 3 }; /* that share each load, and still fit into the registers */

/* Scores of the job's first `rows`, at `vectors` times `lanes` positions. Subtracting the first tap
 * keeps a DC level out of the sums. */
SPECIALISED void correlate_tile(const struct correlation *job, int rows, size_t at, int vectors,
                                size_t lanes, float *scores)
{
    const float *values = job->values + at;
    fvec first[TOGETHER], sum[TOGETHER], energy[TOGETHER], match[TOGETHER][MOST_ROWS];
    for (int v = 0; v < vectors; v++) {
        first[v] = load(values + job->offsets[0] + v * FLOAT_LANES, lanes);
        sum[v] = energy[v] = f32_splat(0);
        for (int row = 0; row < rows; row++)
            match[v][row] = f32_splat(0);
    }
    for (size_t k = 1; k < job->taps; k++)
        for (int v = 0; v < vectors; v++) {
            const fvec tap = load(values + job->offsets[k] + v * FLOAT_LANES, lanes);
            const fvec value = f32_sub(tap, first[v]);
            sum[v] = f32_add(sum[v], value);
            energy[v] = f32_mul_add(value, value, energy[v]);
            for (int row = 0; row < rows; row++) {
                const fvec level = f32_splat(job->patterns[row * job->taps + k]);
                match[v][row] = f32_mul_add(value, level, match[v][row]);
            }
        }
    for (int v = 0; v < vectors; v++) {
        const fvec mean = f32_div(sum[v], f32_splat((float)job->taps));
        float spread[FLOAT_LANES];
        f32_store(spread, f32_sub(energy[v], f32_mul(sum[v], mean)));
        for (int i = 0; i < FLOAT_LANES; i++)
            spread[i] = sqrtf(fabsf(spread[i]) + FLT_MIN);
        for (int row = 0; row < rows; row++)
            store(scores + row * job->count + at + v * FLOAT_LANES,
                  f32_div(match[v][row], f32_load(spread)), lanes);
    }
}

SPECIALISED void correlate_rows(struct correlation job, size_t row, int rows, float *scores)
{
    job.patterns += row * job.taps;
    scores += row * job.count;
    size_t at = 0;
    for (; job.count - at >= TOGETHER * FLOAT_LANES; at += TOGETHER * FLOAT_LANES)
        correlate_tile(&job, rows, at, TOGETHER, FLOAT_LANES, scores);
    if (job.count >= FLOAT_LANES) {
        const size_t last = job.count - FLOAT_LANES; /* the last vector overlaps the one before */
        for (; at < job.count; at += FLOAT_LANES)
            correlate_tile(&job, rows, at < last ? at : last, 1, FLOAT_LANES, scores);
    } else if (job.count)
        correlate_tile(&job, rows, 0, 1, job.count, scores);
}

static void correlate(const struct correlation *job, float *scores)
{
    size_t row = 0;
    for (; job->rows - row >= MOST_ROWS; row += MOST_ROWS)
        correlate_rows(*job, row, MOST_ROWS, scores);
    for (; row < job->rows; row++)
        correlate_rows(*job, row, 1, scores);
}

enum { ERROR_STEPS = 4096 }; /* squared errors are summed as integers: quickly, and exactly */

/* sums[n] adds up the first n squared distances to the nearest level, mirrored at both ends. */
SPECIALISED void sum_errors(const float *values, size_t count, int levels, uint32_t *sums)
{
    uint32_t *errors = sums + 1 + WIDE;
    for (size_t k = 0; k < count; k++) {
        const float size = fabsf(values[k]) * (float)(levels - 1);
        const float error = (levels == 2 ? size : fabsf(size - 2)) - 1;
        errors[k] = (uint32_t)(int32_t)(smaller(error * error, 4) * ERROR_STEPS);
    }
    for (size_t k = 0; k < WIDE; k++) {
        sums[WIDE - k] = errors[k];
        errors[count + k] = errors[count - 1 - k];
    }
    uint32_t total = sums[0] = 0;
    for (size_t k = 1; k <= count + 2 * WIDE; k++)
        sums[k] = total += sums[k];
}

static inline float mean_error(const uint32_t *centre, int reach)
{
    const int32_t sum = (int32_t)(centre[reach + 1] - centre[-reach]);
    return (float)sum / (float)((2 * reach + 1) * ERROR_STEPS);
}

#define UNDERSTATEMENT 6.25f /* at a mean error of 0.4, the noise is taken as twice that */
#define LEAST_BURST 0.05f    /* a mean error close by */
#define NOISE_FLOOR (1 / 6.0f)

/* Distances to the nearest level understate strong noise, hence `excess`. The floor keeps a clean
 * symbol from counting as certain, since a discriminator's clicks are not Gaussian. */
static inline float noise_power(float close, float wide)
{
    const float excess = wide * wide * UNDERSTATEMENT;
    const float burst = larger(close / (2 * wide + LEAST_BURST), 1);
    return larger(wide * (1 + excess * excess), NOISE_FLOOR) * burst * burst;
}

static inline int8_t saturate(float value)
{
    return (int8_t)((int32_t)(smaller(larger(value, -127), 127) + 128.5f) - 128);
}

SPECIALISED void slice(const float *restrict values, size_t count, int levels, float scale,
                       uint32_t *restrict sums, int8_t *restrict soft)
{
    const float unit = (float)(levels - 1); /* makes the levels odd whole numbers */
    sum_errors(values, count, levels, sums);
    for (size_t k = 0; k < count; k++) {
        const uint32_t *centre = sums + WIDE + k;
        const float power = noise_power(mean_error(centre, CLOSE), mean_error(centre, WIDE));
        const float weight = 2 * scale / power;
        const float size = smaller(fabsf(values[k]) * unit, unit + 0.5f);
        const float sign_bit = copysignf(larger(size, 2 * size - 2), -values[k]);
        soft[k * (levels / 2)] = saturate(sign_bit * weight);
        if (levels == 4)
            soft[2 * k + 1] = saturate((size - 2) * weight);
    }
}

static void soft_bits(const float *values, size_t count, int levels, float scale, uint32_t *scratch,
                      int8_t *soft)
{
    if (levels == 2)
        slice(values, count, 2, scale, scratch, soft);
    else
        slice(values, count, 4, scale, scratch, soft);
}

SIMD_EXPORT(fsk) = {interval_means, correlate, soft_bits};
