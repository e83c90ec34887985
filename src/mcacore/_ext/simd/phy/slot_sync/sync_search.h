/* The search for sync symbols over time and frequency. */
#ifndef MCACORE_SLOT_SYNC_SYNC_SEARCH_H
#define MCACORE_SLOT_SYNC_SYNC_SEARCH_H

#include "reception.h"

/* A template starts TEMPLATE_LEAD samples before the first symbol. Lengths are whole vectors. */
enum { STARTS = CELLS * CELL_SAMPLES, TEMPLATE_LEAD = 3, GROUP = 3 };
enum { FILTERED = STARTS + 3 * TEMPLATE_TAPS, UNFILTERED = FILTERED + 48 };

#define LEAST_PEAK 1e-37f   /* whose inverse is still finite */
#define LEAST_ENERGY 1e-12f /* with the peak at 1; so that silence scores 0 */

struct parts {
    _Alignas(CACHE_LINE) float re[UNFILTERED], im[UNFILTERED];
};

/* Scaled so that no level overflows their squares. */
static inline void split_parts(const float *restrict samples, struct parts *restrict out)
{
    float lanes[FLOAT_LANES], peak = LEAST_PEAK;
    fvec peaks = f32_splat(0);
    for (int i = 0; i < 2 * UNFILTERED; i += FLOAT_LANES)
        peaks = f32_max(peaks, f32_abs(f32_load(samples + i)));
    f32_store(lanes, peaks);
    for (int i = 0; i < FLOAT_LANES; i++)
        peak = lanes[i] > peak ? lanes[i] : peak;
    const float scale = 1 / peak;
    for (int i = 0; i < UNFILTERED; i++) {
        out->re[i] = scale * samples[2 * i];
        out->im[i] = scale * samples[2 * i + 1];
    }
}

/* In place: output i is centred on input i + FILTER_TAPS / 2. */
static inline void filter_part(const float *filter, float *part)
{
    enum { WAYS = 8 };
    for (int at = 0; at < FILTERED; at += WAYS * FLOAT_LANES) {
        fvec sums[WAYS];
        UNROLL for (int i = 0; i < WAYS; i++)
            sums[i] = f32_splat(0);
        for (int tap = 0; tap < FILTER_TAPS; tap++) {
            const fvec weight = f32_splat(filter[tap]);
            UNROLL for (int i = 0; i < WAYS; i++)
                sums[i] = f32_mul_add(f32_load(part + at + i * FLOAT_LANES + tap), weight, sums[i]);
        }
        UNROLL for (int i = 0; i < WAYS; i++)
            f32_store(part + at + i * FLOAT_LANES, sums[i]);
    }
}

/* Squared correlations with GROUP templates and then with their conjugates, which share the same
 * four real products. */
SPECIALISED void correlate(const float *re, const float *im, const float *templates,
                           fvec powers[2][GROUP])
{
    fvec sums[GROUP][4];
    UNROLL for (int i = 0; i < 4 * GROUP; i++)
        sums[i / 4][i % 4] = f32_splat(0);
    for (int tap = 0; tap < TEMPLATE_TAPS; tap++) {
        const fvec parts[2] = {f32_load(re + 2 * tap), f32_load(im + 2 * tap)};
        UNROLL for (int i = 0; i < 4 * GROUP; i++) {
            const fvec weight = f32_splat(templates[2 * (i / 4 * TEMPLATE_TAPS + tap) + i / 2 % 2]);
            sums[i / 4][i % 4] = f32_mul_add(parts[i % 2], weight, sums[i / 4][i % 4]);
        }
    }
    UNROLL for (int i = 0; i < GROUP; i++) {
        const fvec *sum = sums[i];
        const fvec a = f32_add(sum[0], sum[3]), b = f32_sub(sum[1], sum[2]);
        const fvec c = f32_sub(sum[0], sum[3]), d = f32_add(sum[1], sum[2]);
        powers[0][i] = f32_mul_add(a, a, f32_mul(b, b));
        powers[1][i] = f32_mul_add(c, c, f32_mul(d, d));
    }
}

/* For a vector of starts: the largest share of the energy that a template explains, and to how
 * many spacings that one is tuned. */
static inline void score_starts(const float *re, const float *im, const float *templates,
                                float *scores, float *tunings)
{
    fvec best = f32_splat(0), tuning = f32_splat(0), powers[2][GROUP];
    for (int first = 0; first < TEMPLATES; first += GROUP) {
        correlate(re, im, templates + 2 * first * TEMPLATE_TAPS, powers);
        UNROLL for (int i = 0; i < 2 * GROUP; i++) {
            const fvec own = f32_splat(((float)(first + i / 2) + 0.5f) * (i % 2 ? -1.0f : 1.0f));
            tuning = f32_if_less(best, powers[i % 2][i / 2], own, tuning);
            best = f32_max(best, powers[i % 2][i / 2]);
        }
    }
    fvec energy[2] = {f32_splat(LEAST_ENERGY), f32_splat(0)};
    UNROLL for (int i = 0; i < 2 * TEMPLATE_TAPS; i++) {
        const fvec part = f32_load((i % 2 ? im : re) + i / 2 * 2);
        energy[i % 2] = f32_mul_add(part, part, energy[i % 2]);
    }
    f32_store(scores, f32_div(best, f32_add(energy[0], energy[1])));
    f32_store(tunings, tuning);
}

static size_t search_window(const struct reception *in, const struct sync_search *job,
                            size_t antenna, int64_t first, struct position *found)
{
    _Alignas(CACHE_LINE) float samples[2 * UNFILTERED], scores[CELL_SAMPLES], tunings[CELL_SAMPLES];
    struct parts parts;
    size_t count = 0;
    read_samples(in, antenna, first - TEMPLATE_LEAD - FILTER_TAPS / 2, UNFILTERED, samples);
    split_parts(samples, &parts);
    filter_part(job->filter, parts.re);
    filter_part(job->filter, parts.im);
    const float least = (float)job->least_score;
    for (int cell = 0; cell < STARTS; cell += CELL_SAMPLES) {
        int best = 0, any = 0;
        for (int i = 0; i < CELL_SAMPLES; i += FLOAT_LANES)
            score_starts(parts.re + cell + i, parts.im + cell + i, job->templates, scores + i,
                         tunings + i);
        for (int i = 0; i < CELL_SAMPLES; i++)
            any |= scores[i] >= least;
        if (!any)
            continue;
        for (int i = 1; i < CELL_SAMPLES; i++)
            best = scores[i] > scores[best] ? i : best;
        found[count++] =
            (struct position){(double)(first + cell + best), tunings[best] * job->spacing};
    }
    return count;
}

static size_t search(const struct reception *in, const struct sync_search *job,
                     struct position *found)
{
    size_t count = 0;
    for (size_t i = 0; i < job->windows; i++)
        for (size_t antenna = 0; antenna < in->antennas; antenna++)
            count += search_window(in, job, antenna, job->first + (int64_t)i * job->step,
                                   found + count);
    return count;
}

#endif
