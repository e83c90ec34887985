/* The search for sync symbols over time and frequency. */
#ifndef MCACORE_SLOT_SYNC_SYNC_SEARCH_H
#define MCACORE_SLOT_SYNC_SYNC_SEARCH_H

#include "reception.h"

/* A template starts TEMPLATE_LEAD samples before the first symbol. Lengths are whole vectors. */
enum { STARTS = CELLS * CELL_SAMPLES, TEMPLATE_LEAD = 3, HALF_TAPS = TEMPLATE_TAPS / 2 };
enum { FILTERED = STARTS + 3 * TEMPLATE_TAPS, UNFILTERED = FILTERED + 48 };

#define LEAST_PEAK 1e-37f   /* whose inverse is still finite */
#define LEAST_ENERGY 1e-12f /* with the peak at 1; so that silence scores 0 */

/* Behind sync symbols that score so well, and up to the end of the shortest slot, only a far
 * stronger signal could start another. Cells without one are not searched. */
#define SURE_SCORE 0.7f
enum { COVERED_FROM = SYNC_SYMBOLS * SYMBOL_SAMPLES, COVERED_TO = 19 * SYMBOL_SAMPLES };
enum { CAPTURE_RATIO = 2 }; /* of energies */

struct parts {
    _Alignas(CACHE_LINE) float re[UNFILTERED], im[UNFILTERED];
};

/* Scaled so that no level overflows their squares. */
static inline void split_parts(struct span span, struct parts *restrict out)
{
    const float *restrict samples = span.samples;
    const float scale = 1 / (span.peak > LEAST_PEAK ? span.peak : LEAST_PEAK);
    for (int i = 0; i < UNFILTERED; i++) {
        out->re[i] = scale * samples[2 * i];
        out->im[i] = scale * samples[2 * i + 1];
    }
}

/* In place: output i is centred on input i + FILTER_TAPS / 2. Taps that lie whole vectors apart
 * are taken together, since they share their loads. */
HOT_LOOP void filter_part(const float *filter, float *part)
{
    enum { WAYS = 8, DEPTH = (FILTER_TAPS - 1) / FLOAT_LANES, REST = DEPTH * FLOAT_LANES };
    for (float *at = part; at < part + FILTERED; at += WAYS * FLOAT_LANES) {
        fvec sums[WAYS];
        UNROLL for (int i = 0; i < WAYS; i++)
            sums[i] = f32_splat(0);
        for (size_t lane = 0; lane < FLOAT_LANES; lane += opaque(1)) {
            UNROLL for (int j = 0; j < WAYS + DEPTH - 1; j++) {
                const fvec values = f32_load(at + j * FLOAT_LANES + lane);
                UNROLL for (int k = 0; k < DEPTH; k++) {
                    const fvec weight = f32_splat(filter[k * FLOAT_LANES + lane]);
                    if (j >= k && j - k < WAYS)
                        sums[j - k] = f32_mul_add(values, weight, sums[j - k]);
                }
            }
        }
        for (int tap = REST; tap < FILTER_TAPS; tap++)
            UNROLL for (int i = 0; i < WAYS; i++)
                sums[i] = f32_mul_add(f32_load(at + i * FLOAT_LANES + tap), f32_splat(filter[tap]),
                                      sums[i]);
        UNROLL for (int i = 0; i < WAYS; i++)
            f32_store(at + i * FLOAT_LANES, sums[i]);
    }
}

/* What lies under a template at each start. Each pass sums twice as many taps, in place. */
static inline void sum_energies(const struct parts *restrict parts, float *restrict energies)
{
    for (int i = 0; i < FILTERED; i++)
        energies[i] = parts->re[i] * parts->re[i] + parts->im[i] * parts->im[i];
    UNROLL for (int lag = 2; lag <= TEMPLATE_TAPS; lag *= 2)
        for (int i = 0; i < FILTERED - TEMPLATE_TAPS; i += FLOAT_LANES)
            f32_store(energies + i, f32_add(f32_load(energies + i), f32_load(energies + i + lag)));
}

/* Both parts' correlations with each template's cosine, or else with its sine. About the centre the
 * one is even and the other odd, so half as many taps take the sums or the differences of pairs. */
SPECIALISED void correlate(const struct sync_search *job, const struct parts *parts, int start,
                           int is_sine, fvec sums[TEMPLATES][2])
{
    const float *rows[2] = {parts->re + start, parts->im + start};
    const float *tones = job->tones + is_sine;
    const size_t step = opaque(1);
    UNROLL for (int i = 0; i < 2 * TEMPLATES; i++)
        sums[i / 2][i % 2] = f32_splat(0);
    for (size_t tap = 0; tap < HALF_TAPS; tap += step) {
        const size_t twin = TEMPLATE_TAPS - 1 - tap;
        fvec pairs[2];
        UNROLL for (int part = 0; part < 2; part++) {
            const fvec a = f32_mul(f32_load(rows[part] + 2 * tap), f32_splat(job->shape[tap]));
            const fvec b = f32_mul(f32_load(rows[part] + 2 * twin), f32_splat(job->shape[twin]));
            pairs[part] = is_sine ? f32_sub(a, b) : f32_add(a, b);
        }
        UNROLL for (int i = 0; i < 2 * TEMPLATES; i++) {
            const fvec tone = f32_splat(tones[2 * (TEMPLATES * tap + i / 2)]);
            sums[i / 2][i % 2] = f32_mul_add(pairs[i % 2], tone, sums[i / 2][i % 2]);
        }
    }
}

/* For a vector of starts: the squared correlation with each template, and with its conjugate.
 * Returns the largest. */
SPECIALISED fvec try_templates(const struct sync_search *job, const struct parts *parts, int start,
                               fvec powers[TEMPLATES][2])
{
    fvec cosines[TEMPLATES][2], sines[TEMPLATES][2], best = f32_splat(0);
    correlate(job, parts, start, 0, cosines);
    correlate(job, parts, start, 1, sines);
    UNROLL for (int i = 0; i < TEMPLATES; i++) {
        const fvec a = f32_add(cosines[i][0], sines[i][1]), b = f32_sub(cosines[i][1], sines[i][0]);
        const fvec c = f32_sub(cosines[i][0], sines[i][1]), d = f32_add(cosines[i][1], sines[i][0]);
        powers[i][0] = f32_mul_add(a, a, f32_mul(b, b));
        powers[i][1] = f32_mul_add(c, c, f32_mul(d, d));
        best = f32_max(best, f32_max(powers[i][0], powers[i][1]));
    }
    return best;
}

/* The frequency of the best template in one lane. */
static double tuning_of(const struct sync_search *job, fvec powers[TEMPLATES][2], int lane)
{
    float lanes[2 * TEMPLATES][FLOAT_LANES];
    int best = 0;
    for (int i = 0; i < 2 * TEMPLATES; i++) {
        f32_store(lanes[i], powers[i / 2][i % 2]);
        best = lanes[i][lane] > lanes[best][lane] ? i : best;
    }
    return (best / 2 + 0.5) * (best % 2 ? -job->spacing : job->spacing);
}

static inline int any_reaches(const float values[CELL_SAMPLES], float limit)
{
    int any = 0;
    for (int i = 0; i < CELL_SAMPLES; i++)
        any |= values[i] >= limit;
    return any;
}

static size_t search_window(const struct reception *in, const struct sync_search *job,
                            size_t antenna, int64_t first, struct position *found)
{
    _Alignas(CACHE_LINE) float samples[2 * UNFILTERED], energies[FILTERED], scores[CELL_SAMPLES];
    fvec powers[CELL_SAMPLES / FLOAT_LANES][TEMPLATES][2];
    struct parts parts;
    size_t count = 0;
    int sure = -STARTS; /* the latest start with a sure score */
    const int64_t from = first - TEMPLATE_LEAD - FILTER_TAPS / 2;
    split_parts(read_samples(in, antenna, from, UNFILTERED, samples), &parts);
    filter_part(job->filter, parts.re);
    filter_part(job->filter, parts.im);
    sum_energies(&parts, energies);
    for (int cell = 0; cell < STARTS; cell += CELL_SAMPLES) {
        const int behind = cell - sure;
        const int is_covered = behind >= COVERED_FROM && behind + CELL_SAMPLES <= COVERED_TO;
        if (is_covered && !any_reaches(energies + cell, CAPTURE_RATIO * energies[sure]))
            continue;
        for (int i = 0; i < CELL_SAMPLES; i += FLOAT_LANES) {
            const fvec power = try_templates(job, &parts, cell + i, powers[i / FLOAT_LANES]);
            const fvec energy = f32_add(f32_load(energies + cell + i), f32_splat(LEAST_ENERGY));
            f32_store(scores + i, f32_div(power, energy));
        }
        if (!any_reaches(scores, (float)job->least_score))
            continue;
        int best = 0;
        for (int i = 1; i < CELL_SAMPLES; i++)
            best = scores[i] > scores[best] ? i : best;
        sure = scores[best] >= SURE_SCORE ? cell + best : sure;
        const double tuning = tuning_of(job, powers[best / FLOAT_LANES], best % FLOAT_LANES);
        found[count++] = (struct position){(double)(first + cell + best), tuning};
    }
    return count;
}

static size_t search(const struct reception *in, const struct sync_search *job,
                     struct position *found)
{
    size_t count = 0;
    for (int64_t i = 0; i < (int64_t)job->windows; i++)
        for (size_t antenna = 0; antenna < in->antennas; antenna++)
            count += search_window(in, job, antenna, job->first + i * job->step, found + count);
    return count;
}

#endif
