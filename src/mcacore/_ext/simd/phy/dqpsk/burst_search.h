/* Finding bursts where none is due. Three tests follow each other, each dearer and rarer than the
 * one before: an envelope steadier than that of noise, a sync word in the phase steps, and
 * demodulation.
 *
 * One search reaches about 3 kHz to either side of its centre. A crystal may put the carrier much
 * further off. That makes the spectrum lopsided, which is cheap to see, and then four more centres
 * are searched. A burst may show at two of them. */
#ifndef MCACORE_DQPSK_BURST_SEARCH_H
#define MCACORE_DQPSK_BURST_SEARCH_H

#include "bursts.h"
#include "common.h"
#include "filter.h"
#include "search.h"

#define LEAST_RATIO 0.6f /* so that an edge, a click or silence spoils only its own block */
#define STEADY 0.857f    /* noise has 0.81, and a clean signal 1 */
#define SURELY_STEADY 0.865f
#define LEAST_SCORE 0.6f
#define STEADINESS_WEIGHT 3.0f /* in a candidate's rank, beside its score */
#define LEAST_RANK 0.76f
#define CLEAR_LEAD 0.05f

#define LOPSIDED 0.12f /* white noise has a deviation of 0.028 */

enum { MOST_TRIES = 10, FAR_CENTRES = 4 };
static const double FAR_CENTRE[FAR_CENTRES] = {6 / 64., -6 / 64., 12 / 64., -12 / 64.};

/* Whether the mean of sin(2 pi frequency) over the spectrum of any tile is far from 0. */
static int is_lopsided(const struct reader *reader)
{
    const float *dc = reader->tuning.dc, swapped[2] = {dc[1], dc[0]};
    const fvec even_dc = f32_splat_pair(dc), odd_dc = f32_splat_pair(swapped);
    const fvec evens = f32_splat_pair((float[]){1, 0}), odds = f32_splat_pair((float[]){0, 1});
    for (ptrdiff_t first = 0; first + TILE / 2 < reader->window.sample_count; first += TILE) {
        const ptrdiff_t left = reader->window.sample_count - 2 - first;
        const ptrdiff_t count = left < TILE ? left / RUN * RUN : TILE;
        const float *tile = reader->window.samples + 2 * first;
        fvec power = f32_splat(0), re_by_im = power, im_by_re = power;
        /* Even lanes take re[n] im[n + 1], and odd ones im[n] re[n + 1]. */
        for (ptrdiff_t at = 0; at < 2 * count; at += FLOAT_LANES) {
            const fvec own = f32_sub(f32_load(tile + at), even_dc);
            power = f32_mul_add(own, own, power);
            re_by_im = f32_mul_add(own, f32_sub(f32_load(tile + at + 3), odd_dc), re_by_im);
            im_by_re = f32_mul_add(own, f32_sub(f32_load(tile + at + 1), odd_dc), im_by_re);
        }
        const float turn = add_lanes(f32_sub(f32_mul(re_by_im, evens), f32_mul(im_by_re, odds)));
        if (fabsf(turn) > LOPSIDED * add_lanes(power))
            return 1;
    }
    return 0;
}

static inline void add_timings(const float *restrict block, float *restrict sums)
{
    for (int i = 0; i < 4; i++)
        sums[i] = (block[i] + block[i + 4]) + (block[i + 8] + block[i + 12]) +
                  ((block[i + 16] + block[i + 20]) + (block[i + 24] + block[i + 28]));
}

/* Filters a tile to two samples a symbol. For each block and each of the four timings, the ratio is
 * the squared mean of the envelope over its mean square. */
static void survey_tile(const struct reader *reader, size_t first, float *restrict halves,
                        float *restrict ratios)
{
    float space[2 * MIXED + 2 * TILE + CACHE_LINE / sizeof(float)];
    float *mixed = cache_aligned(space), *y = mixed + 2 * MIXED;
    float *squares = mixed, *sizes = mixed + TILE;
    float size[TILE / DQPSK_BLOCK], square[TILE / DQPSK_BLOCK];
    const ptrdiff_t start = (ptrdiff_t)(reader->first - reader->origin) + (ptrdiff_t)first;
    mix_down(&reader->window, &reader->tuning, start - (DQPSK_TAPS / 2 - 1), mixed);
    convolve(mixed, reader->window.bank, reader->tuning.gain, y);
    for (size_t n = 0; n < TILE; n += FLOAT_LANES) {
        const fvec a = f32_load(y + 2 * n), b = f32_load(y + 2 * n + FLOAT_LANES);
        const fvec re = f32_evens(a, b), im = f32_odds(a, b);
        f32_store(squares + n, f32_mul_add(re, re, f32_mul(im, im)));
        f32_store(halves + n, f32_even_pairs(a, b));
    }
    for (size_t n = 0; n < TILE; n++)
        sizes[n] = sqrtf(squares[n]);
    for (size_t at = 0; at < TILE; at += BLOCK_SAMPLES) {
        add_timings(sizes + at, size + at / DQPSK_BLOCK);
        add_timings(squares + at, square + at / DQPSK_BLOCK);
    }
    for (size_t n = 0; n < TILE / DQPSK_BLOCK; n++)
        ratios[n] = larger(size[n] * size[n] / (DQPSK_BLOCK * square[n] + TINY), LEAST_RATIO);
}

/* Surveys the tiles that a slot would cover if it started in a block which is not yet explained.
 * A centre is whole turns a tile, so their phases join. */
static void survey(struct reader *reader)
{
    const size_t span = reader->blocks * BLOCK_SAMPLES + SLOT_SAMPLES;
    size_t done = 0;
    tune(&reader->tuning, reader->centre);
    memset(reader->ratios, 0, span / DQPSK_BLOCK * sizeof(float));
    for (size_t b = 0; b < reader->blocks; b++) {
        if (!reader->open[b])
            continue;
        if (done < b * BLOCK_SAMPLES)
            done = b * BLOCK_SAMPLES;
        for (; done < (b + 1) * BLOCK_SAMPLES + SLOT_SAMPLES; done += TILE)
            survey_tile(reader, done, reader->halves + done, reader->ratios + done / DQPSK_BLOCK);
    }
}

/* For a slot that starts in each block: the mean ratio of its body, at the best timing. */
static void measure_steadiness(const float *ratios, size_t blocks, float *steadiness)
{
    const size_t length = BODY_SYMBOLS / DQPSK_BLOCK;
    double sums[4] = {0};
    ratios += 4 * (BODY_BEGIN / DQPSK_BLOCK);
    for (size_t n = 0; n < 4 * length; n++)
        sums[n % 4] += ratios[n];
    for (size_t b = 0; b < blocks; b++) {
        const float best = larger(larger((float)sums[0], (float)sums[1]),
                                  larger((float)sums[2], (float)sums[3]));
        steadiness[b] *= best / (float)length;
        for (int i = 0; i < 4; i++)
            sums[i] += (double)ratios[4 * (b + length) + i] - ratios[4 * b + i];
    }
}

/* The peaks of the search within each run of steady blocks. `at_words` lags the places so that each
 * falls on the symbol before its word. */
static size_t list_candidates(const struct dqpsk_burst_format *format, const float *at_words,
                              const float *steadiness, size_t blocks, float *scores,
                              struct candidate *candidates)
{
    size_t count = 0;
    for (size_t begin = 0, end; begin < blocks; begin = end + 1) {
        for (end = begin; end < blocks && steadiness[end] > STEADY;)
            end++;
        const size_t first = begin * BLOCK_PLACES, places = (end - begin) * BLOCK_PLACES;
        if (!places)
            continue;
        search(at_words + 2 * first, places, format->steps, format->word_count, scores + 1);
        scores[0] = scores[places + 1] = 0;
        for (size_t n = 0; n < places; n++) {
            const float score = scores[n + 1], lead = steadiness[begin + n / BLOCK_PLACES] - STEADY;
            const float rank = score + STEADINESS_WEIGHT * lead;
            candidates[count] = (struct candidate){rank, (int)(first + n), 0};
            count += (score > LEAST_SCORE) & (rank > LEAST_RANK) & (score >= scores[n]) &
                     (score > scores[n + 2]);
        }
    }
    return count;
}

/* The frequency and the sense under which the steps from `y` on match a word best. */
static struct dqpsk_burst guess_from_word(const struct dqpsk_burst_format *format, const float *y)
{
    struct dqpsk_burst guess = {0};
    float z_re[WORD_SYMBOLS], z_im[WORD_SYMBOLS], best = 0, slope = 0;
    for (size_t k = 0; k < WORD_SYMBOLS; k++, y += 4)
        z_re[k] = y[4] * y[0] + y[5] * y[1], z_im[k] = y[5] * y[0] - y[4] * y[1];
    for (size_t w = 0; w < format->word_count; w++) {
        const float *word = format->steps + w * WORD_BITS;
        float a_re = 0, a_im = 0, b_re = 0, b_im = 0;
        for (size_t k = 0; k < WORD_SYMBOLS; k++) {
            a_re += z_re[k] * word[2 * k], a_im += z_im[k] * word[2 * k];
            b_re += z_re[k] * word[2 * k + 1], b_im += z_im[k] * word[2 * k + 1];
        }
        for (int mirrored = 0; mirrored < 2; mirrored++) {
            const float re = mirrored ? a_re - b_im : a_re + b_im;
            const float im = mirrored ? a_im + b_re : a_im - b_re;
            if (re * re + im * im > best)
                best = re * re + im * im, slope = im / re, guess.mirrored = mirrored;
        }
    }
    guess.frequency = atan(slope) / (4 * TURN); /* half a turn more is an inverted word */
    return guess;
}

/* Tries the best candidate that is left, until each is tried or has given way to a neighbour. */
static void try_candidates(struct reader *reader, const float *at_words, size_t count)
{
    struct candidate *candidates = reader->candidates;
    while (count) {
        size_t best = 0, kept = 0;
        for (size_t n = 1; n < count; n++)
            best = candidates[n].rank > candidates[best].rank ? n : best;
        const struct candidate chosen = candidates[best];
        struct dqpsk_burst guess = guess_from_word(reader->format, at_words + 2 * chosen.place);
        guess.start = reader->first + 2 * chosen.place;
        guess.frequency += reader->centre;
        const int certain = read_burst(reader, guess, 0);
        for (size_t n = 0; n < count; n++) {
            struct candidate other = candidates[n];
            const int near = abs(other.place - chosen.place) < OVERLAP * 2 * SYMBOLS;
            const int beaten = near && certain && other.rank < chosen.rank - CLEAR_LEAD;
            other.tried += near;
            candidates[kept] = other;
            kept += n != best && !beaten && other.tried < MOST_TRIES;
        }
        count = kept;
    }
}

/* Searches around one frequency. Returns the number of blocks in which a signal starts that is no
 * clear burst, and in `excess` by how much they are steadier than need be. */
static size_t read_around(struct reader *reader, double centre, float *excess)
{
    const float *at_words = reader->halves + 2 * (BURST_WORD_AT - 2);
    size_t unexplained = 0;
    reader->centre = centre;
    survey(reader);
    memcpy(reader->steadiness, reader->open, reader->blocks * sizeof(float));
    measure_steadiness(reader->ratios, reader->blocks, reader->steadiness);
    try_candidates(reader, at_words,
                   list_candidates(reader->format, at_words, reader->steadiness, reader->blocks,
                                   reader->scores, reader->candidates));
    *excess = 0;
    for (size_t b = 0; b < reader->blocks; b++) {
        const float lead = reader->steadiness[b] * reader->open[b] - SURELY_STEADY;
        unexplained += lead > 0, *excess += larger(lead, 0);
    }
    return unexplained;
}

/* Searches around 0, and around each of `centres`. Returns the most unexplained blocks of any, and
 * in `steadiest` the centre at which they were steadiest. */
static size_t read_unexpected(struct reader *reader, const double *centres, size_t count,
                              double *steadiest)
{
    float open[MOST_BLOCKS], most, excess;
    memcpy(open, reader->open, reader->blocks * sizeof(float));
    size_t unexplained = read_around(reader, *steadiest = 0, &most);
    for (size_t n = 0; n < count; n++) {
        memcpy(reader->open, open, reader->blocks * sizeof(float));
        const size_t blocks = read_around(reader, centres[n], &excess);
        unexplained = blocks > unexplained ? blocks : unexplained;
        if (excess > most)
            most = excess, *steadiest = centres[n];
    }
    return unexplained;
}

#endif
