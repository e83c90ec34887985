/* Looking for sync words at an unknown frequency.
 *
 * The turns between outputs a symbol apart are correlated with those of each word. A carrier offset
 * adds one angle to every turn, so the size of the sum does not depend on it. Only the peaks of
 * that rough match are compared with each word at each frequency. */
#ifndef MCACORE_BURSTS_SEARCH_H
#define MCACORE_BURSTS_SEARCH_H

#include "filter.h"

enum {
    OVERSAMPLING = 4,
    OUTPUTS = OVERSAMPLING * SPAN,
    STARTS = OVERSAMPLING * SLOT_SYMBOLS, /* searched at a time, between two more */
    SCORES = (STARTS + 2 + WIDEST - 1) / WIDEST * WIDEST,
    TURNS = SCORES + OVERSAMPLING * (SYNC_LENGTH - 2),
};
/* A true word has about 0.92 at 8 dB. */
static const float ROUGH_MATCH = 0.55f, CANDIDATE_MATCH = 0.8f;

static void match_roughly(const struct layout *layout, const float *re, const float *im,
                          float *scores)
{
    float turn_re[TURNS], turn_im[TURNS], power[TURNS], signs[WORDS][SYNC_LENGTH - 1];
    for (int i = 0; i < TURNS; i++) {
        const float a = re[i], b = im[i], c = re[i + OVERSAMPLING], d = im[i + OVERSAMPLING];
        turn_re[i] = c * a + d * b;
        turn_im[i] = d * a - c * b;
        power[i] = (a * a + b * b + c * c + d * d) / 2;
    }
    for (int word = 0; word < WORDS; word++)
        for (int k = 0; k < SYNC_LENGTH - 1; k++)
            signs[word][k] = layout->signs[word][k] * layout->signs[word][k + 1];

    for (int at = 0; at < SCORES; at += FLOAT_LANES) {
        fvec sum = f32_splat(0), best = sum;
        for (int k = 0; k < SYNC_LENGTH - 1; k++)
            sum = f32_add(sum, f32_load(power + at + k * OVERSAMPLING));
        for (int word = 0; word < WORDS; word++) {
            fvec a = f32_splat(0), b = a;
            for (int k = 0; k < SYNC_LENGTH - 1; k++) {
                const fvec sign = f32_splat(signs[word][k]);
                a = f32_mul_add(f32_load(turn_re + at + k * OVERSAMPLING), sign, a);
                b = f32_mul_add(f32_load(turn_im + at + k * OVERSAMPLING), sign, b);
            }
            best = f32_max(best, f32_mul_add(a, a, f32_mul(b, b)));
        }
        f32_store(scores + at, f32_div(best, f32_mul_add(sum, sum, f32_splat(FLT_MIN))));
    }
}

/* The word and the offset that fit the outputs from `re` and `im` on best. */
static struct candidate match_closely(const struct layout *layout, const float *re, const float *im)
{
    float powers[WORDS * OFFSETS], energy = FLT_MIN;
    for (int k = 0; k < OVERSAMPLING * SYNC_LENGTH; k += OVERSAMPLING)
        energy += re[k] * re[k] + im[k] * im[k];
    for (int at = 0; at < OFFSETS; at += FLOAT_LANES) {
        fvec sums_re[WORDS], sums_im[WORDS];
        UNROLL for (int word = 0; word < WORDS; word++)
            sums_re[word] = sums_im[word] = f32_splat(0);
        for (int k = 0; k < SYNC_LENGTH; k++) {
            const fvec a = f32_splat(re[k * OVERSAMPLING]), b = f32_splat(im[k * OVERSAMPLING]);
            const fvec c = f32_load(layout->turns_re[k] + at),
                       d = f32_load(layout->turns_im[k] + at);
            const fvec turned_re = f32_sub(f32_mul(a, c), f32_mul(b, d));
            const fvec turned_im = f32_mul_add(a, d, f32_mul(b, c));
            UNROLL for (int word = 0; word < WORDS; word++) {
                const fvec sign = f32_splat(layout->signs[word][k]);
                sums_re[word] = f32_mul_add(turned_re, sign, sums_re[word]);
                sums_im[word] = f32_mul_add(turned_im, sign, sums_im[word]);
            }
        }
        UNROLL for (int word = 0; word < WORDS; word++) {
            const fvec a = sums_re[word], b = sums_im[word];
            f32_store(powers + word * OFFSETS + at, f32_mul_add(a, a, f32_mul(b, b)));
        }
    }
    const float most = peak_of(powers, WORDS * OFFSETS);
    int best = 0;
    while (best < WORDS * OFFSETS - 1 && powers[best] < most)
        best++;
    const float match = powers[best] / (SYNC_LENGTH * energy);
    return (struct candidate){0, layout->offsets[best % OFFSETS], match, best / OFFSETS};
}

static size_t search(const struct station *station, double position, double frequency, size_t slots,
                     struct candidate *out, size_t room)
{
    const double pace = 1.0 / OVERSAMPLING;
    float re[OUTPUTS + WIDEST] = {0}, im[OUTPUTS + WIDEST] = {0}, scores[SCORES];
    size_t count = 0;
    for (size_t slot = 0; slot < slots; slot++) {
        const double first = position + (double)slot * SLOT_SYMBOLS - pace;
        read_stretch(&station->input, &(struct reading){first, frequency, pace, OUTPUTS}, 0, re,
                     im);
        match_roughly(station->layout, re, im, scores);
        for (int i = 1; i <= STARTS && count < room; i++) {
            if (!(scores[i] > ROUGH_MATCH && scores[i] > scores[i - 1] &&
                  scores[i] >= scores[i + 1]))
                continue;
            out[count] = match_closely(station->layout, re + i, im + i);
            out[count].position = first + i * pace;
            out[count].frequency += frequency;
            count += out[count].match > CANDIDATE_MATCH;
        }
    }
    return count;
}

#endif
