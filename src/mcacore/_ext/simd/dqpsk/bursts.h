/* Finding bursts. Three tests follow each other, each dearer and rarer than the one before: an
 * envelope steadier than that of noise, a sync word in the phase steps, and demodulation. */

#define LEAST_RATIO 0.6f /* so that an edge, a click or silence spoils only its own block */
#define STEADY 0.857f    /* noise has 0.81, and a clean signal 1 */
#define SURELY_STEADY 0.865f
#define LEAST_SCORE 0.6f
#define STEADINESS_WEIGHT 3.0f /* in a candidate's rank, beside its score */
#define LEAST_RANK 0.76f
#define CLEAR_LEAD 0.05f
#define LEAST_LINE 9.0f
#define LEAST_FIT 0.8f
#define MOST_SCATTER 0.3f /* noise alone mostly has more */
#define GUARD_WEIGHT 0.2f
#define SMALL_LATENESS 0.25 /* samples; up to this or the next, the symbols are not taken again */
#define SMALL_OFFSET 3e-4   /* turns a sample */
#define OVERLAP 0.8 /* of a slot: bursts that start closer together exclude each other */

/* What puts a burst beyond doubt: if it was not expected, and if it was. */
static const float CERTAIN_FIT[2] = {0.99f, 0.9f}, QUIET_GUARD[2] = {0.25f, 0.5f};

enum { BLOCK_SAMPLES = 4 * DQPSK_BLOCK, BLOCK_PLACES = 2 * DQPSK_BLOCK, MOST_TRIES = 10 };

struct reader {
    const struct dqpsk_signal *signal;
    const struct dqpsk_burst_format *format;
    struct tuning tuning;
    struct transform plan;
    struct dqpsk_bursts *out;
    float *steadiness; /* of a slot that starts in each block; 0 once a clear burst explains it */
    size_t blocks;
};

/* A place is the half symbol at which a slot's first symbol would peak. */
struct candidate { float rank; int place, tried; };

static void fit_words(const struct dqpsk_burst_format *format, const float *soft, float *fits)
{
    float size = 1e-6f;
    for (size_t i = 0; i < format->word_bits; i++)
        size += fabsf(soft[i]);
    for (size_t w = 0; w < format->word_count; w++) {
        const float *word = format->words + w * format->word_bits;
        float earlier = 0, later = 0;
        for (size_t i = 0; i < format->word_bits; i += 2)
            earlier += soft[i] * word[i], later += soft[i + 1] * word[i + 1];
        fits[w] = (earlier + later) / size;
    }
}

/* Returns by how many samples the symbols peak later. */
static double take_symbols(struct reader *reader, const struct dqpsk_burst *burst, float *symbols)
{
    float line[2];
    reader->tuning.frequency = burst->frequency;
    filter_tuned(reader->signal, &reader->tuning, burst->start, reader->format->symbols, 4, symbols,
                 line);
    return isfinite(line[0] + line[1]) ? atan2(line[1], line[0]) * (-4 / TURN) : 0;
}

/* Refines the timing and frequency of a guess. Returns whether there is a carrier. */
static int refine(struct reader *reader, struct dqpsk_burst *burst, int expected, float *symbols)
{
    const struct dqpsk_burst_format *format = reader->format;
    const double lateness = take_symbols(reader, burst, symbols);
    double offset;
    burst->start += lateness;
    if (fabs(lateness) > SMALL_LATENESS)
        take_symbols(reader, burst, symbols);
    const float height = strongest_line(&reader->plan, symbols + 2 * format->body_begin,
                                        format->body_end - format->body_begin, expected, &offset);
    burst->frequency += offset;
    burst->evidence = (expected ? height / 2 : height) - LEAST_LINE;
    if (!(height > LEAST_LINE) || fabs(burst->frequency) > format->farthest_carrier)
        return 0;
    if (fabs(offset) > SMALL_OFFSET)
        take_symbols(reader, burst, symbols);
    return 1;
}

/* Demodulates at a guess, and adds it to the output if it is a burst. Returns whether it is beyond
 * doubt, or DQPSK_NO_MEMORY. */
static int read_burst(struct reader *reader, struct dqpsk_burst burst, int expected)
{
    const struct dqpsk_burst_format *format = reader->format;
    struct dqpsk_bursts *out = reader->out;
    float symbols[2 * BINS], power[BINS / DQPSK_BLOCK], noise[BINS / DQPSK_BLOCK], drift;
    float *soft = out->soft + out->count * 2 * format->symbols;
    float *fits = out->fits + out->count * format->word_count;
    float level = TINY, scatter = 0, guard = 0, fit = 0;
    if (!refine(reader, &burst, expected, symbols))
        return 0;
    if (detect(symbols, format->symbols / DQPSK_BLOCK, soft, power, noise, &drift))
        return DQPSK_NO_MEMORY;
    for (size_t i = 0; burst.mirrored && i < 2 * format->symbols; i += 2)
        soft[i] = -soft[i];
    fit_words(format, soft + format->word_at, fits);
    for (size_t w = 0; w < format->word_count; w++)
        fit = larger(fabsf(fits[w]), fit);
    if (!(fit > LEAST_FIT))
        return 0;
    for (size_t b = format->body_begin / DQPSK_BLOCK; b < format->body_end / DQPSK_BLOCK; b++)
        level += power[b], scatter += noise[b];
    for (size_t i = 2 * format->guard_begin; i < 2 * format->symbols; i++)
        guard += symbols[i] * symbols[i];
    guard *= (float)(format->body_end - format->body_begin) / DQPSK_BLOCK / level;
    guard = smaller(guard / (float)(format->symbols - format->guard_begin), 1);
    burst.scatter = scatter / level;
    if (!(burst.scatter < MOST_SCATTER))
        return 0;
    burst.merit = fit - GUARD_WEIGHT * guard - burst.scatter;
    out->bursts[out->count++] = burst;
    if (!(fit > CERTAIN_FIT[expected] && guard < QUIET_GUARD[expected]))
        return 0;
    const double reach = OVERLAP * 4 * (double)format->symbols;
    const double end = fmin((burst.start + reach) / BLOCK_SAMPLES, (double)reader->blocks);
    for (size_t b = (size_t)fmax((burst.start - reach) / BLOCK_SAMPLES, 0); (double)b < end; b++)
        reader->steadiness[b] = 0;
    return 1;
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
    mix_down(reader->signal, &reader->tuning, (ptrdiff_t)first - (DQPSK_TAPS / 2 - 1), mixed);
    convolve(mixed, reader->signal->bank, y);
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

/* For a slot that starts in each block: the mean ratio of its body, at the best timing. */
static void measure_steadiness(const struct dqpsk_burst_format *format, const float *ratios,
                               size_t blocks, float *steadiness)
{
    const size_t length = (format->body_end - format->body_begin) / DQPSK_BLOCK;
    double sums[4] = {0};
    ratios += 4 * (format->body_begin / DQPSK_BLOCK);
    for (size_t n = 0; n < 4 * length; n++)
        sums[n % 4] += ratios[n];
    for (size_t b = 0; b < blocks; b++) {
        const float best = larger(larger((float)sums[0], (float)sums[1]),
                                  larger((float)sums[2], (float)sums[3]));
        steadiness[b] = best / (float)length;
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
        search(at_words + 2 * first, places, format->steps, format->word_count,
               format->word_bits / 2, scores + 1);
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
    const size_t length = format->word_bits / 2;
    struct dqpsk_burst guess = {0};
    float z_re[DQPSK_LONGEST_WORD], z_im[DQPSK_LONGEST_WORD], best = 0, slope = 0;
    for (size_t k = 0; k < length; k++, y += 4)
        z_re[k] = y[4] * y[0] + y[5] * y[1], z_im[k] = y[5] * y[0] - y[4] * y[1];
    for (size_t w = 0; w < format->word_count; w++) {
        const float *word = format->steps + 2 * w * length;
        float a_re = 0, a_im = 0, b_re = 0, b_im = 0;
        for (size_t k = 0; k < length; k++) {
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
static int try_candidates(struct reader *reader, const float *at_words,
                          struct candidate *candidates, size_t count)
{
    const int slot = 2 * (int)reader->format->symbols;
    while (count && reader->out->count < reader->out->room) {
        size_t best = 0, kept = 0;
        for (size_t n = 1; n < count; n++)
            best = candidates[n].rank > candidates[best].rank ? n : best;
        const struct candidate chosen = candidates[best];
        struct dqpsk_burst guess = guess_from_word(reader->format, at_words + 2 * chosen.place);
        guess.start = 2 * chosen.place;
        const int certain = read_burst(reader, guess, 0);
        if (certain == DQPSK_NO_MEMORY)
            return DQPSK_NO_MEMORY;
        for (size_t n = 0; n < count; n++) {
            struct candidate other = candidates[n];
            const int near = abs(other.place - chosen.place) < OVERLAP * slot;
            const int beaten = near && certain && other.rank < chosen.rank - CLEAR_LEAD;
            other.tried += near;
            candidates[kept] = other;
            kept += n != best && !beaten && other.tried < MOST_TRIES;
        }
        count = kept;
    }
    return 0;
}

static int find_bursts(const struct dqpsk_signal *signal, const struct dqpsk_burst_format *format,
                       const double *guesses, size_t guess_count, size_t blocks,
                       struct dqpsk_bursts *out)
{
    const size_t places = blocks * BLOCK_PLACES;
    const size_t surveyed = (2 * places + 4 * format->symbols + TILE - 1) / TILE * TILE;
    const size_t floats = surveyed + surveyed / DQPSK_BLOCK + blocks + places + 2;
    struct candidate *candidates = malloc(places * sizeof *candidates + floats * sizeof(float));
    if (!candidates)
        return DQPSK_NO_MEMORY;
    float *halves = (float *)(candidates + places), *ratios = halves + surveyed;
    float *steadiness = ratios + surveyed / DQPSK_BLOCK, *scores = steadiness + blocks;
    const float *at_words = halves + 2 * (format->word_at - 2);
    struct reader reader = {signal, format, .out = out, .steadiness = steadiness, .blocks = blocks};
    int status = 0;
    condition(signal, &reader.tuning);
    plan_transform(&reader.plan);
    for (size_t first = 0; first < surveyed; first += TILE)
        survey_tile(&reader, first, halves + first, ratios + first / DQPSK_BLOCK);
    measure_steadiness(format, ratios, blocks, steadiness);
    out->count = 0;
    for (size_t n = 0; n < guess_count && status >= 0; n++, guesses += 3)
        status = read_burst(&reader, (struct dqpsk_burst){guesses[0], guesses[1], guesses[2]}, 1);
    const size_t count = list_candidates(format, at_words, steadiness, blocks, scores, candidates);
    if (status >= 0)
        status = try_candidates(&reader, at_words, candidates, count);
    out->unexplained = 0;
    for (size_t b = 0; b < blocks; b++)
        out->unexplained += steadiness[b] > SURELY_STEADY;
    free(candidates);
    return status;
}
