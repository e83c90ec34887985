/* A burst's gain and phase, their steady change, and the error of its timing. */
#ifndef MCACORE_BURSTS_GAIN_H
#define MCACORE_BURSTS_GAIN_H

#include "burst.h"

enum {
    SYNC_LEVEL = 3,
    SYNC_ENERGY = SYNC_LENGTH * 2 * SYNC_LEVEL * SYNC_LEVEL,
    IMPULSE = 8, /* a level beyond this is no symbol, and is clipped */
};
static const float LEAST_NOISE = 1e-6f;
static const float CHANCE_BEND = 3; /* in noises; chance gives 1 on average */
static const double PULSE_SLOPE = 0.7853981633974483; /* pi / 4, a symbol from its peak */

static void apply_gain(struct burst *restrict b)
{
    for (int i = 0; i < CELLS; i++) {
        const float re = b->equalised_re[i], im = b->equalised_im[i];
        b->re[i] = limit(re * b->undo_re[i] - im * b->undo_im[i], IMPULSE);
        b->im[i] = limit(re * b->undo_im[i] + im * b->undo_re[i], IMPULSE);
    }
}

/* Chooses the likeliest sync word, and takes the gain and the noise that it implies. */
static void match_sync(const struct layout *layout, struct burst *restrict b)
{
    const float *re = b->equalised_re + SYNC_CELL, *im = b->equalised_im + SYNC_CELL;
    struct pair best = {0, 0};
    float energy = FLT_MIN;
    b->sync = 0;
    for (int word = 0; word < WORDS; word++) {
        struct pair sum = {0, 0};
        for (int k = 0; k < SYNC_LENGTH; k++) {
            sum.re += layout->signs[word][k] * re[k];
            sum.im += layout->signs[word][k] * im[k];
        }
        if (norm(sum) > norm(best))
            best = sum, b->sync = word;
    }
    for (int k = 0; k < SYNC_LENGTH; k++)
        energy += re[k] * re[k] + im[k] * im[k];
    b->match = norm(best) / (SYNC_LENGTH * energy);
    b->noise = SYNC_ENERGY / (SYNC_LENGTH - 1.0f) * (1 / (b->match + LEAST_NOISE) - 1);
    b->turn = 0;

    const struct pair sent = {SYNC_LENGTH * SYNC_LEVEL, SYNC_LENGTH * SYNC_LEVEL};
    const struct pair undo = divided(sent, best);
    for (int i = 0; i < CELLS; i++) {
        b->undo_re[i] = undo.re, b->undo_im[i] = undo.im;
        b->known_re[i] = b->known_im[i] = 0;
    }
    for (int k = 0; k < SYNC_LENGTH; k++)
        b->known_re[SYNC_CELL + k] = b->known_im[SYNC_CELL + k] =
            SYNC_LEVEL * layout->signs[b->sync][k];
    apply_gain(b);
}

/* Close to tanh, and exactly 1 from 3 on. */
static inline float soft_sign(float x)
{
    x = limit(x, 3);
    return x * (27 + x * x) / (27 + 9 * x * x);
}

/* The expected level on one axis is close to the sum of one soft decision for each threshold. */
static inline float guess_level(float heard, float sharpness, float *doubt)
{
    const float low = soft_sign((heard + 2) * sharpness), middle = soft_sign(heard * sharpness);
    const float high = soft_sign((heard - 2) * sharpness);
    *doubt += 3 - low * low - middle * middle - high * high;
    return low + middle + high;
}

static void guess(struct burst *restrict b, const float *restrict blind)
{
    const float sharpness = 2 / (b->noise > LEAST_NOISE ? b->noise : LEAST_NOISE);
    for (int i = 0; i < CELLS; i++) {
        b->sent_re[i] = b->known_re[i], b->sent_im[i] = b->known_im[i];
        b->used[i] = b->known_re[i] != 0 ? 1.0f : blind[i];
        b->doubt[i] = 0;
    }
    for (int first = 0; first < CELLS; first += WIDEST) {
        static const float NONE[WIDEST];
        if (!memcmp(blind + first, NONE, sizeof NONE))
            continue;
        for (int i = first; i < first + WIDEST; i++) {
            float doubt = 0;
            b->sent_re[i] += blind[i] * guess_level(b->re[i], sharpness, &doubt);
            b->sent_im[i] += blind[i] * guess_level(b->im[i], sharpness, &doubt);
            b->doubt[i] = blind[i] * doubt;
        }
    }
}

static void measure_noise(struct burst *restrict b)
{
    float misfit[CELLS];
    for (int i = 0; i < CELLS; i++) {
        b->error_re[i] = b->used[i] * (b->re[i] - b->sent_re[i]);
        b->error_im[i] = b->used[i] * (b->im[i] - b->sent_im[i]);
        misfit[i] = b->error_re[i] * b->error_re[i] + b->error_im[i] * b->error_im[i] + b->doubt[i];
    }
    b->noise = dot(misfit, b->used, CELLS) / dot(b->used, b->used, CELLS);
}

/* Each cell's evidence of the gain, about the centre of energy. */
struct evidence {
    float re[CELLS], im[CELLS], energy[CELLS];
    float time[CELLS], moment[CELLS]; /* from the centre, and that times the energy */
    float weight, inertia;            /* the sums of energy, and of energy times time squared */
};

static void gather_evidence(const struct burst *b, struct evidence *restrict e)
{
    for (int i = 0; i < CELLS; i++) {
        e->time[i] = (float)(i - MIDDLE_CELL);
        e->energy[i] = norm((struct pair){b->sent_re[i], b->sent_im[i]}) + b->doubt[i];
        e->re[i] = b->re[i] * b->sent_re[i] + b->im[i] * b->sent_im[i];
        e->im[i] = b->im[i] * b->sent_re[i] - b->re[i] * b->sent_im[i];
    }
    e->weight = dot(e->energy, b->used, CELLS);
    const float centre = dot(e->energy, e->time, CELLS) / e->weight;
    for (int i = 0; i < CELLS; i++) {
        e->time[i] -= centre;
        e->moment[i] = e->energy[i] * e->time[i];
    }
    e->inertia = dot(e->moment, e->time, CELLS);
}

/* How much of `shape` the gain has, against its mean. `inertia` is the shape's own energy. */
static inline struct pair amount_of(const struct evidence *e, const float *shape, float inertia,
                                    struct pair gain)
{
    const struct pair sum = {dot(e->re, shape, CELLS), dot(e->im, shape, CELLS)};
    return divided((struct pair){sum.re / inertia, sum.im / inertia}, gain);
}

/* Fast fading also bends the gain. Fills `bend` with a parabola that has no mean and no slope, and
 * returns how much of it there is beyond what `rate` and chance explain. */
static struct pair find_bend(const struct evidence *e, struct pair gain, struct pair rate,
                             float noise, float *restrict bend)
{
    float moment[CELLS];
    for (int i = 0; i < CELLS; i++)
        bend[i] = e->time[i] * e->time[i];
    const float skew = dot(e->moment, bend, CELLS) / e->inertia, mean = e->inertia / e->weight;
    for (int i = 0; i < CELLS; i++) {
        bend[i] -= skew * e->time[i] + mean;
        moment[i] = e->energy[i] * bend[i];
    }
    const float inertia = dot(moment, bend, CELLS);
    struct pair curve = amount_of(e, bend, inertia, gain);
    curve.re -= (rate.re * rate.re - rate.im * rate.im) / 2, curve.im -= rate.re * rate.im;
    const float share = fmaxf(1 - CHANCE_BEND * noise / (norm(curve) * inertia + FLT_MIN), 0);
    return (struct pair){share * curve.re, share * curve.im};
}

/* One round: guesses the `blind` cells, and divides out the gain that best explains all of them.
 * `wander` is the rms change of gain expected from one symbol to the next. A bend would not hold
 * beyond the cells that showed it, so it is for rounds that take in all the data. */
static void fit_gain(struct burst *restrict b, const float *blind, float wander, int may_bend)
{
    struct evidence e;
    float bend[CELLS] = {0};
    guess(b, blind);
    gather_evidence(b, &e);
    const float noise = fmaxf(b->noise, 0);
    const struct pair gain = amount_of(&e, b->used, e.weight, (struct pair){1, 0});
    const struct pair rate = amount_of(&e, e.time, e.inertia + noise / (wander * wander), gain);
    const struct pair curve =
        may_bend ? find_bend(&e, gain, rate, noise, bend) : (struct pair){0, 0};
    for (int i = 0; i < CELLS; i++) { /* the gain changes by exp(2z), near (1 + z) / (1 - z) */
        const float z_re = (rate.re * e.time[i] + curve.re * bend[i]) / 2;
        const float z_im = (rate.im * e.time[i] + curve.im * bend[i]) / 2;
        const struct pair up = {b->undo_re[i] * (1 - z_re) + b->undo_im[i] * z_im,
                                b->undo_im[i] * (1 - z_re) - b->undo_re[i] * z_im};
        const struct pair undo = divided(up, (struct pair){gain.re * (1 + z_re) - gain.im * z_im,
                                                           gain.im * (1 + z_re) + gain.re * z_im});
        b->undo_re[i] = undo.re, b->undo_im[i] = undo.im;
    }
    b->turn += rate.im;
    apply_gain(b);
    measure_noise(b);
}

/* By how many symbols the burst was read late, at `centre` symbols after its position. */
struct timing {
    double lateness, centre;
    double stretch, stretch_variance; /* the lateness that each symbol adds */
};

/* A late symbol leans towards the next one and away from the one before. The equaliser has already
 * taken out some of that, which counts too. */
static struct timing measure_timing(const struct burst *b)
{
    float lean[CELLS] = {0}, steepness[CELLS] = {0}, time[CELLS];
    for (int i = 1; i < CELLS - 1; i++) {
        const struct pair rise = {b->sent_re[i + 1] - b->sent_re[i - 1],
                                  b->sent_im[i + 1] - b->sent_im[i - 1]};
        lean[i] = b->error_re[i] * rise.re + b->error_im[i] * rise.im;
        steepness[i] = b->used[i] * norm(rise);
    }
    for (int i = 0; i < CELLS; i++)
        time[i] = (float)(i - SYNC_CELL);
    const float weight = dot(steepness, b->used, CELLS),
                centre = dot(steepness, time, CELLS) / weight;
    for (int i = 0; i < CELLS; i++) {
        time[i] -= centre;
        steepness[i] *= time[i];
    }
    const double inertia = dot(steepness, time, CELLS);
    const double removed = (b->taps_re[REACH - 1] - b->taps_re[REACH + 1]) / 2;
    return (struct timing){
        (dot(lean, b->used, CELLS) / weight + removed) / PULSE_SLOPE,
        centre,
        dot(lean, time, CELLS) / inertia / PULSE_SLOPE,
        b->noise / (2 * inertia * PULSE_SLOPE * PULSE_SLOPE),
    };
}

#endif
