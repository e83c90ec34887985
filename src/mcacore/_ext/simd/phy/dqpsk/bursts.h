/* Demodulating one burst, from a guess of its timing and carrier. */
#ifndef MCACORE_DQPSK_BURSTS_H
#define MCACORE_DQPSK_BURSTS_H

#include "common.h"
#include "detect.h"
#include "filter.h"
#include "spectrum.h"

#define LEAST_FIT 0.8f
#define LEAST_WORD_SIZE 1e-6f /* so that silence fits no word */
#define MOST_SCATTER 0.3f /* noise alone mostly has more */
#define GUARD_WEIGHT 0.2f
#define SMALL_LATENESS 0.25 /* samples; up to this or the next, the symbols are not taken again */
#define SMALL_OFFSET 3e-4   /* turns a sample */
#define OVERLAP 0.8 /* of a slot: bursts that start closer together exclude each other */
#define FARTHEST_CARRIER (3900 / 64e3) /* turns a sample from where it was looked for */

#define SAME_START 12.0 /* samples */
#define OTHER_CARRIER (3000 / 64e3)
#define ALIAS_LEVEL 0.92f
#define ALIAS_MERIT (-1.0)

/* Every kind of burst fills most of its body, which is whole blocks, and is silent in its guard. */
enum { BODY_BEGIN = 16, BODY_END = 144, BODY_SYMBOLS = BODY_END - BODY_BEGIN };
enum { TAIL_BEGIN = 153, GUARD_BEGIN = 157, PROBED_SYMBOLS = 3 }; /* only some fill the tail */
enum { BURST_WORD_AT = 156 }; /* the first bit of its sync word */

/* What puts a burst beyond doubt: if it was not expected, and if it was. */
static const float CERTAIN_FIT[2] = {0.99f, 0.9f}, QUIET_GUARD[2] = {0.25f, 0.5f};

#define LEAST_GAIN 1e-5f /* a window that needs less or more is levelled first */
#define MOST_GAIN 1e7f
#define WILD 1e5 /* times the usual size of a sample */

enum { BLOCK_SAMPLES = 4 * DQPSK_BLOCK, BLOCK_PLACES = 2 * DQPSK_BLOCK };
enum { MOST_READINGS = 256, MOST_WORDS = 32 };
enum { MOST_BLOCKS = (DQPSK_GROUP + 2) * SYMBOLS / DQPSK_BLOCK }; /* of a window */

struct reading {
    struct dqpsk_burst burst;
    double merit; /* by which to choose among rivals */
    float level;  /* of its body, behind the matched filter */
    float fits[MOST_WORDS];
    int8_t soft[2 * SYMBOLS];
};

/* A place is the half symbol of the window at which a slot's first symbol would peak. */
struct candidate { float rank; int place, tried; };

struct reader {
    const struct dqpsk_burst_format *format;
    struct transform plan;
    struct dqpsk_signal window;
    double origin; /* of the window in the stream */
    double first;  /* the sample at which the search begins, perhaps before the stream */
    double centre; /* the frequency around which bursts are looked for */
    struct tuning tuning;
    struct reading *readings;
    size_t count;
    size_t blocks;     /* of the window, in which a burst may start */
    float *open;       /* for each: 1, or 0 once a clear burst explains it */
    float *steadiness; /* of a slot that starts in each open one */
    float *levelled, *halves, *ratios, *scores;
    struct candidate *candidates;
};

/* Everything is in one allocation, which begins with `readings`. */
static int open_reader(struct reader *reader, const struct dqpsk_burst_format *format)
{
    enum { FLOATS_FOR_SAMPLE = 7 }; /* as taken below */
    const size_t samples = (DQPSK_GROUP + 2) * SLOT_SAMPLES + 4 * (size_t)MARGIN + TILE;
    const size_t sample_bytes = sizeof(struct candidate) + FLOATS_FOR_SAMPLE * sizeof(float);
    reader->format = format;
    reader->readings = malloc(MOST_READINGS * sizeof(struct reading) + samples * sample_bytes);
    if (!reader->readings)
        return 0;
    reader->candidates = (struct candidate *)(reader->readings + MOST_READINGS);
    float *space = (float *)(reader->candidates + samples);
    reader->levelled = take_floats(&space, 2 * samples);
    reader->halves = take_floats(&space, samples);
    reader->ratios = take_floats(&space, samples);
    reader->scores = take_floats(&space, samples);
    reader->open = take_floats(&space, samples);
    reader->steadiness = take_floats(&space, samples);
    plan_transform(&reader->plan);
    return 1;
}

/* Scales by the median exponent, so that a few wild values cost only their own slots. */
static void level_window(struct reader *reader)
{
    enum { LOWEST = -150, EXPONENTS = 280 };
    const float *parts = reader->window.samples;
    const size_t count = 2 * (size_t)reader->window.sample_count;
    size_t counts[EXPONENTS] = {0}, nonzero = 0;
    int exponent;
    for (size_t n = 0; n < count; n++)
        if (parts[n] != 0 && isfinite(parts[n])) {
            frexpf(parts[n], &exponent);
            counts[exponent - LOWEST]++, nonzero++;
        }
    if (!nonzero)
        return;
    exponent = LOWEST;
    for (size_t below = counts[0]; 2 * below <= nonzero;)
        below += counts[++exponent - LOWEST];
    const double scale = ldexp(1, -exponent);
    for (size_t n = 0; n < count; n++)
        reader->levelled[n] = (float)fmax(fmin(parts[n] * scale, WILD), -WILD);
    reader->window.samples = reader->levelled;
    condition(&reader->window, &reader->tuning);
}

/* Takes the samples of the bursts that start from `begin` up to `reach`, if there are any.
 * The search will go as far as `search_end`. */
static int open_window(struct reader *reader, const struct dqpsk_signal *signal, double origin,
                       double begin, double search_end, double reach)
{
    const double end =
        fmin(floor(reach + SLOT_SAMPLES + MARGIN), origin + (double)signal->sample_count);
    reader->first = floor(begin - 2 * MARGIN);
    reader->origin = fmax(reader->first, origin);
    reader->count = reader->blocks = 0;
    if (!(end - reader->origin >= MARGIN && search_end > reader->origin))
        return 0;
    reader->window = *signal;
    reader->window.samples += 2 * (ptrdiff_t)(reader->origin - origin);
    reader->window.sample_count = (ptrdiff_t)(end - reader->origin);
    condition(&reader->window, &reader->tuning);
    if (!(LEAST_GAIN < reader->tuning.gain && reader->tuning.gain < MOST_GAIN))
        level_window(reader);
    reader->blocks = (size_t)ceil((fmin(search_end, end) - reader->first) / BLOCK_SAMPLES);
    for (size_t b = 0; b < reader->blocks; b++)
        reader->open[b] = 1;
    return 1;
}

/* Spares the search the blocks in which no other burst can start. */
static void explain(struct reader *reader, double start)
{
    const double reach = OVERLAP * SLOT_SAMPLES, at = start - reader->first;
    const double first = fmax(floor((at - reach) / BLOCK_SAMPLES), 0);
    const double end = fmin(ceil((at + reach) / BLOCK_SAMPLES), (double)reader->blocks);
    if (first < end)
        memset(reader->open + (size_t)first, 0, (size_t)(end - first) * sizeof(float));
}

static void fit_words(const struct dqpsk_burst_format *format, const float *soft, float *fits)
{
    float size = LEAST_WORD_SIZE;
    for (size_t i = 0; i < WORD_BITS; i++)
        size += fabsf(soft[i]);
    for (size_t w = 0; w < format->word_count; w++) {
        const float *word = format->words + w * WORD_BITS;
        float earlier = 0, later = 0;
        for (size_t i = 0; i < WORD_BITS; i += 2)
            earlier += soft[i] * word[i], later += soft[i + 1] * word[i + 1];
        fits[w] = (earlier + later) / size;
    }
}

/* Returns by how many samples the symbols peak later. */
static double take_symbols(struct reader *reader, const struct dqpsk_burst *burst, float *symbols)
{
    float line[2];
    tune(&reader->tuning, burst->frequency);
    filter_tuned(&reader->window, &reader->tuning, burst->start - reader->origin, SYMBOLS, 4,
                 symbols, line);
    return isfinite(line[0] + line[1]) ? atan2(line[1], line[0]) * (-4 / TURN) : 0;
}

/* Refines the timing and frequency of a guess. Returns whether there is a carrier. */
static int refine(struct reader *reader, struct dqpsk_burst *burst, int expected, float *symbols)
{
    const double lateness = take_symbols(reader, burst, symbols);
    double offset;
    burst->start += lateness;
    if (fabs(lateness) > SMALL_LATENESS)
        take_symbols(reader, burst, symbols);
    const float height =
        strongest_line(&reader->plan, symbols + 2 * BODY_BEGIN, BODY_SYMBOLS, expected, &offset);
    burst->frequency += offset;
    burst->evidence = (expected ? height / 2 : height) - LEAST_LINE;
    if (!(height > LEAST_LINE) || fabs(burst->frequency - reader->centre) > FARTHEST_CARRIER)
        return 0;
    if (fabs(offset) > SMALL_OFFSET)
        take_symbols(reader, burst, symbols);
    return 1;
}

/* The power of a few symbols against that of the body, whose blocks add up to `level`. */
static float share_of(float level, const float *symbols)
{
    float sum = 0;
    for (int i = 0; i < 2 * PROBED_SYMBOLS; i++)
        sum += symbols[i] * symbols[i];
    return smaller(sum * ((float)BODY_SYMBOLS / DQPSK_BLOCK / level) / PROBED_SYMBOLS, 1);
}

/* A burst can also be read 4 or 8 kHz off, as other bits. The filter then passes less of it. */
static void demote_aliases(struct reader *reader, struct reading *latest)
{
    for (struct reading *other = reader->readings; other < latest; other++)
        if (fabs(other->burst.start - latest->burst.start) < SAME_START &&
            fabs(other->burst.frequency - latest->burst.frequency) > OTHER_CARRIER) {
            if (other->level < ALIAS_LEVEL * latest->level)
                other->merit = ALIAS_MERIT;
            if (latest->level < ALIAS_LEVEL * other->level)
                latest->merit = ALIAS_MERIT;
        }
}

/* Demodulates at a guess, and adds a reading if it is a burst. Returns whether that is certain. */
static int read_burst(struct reader *reader, struct dqpsk_burst burst, int expected)
{
    enum { BLOCKS = SYMBOLS / DQPSK_BLOCK };
    const struct dqpsk_burst_format *format = reader->format;
    struct reading *reading = reader->readings + reader->count;
    float space[BLOCKS * SPACE_FOR_BLOCK + CACHE_LINE / sizeof(float)];
    float symbols[2 * SYMBOLS], soft[2 * SYMBOLS], power[BLOCKS], noise[BLOCKS];
    float level = TINY, scatter = 0, fit = 0;
    if (reader->count == MOST_READINGS || !refine(reader, &burst, expected, symbols))
        return 0;
    detect_within(cache_aligned(space), symbols, BLOCKS, soft, power, noise);
    for (size_t i = 0; burst.mirrored && i < 2 * SYMBOLS; i += 2)
        soft[i] = -soft[i];
    fit_words(format, soft + BURST_WORD_AT, reading->fits);
    for (size_t w = 0; w < format->word_count; w++)
        fit = larger(fabsf(reading->fits[w]), fit);
    if (!(fit > LEAST_FIT))
        return 0;
    for (size_t b = BODY_BEGIN / DQPSK_BLOCK; b < BODY_END / DQPSK_BLOCK; b++)
        level += power[b], scatter += noise[b];
    const float guard = share_of(level, symbols + 2 * GUARD_BEGIN);
    burst.scatter = scatter / level, burst.guard = guard;
    burst.tail = share_of(level, symbols + 2 * TAIL_BEGIN);
    if (!(burst.scatter < MOST_SCATTER))
        return 0;
    reading->burst = burst, reading->level = level;
    reading->merit = fit - GUARD_WEIGHT * guard - burst.scatter;
    demote_aliases(reader, reading);
    for (size_t i = 0; i < 2 * SYMBOLS; i++)
        reading->soft[i] = (int8_t)soft[i];
    reader->count++;
    if (!(fit > CERTAIN_FIT[expected] && guard < QUIET_GUARD[expected]))
        return 0;
    explain(reader, burst.start);
    return 1;
}

#endif
