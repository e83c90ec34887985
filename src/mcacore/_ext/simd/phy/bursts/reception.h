/* Receiving the bursts of a track, and judging which of them can be believed. */
#ifndef MCACORE_BURSTS_RECEPTION_H
#define MCACORE_BURSTS_RECEPTION_H

#include "coding.h"
#include "damage.h"
#include "echoes.h"
#include "track.h"

enum {
    SYMBOL_ENERGY = 10,
    NEAR_FIRST = 41, /* the cells that are levelled first */
    NEAR_STOP = 101,
    MOST_DECODINGS = 4,
    MOST_TRAININGS = 3, /* after each of those */
    MOST_READINGS = 3,
    CROWDED_SLOTS = 75,
    FRAME_SYMBOLS = 6 * SLOT_SYMBOLS,
    WEAK_PATIENCE = 4, /* frames; a weak signal loses bursts without the track being wrong */
};

/* Noise in an empty slot matches a given sync word this well with a chance of (1 - match) ** 9.
 * In between it needs a signal-to-noise ratio that noise reaches once in e ** 18 slots. */
static const float CERTAIN_MATCH = 0.92f, LEAST_MATCH = 0.55f, LEAST_SYNC_SNR = 18;

static const float CLEAR_NOISE = 0.35f;  /* 15 dB */
static const float STRONG_NOISE = 0.15f; /* 18 dB */
static const float WRONG_FIT = 1.45f;    /* the least noise that a wrong word of speech leaves */
static const float MODEL_NOISE = 0.1f;   /* allows for what the measurements' bounds omit */

static const float WANDER = 0.0067f;         /* 12 Hz: how far off its track a burst may well be */
static const double STEADY_TURN = 0.0006;    /* 1 Hz, rms */
static const double HARMFUL_TURN = 0.014;    /* 25 Hz, which is worth a second reading */
static const double HARMFUL_LATENESS = 0.07; /* symbols; and so is this */
static const double SLIP = 0.14;             /* a step of the timing so large is lost samples */
static const double MOST_PACE_ERROR = 0.02;

static inline const struct format *format_of(const struct layout *layout, int kind)
{
    return layout->formats + (kind == KIND_CONTROL ? CONTROL : kind < KIND_VOICE ? FACCH : VOICE);
}

/* What the track's noise comes to in this burst. A new track has only the sync word's. */
static float usual_noise(const struct track *track, const struct burst *b)
{
    if (track->noise_power)
        return (float)fmin(track->noise_power / power_of(b), SYNC_ENERGY);
    float sum = 0;
    for (int i = SYNC_CELL; i < SYNC_CELL + SYNC_LENGTH; i++)
        sum += norm((struct pair){b->error_re[i], b->error_im[i]});
    return sum / SYNC_LENGTH;
}

static void begin_burst(const struct layout *layout, const struct track *track, struct burst *b)
{
    memcpy(b->taps_re, track->taps_re, sizeof b->taps_re);
    memcpy(b->taps_im, track->taps_im, sizeof b->taps_im);
    equalise(b);
    match_sync(layout, b);
    b->passes = 0;
}

static void read_burst(const struct station *station, const struct track *track, struct aim aim,
                       struct burst *b)
{
    const struct reading reading = {aim.position - (SYNC_CELL + MARGIN) * aim.pace, aim.frequency,
                                    aim.pace, SPAN};
    /* A mirrored spectrum has I and Q exchanged, which leaves every sync word as it is. */
    float *re = track->mirrored ? b->raw_im : b->raw_re;
    float *im = track->mirrored ? b->raw_re : b->raw_im;
    b->aim = aim;
    b->filtered = read_stretch(&station->input, &reading, track->crowded > 0, re, im);
    begin_burst(station->layout, track, b);
}

static int is_present(const struct track *track, const struct burst *b)
{
    const int is_strong = power_of(b) * SYNC_ENERGY > LEAST_SYNC_SNR * track->noise_power;
    return b->match > (is_strong ? LEAST_MATCH : CERTAIN_MATCH);
}

static inline int kind_of(const struct burst *b)
{
    return b->sync == TRAFFIC_WORD ? 2 * (b->re[TYPE_CELL] < 0) + (b->im[TYPE_CELL] < 0)
                                   : KIND_CONTROL;
}

/* Brings the symbols to the grid before decoding, outwards from the sync word. */
static void level(const struct layout *layout, const struct track *track, struct burst *b)
{
    const struct format *format = layout->formats + (b->sync == TRAFFIC_WORD ? FACCH : CONTROL);
    float nearby[CELLS] = {0};
    for (int i = NEAR_FIRST; i < NEAR_STOP; i++)
        nearby[i] = format->data[i];
    if (track->noise_power)
        b->noise = fmaxf(b->noise, usual_noise(track, b) / 2);
    fit_gain(b, nearby, WANDER, 0);
    fit_gain(b, format->data, WANDER, 1);
    b->kind = kind_of(b);
}

/* Decodes and refits in turns. Leaves the last gradient in `g`. */
static int decode_burst(const struct station *station, const struct track *track, int rounds,
                        struct burst *b, struct gradient *g)
{
    const struct format *format = format_of(station->layout, b->kind);
    const float blind_noise = b->noise;
    int outcome = FAILED, is_moving = 1;
    for (int round = 0; round < rounds && outcome == FAILED && is_moving; round++) {
        /* A new track is only the best of thousands of guesses, and gets no more by a list. */
        const int paths = round && track->noise_power ? format->paths : 1;
        if ((outcome = decode(&station->decoder, format, track->scrambling, paths, b)) == NO_MEMORY)
            return NO_MEMORY;
        encode(format, track->scrambling, b);
        is_moving = !round;
        for (int trainings = 0;; trainings++) {
            fit_gain(b, format->uncoded, 10 * WANDER, 1);
            find_gradient(b, g);
            if (trainings == MOST_TRAININGS || !retrain(b, g))
                break;
            is_moving = 1;
        }
    }
    /* A wrong word can pass a CRC, but it lies far from a burst that was heard clearly. */
    const float usual = usual_noise(track, b);
    b->passes = outcome == PASSED && b->noise < 2 * fmaxf(blind_noise, usual) + 0.5f;
    if (b->kind >= KIND_VOICE && b->noise > 0.8f * WRONG_FIT && b->noise > 3 * usual)
        b->passes = 0;
    return 0;
}

/* On a clear and steady track the sync word alone levels a burst well enough to decode it. That
 * is tried first, and stands if the burst comes out as clear as usual. */
static int level_and_decode(const struct station *station, const struct track *track,
                            struct burst *b, struct gradient *g)
{
    const float usual = track->noise_power ? usual_noise(track, b) : FLT_MAX;
    const int is_steady = track->frequency.value_variance < STEADY_TURN * STEADY_TURN;
    if (usual < STRONG_NOISE && is_steady && (b->kind = kind_of(b)) != KIND_IDLE) {
        b->noise = usual;
        if (decode_burst(station, track, 1, b, g))
            return NO_MEMORY;
        if (b->passes && b->noise < 2 * usual + HARMLESS_NOISE)
            return 0;
        begin_burst(station->layout, track, b);
    }
    level(station->layout, track, b);
    return b->kind == KIND_IDLE ? 0 : decode_burst(station, track, MOST_DECODINGS, b, g);
}

/* Where the burst's own measurements put it, and their Cramér-Rao bounds. */
struct finding {
    struct aim aim;
    double position_variance, frequency_variance;
    struct timing timing;
};

static struct finding locate(const struct station *station, const struct track *track,
                             const struct burst *b)
{
    const double cells = format_of(station->layout, b->kind)->cell_count;
    const double share = (b->noise + MODEL_NOISE) / (2 * SYMBOL_ENERGY * cells);
    struct finding found = {b->aim, share / (2 * PULSE_SLOPE * PULSE_SLOPE),
                            12 * share / (cells * cells), measure_timing(b)};
    found.aim.position -= found.timing.lateness;
    found.aim.frequency += track->mirrored ? -b->turn : b->turn;
    if (!track->noise_power && is_stretched(found.timing, HARMFUL_LATENESS / 2)) {
        /* The sample rate is wrong. Later bursts tell that better by their positions. */
        found.aim.position += found.timing.stretch * found.timing.centre;
        found.aim.pace -= found.timing.stretch;
    }
    return found;
}

static int was_misread(const struct burst *b, const struct finding *found)
{
    const double lateness = fabs(found->timing.lateness) - 3 * sqrt(found->position_variance);
    const int is_off = lateness > HARMFUL_LATENESS || fabs(b->turn) > HARMFUL_TURN;
    return (is_off || found->aim.pace != b->aim.pace) &&
           fabs(found->aim.pace - 1) < MOST_PACE_ERROR;
}

/* Teaches the track a burst that passed. Returns whether its payload can be believed. */
static int learn(const struct station *station, struct track *track, const struct burst *b,
                 const struct gradient *g, const struct finding *found)
{
    const int is_voice = b->kind >= KIND_VOICE, is_new = !track->noise_power;
    const int is_broken =
        is_voice && (is_stretched(found->timing, SLIP) ||
                     is_torn(station->layout->formats + VOICE, b, usual_noise(track, b)));
    const double spread = sqrt(track->position.value_variance + found->position_variance);
    const int has_slipped = fabs(found->aim.position - track->position.value) > SLIP + 4 * spread;
    if (!is_broken || !is_new)
        teach_noise(track, fmaxf(b->noise, LEAST_NOISE) * power_of(b));
    if (is_broken)
        return 0;
    if (is_new && b->aim.pace != track->position.slope / SLOT_SYMBOLS) {
        track->position.slope = SLOT_SYMBOLS * (b->aim.pace - found->timing.stretch);
        track->position.slope_variance +=
            SLOT_SYMBOLS * SLOT_SYMBOLS * found->timing.stretch_variance;
    }
    teach_line(&track->position, found->aim.position, found->position_variance);
    teach_line(&track->frequency, found->aim.frequency, found->frequency_variance);
    keep_taps(b, g, track);
    return !(is_voice && has_slipped);
}

static void describe(const struct layout *layout, const struct track *track, const struct burst *b,
                     struct aim aim, struct heard *out)
{
    const struct format *format = format_of(layout, b->kind);
    *out = (struct heard){aim.position, aim.frequency, b->noise, (int16_t)b->sync, (int16_t)b->kind,
                          (int16_t)track->seed, 0, 0, {0}, {0}};
    demap_cells(b, format, out->soft);
}

/* Returns 1 if the track's present slot holds a burst, 0 if not, or NO_MEMORY. */
static int receive(const struct station *station, struct track *track, struct heard *out)
{
    struct burst bursts[2], *b = bursts;
    struct gradient gradients[2];
    const double pace = track->position.slope / SLOT_SYMBOLS;
    const struct aim aim = {track->position.value, track->frequency.value, pace};
    read_burst(station, track, aim, b);
    track->crowded = b->filtered.is_crowded ? CROWDED_SLOTS : track->crowded - (track->crowded > 0);
    if (!is_present(track, b))
        return 0;
    if (level_and_decode(station, track, b, gradients))
        return NO_MEMORY;

    struct finding found = locate(station, track, b);
    for (int turn = 1; turn < MOST_READINGS && b->passes && was_misread(b, &found); turn++) {
        struct burst *again = bursts + turn % 2;
        read_burst(station, track, found.aim, again);
        if (level_and_decode(station, track, again, gradients + turn % 2))
            return NO_MEMORY;
        if (!again->passes)
            break;
        b = again;
        found = locate(station, track, b);
    }

    describe(station->layout, track, b, found.aim, out);
    if (b->kind != KIND_IDLE)
        unpack(format_of(station->layout, b->kind), track->scrambling, b, out);
    out->good = b->passes && learn(station, track, b, gradients + (b - bursts), &found);
    out->certain = out->good && (b->kind < KIND_VOICE || b->noise < WRONG_FIT);
    return 1;
}

static ptrdiff_t follow(const struct station *station, struct track *track, int direction,
                        double limit, struct heard *out, size_t room)
{
    size_t count = 0;
    while (count < room) {
        const double next = track->position.value + direction * track->position.slope;
        if (!(direction > 0 ? next <= limit && next <= track->until : next >= limit))
            break;
        if (!(fabs(track->position.slope / SLOT_SYMBOLS - 1) < MOST_PACE_ERROR))
            track->position.slope = SLOT_SYMBOLS;
        step_line(&track->position, direction);
        step_line(&track->frequency, direction);
        const int outcome = receive(station, track, out + count);
        if (outcome == NO_MEMORY)
            return NO_MEMORY;
        if (outcome && out[count].certain) {
            const int frames = out[count].noise > CLEAR_NOISE ? WEAK_PATIENCE : 1;
            track->until =
                fmax(track->until, out[count].position + SLOT_SYMBOLS / 2 + frames * FRAME_SYMBOLS);
        }
        count += (size_t)outcome;
    }
    return (ptrdiff_t)count;
}

#endif
