/* The equaliser: TAPS taps a symbol apart, the middle one fixed at 1.
 *
 * Fitting them to every burst would add a twelfth to its noise. So they are refitted only where
 * the burst's errors correlate with its neighbouring symbols more than chance explains, and
 * otherwise merely nudged. A steady channel then costs nothing, and a moving one is followed. */
#ifndef MCACORE_BURSTS_ECHOES_H
#define MCACORE_BURSTS_ECHOES_H

#include "gain.h"

static const float SURE_EVIDENCE = 28; /* chance gives TAPS - 1, and this once in 2,000 */
static const float HARMLESS_NOISE = 0.002f; /* 37 dB */
static const float NUDGE = 1 / 16.0f;
static const double RIDGE = 1e-3, LEAST_MIDDLE = 0.1; /* keep a fit to nonsense finite */

static void equalise(struct burst *restrict b)
{
    for (int i = 0; i < CELLS; i += FLOAT_LANES) {
        fvec rr = f32_splat(0), ii = rr, ri = rr, ir = rr;
        for (int k = 0; k < TAPS; k++) {
            const int at = MARGIN - REACH + i + k;
            const fvec re = f32_load(b->raw_re + at), im = f32_load(b->raw_im + at);
            const fvec tap_re = f32_splat(b->taps_re[k]), tap_im = f32_splat(b->taps_im[k]);
            rr = f32_mul_add(re, tap_re, rr), ii = f32_mul_add(im, tap_im, ii);
            ri = f32_mul_add(re, tap_im, ri), ir = f32_mul_add(im, tap_re, ir);
        }
        f32_store(b->equalised_re + i, f32_sub(rr, ii));
        f32_store(b->equalised_im + i, f32_add(ri, ir));
    }
}

/* How the squared error grows with each tap. */
struct gradient {
    struct pair taps[TAPS];
    float weights[CELLS]; /* of each cell's raw power */
    float energy;         /* that the middle tap sees */
    float evidence;
};

static void find_gradient(const struct burst *b, struct gradient *restrict g)
{
    float re[CELLS], im[CELLS], power[CELLS], sum = 0;
    for (int i = 0; i < CELLS; i++) {
        re[i] = b->error_re[i] * b->undo_re[i] + b->error_im[i] * b->undo_im[i];
        im[i] = b->error_im[i] * b->undo_re[i] - b->error_re[i] * b->undo_im[i];
        power[i] = norm((struct pair){b->raw_re[MARGIN + i], b->raw_im[MARGIN + i]});
        g->weights[i] = b->used[i] * norm((struct pair){b->undo_re[i], b->undo_im[i]});
    }
    for (int k = 0; k < TAPS; k++) {
        const int at = MARGIN - REACH + k;
        g->taps[k] = correlate(re, im, b->raw_re + at, b->raw_im + at);
        sum += k == REACH ? 0 : norm(g->taps[k]);
    }
    g->energy = dot(power, g->weights, CELLS) + FLT_MIN;
    g->evidence = sum / (g->energy * (b->noise + HARMLESS_NOISE));
}

/* The change of the taps that would leave the least error, by Gaussian elimination. */
static void least_squares(const struct burst *b, const struct gradient *g, struct pair *change)
{
    struct pair rows[TAPS][TAPS + 1]; /* the upper half of a Hermitian matrix, and the gradient */
    for (int k = 0; k < TAPS; k++) {
        const float *raw_re = b->raw_re + MARGIN - REACH, *raw_im = b->raw_im + MARGIN - REACH;
        float re[CELLS], im[CELLS];
        for (int i = 0; i < CELLS; i++)
            re[i] = g->weights[i] * raw_re[i + k], im[i] = g->weights[i] * raw_im[i + k];
        for (int j = 0; j <= k; j++)
            rows[j][k] = correlate(re, im, raw_re + j, raw_im + j);
        rows[k][k].re += (float)RIDGE * g->energy;
        rows[k][TAPS] = g->taps[k];
    }
    for (int pivot = 0; pivot < TAPS; pivot++) {
        for (int j = pivot + 1; j < TAPS; j++) {
            const float re = rows[pivot][j].re / rows[pivot][pivot].re;
            const float im = -rows[pivot][j].im / rows[pivot][pivot].re;
            for (int k = j; k <= TAPS; k++) {
                rows[j][k].re -= re * rows[pivot][k].re - im * rows[pivot][k].im;
                rows[j][k].im -= re * rows[pivot][k].im + im * rows[pivot][k].re;
            }
        }
    }
    for (int j = TAPS - 1; j >= 0; j--) {
        struct pair rest = rows[j][TAPS];
        for (int k = j + 1; k < TAPS; k++) {
            rest.re += rows[j][k].re * change[k].re - rows[j][k].im * change[k].im;
            rest.im += rows[j][k].re * change[k].im + rows[j][k].im * change[k].re;
        }
        change[j] = (struct pair){-rest.re / rows[j][j].re, -rest.im / rows[j][j].re};
    }
}

/* Refits the taps, by the share of the evidence that is not chance. Returns whether it did. */
static int retrain(struct burst *restrict b, const struct gradient *g)
{
    struct pair taps[TAPS];
    if (!(g->evidence > SURE_EVIDENCE))
        return 0;
    least_squares(b, g, taps);
    const float share = 1 - (TAPS - 1) / g->evidence;
    for (int k = 0; k < TAPS; k++)
        taps[k] =
            (struct pair){b->taps_re[k] + share * taps[k].re, b->taps_im[k] + share * taps[k].im};
    const struct pair middle = taps[REACH];
    if (!(norm(middle) > LEAST_MIDDLE))
        return 0;
    for (int k = 0; k < TAPS; k++) {
        const struct pair tap = divided(taps[k], middle);
        b->taps_re[k] = tap.re, b->taps_im[k] = tap.im;
    }
    for (int i = 0; i < CELLS; i++) {
        const float re = b->undo_re[i], im = b->undo_im[i];
        b->undo_re[i] = re * middle.re - im * middle.im;
        b->undo_im[i] = re * middle.im + im * middle.re;
    }
    equalise(b);
    apply_gain(b);
    measure_noise(b);
    return 1;
}

/* Leaves the burst's taps to the track, a small step further on. */
static void keep_taps(const struct burst *b, const struct gradient *g, struct track *track)
{
    for (int k = 0; k < TAPS; k++) {
        const float step = k == REACH ? 0 : NUDGE / g->energy;
        track->taps_re[k] = b->taps_re[k] - step * g->taps[k].re;
        track->taps_im[k] = b->taps_im[k] - step * g->taps[k].im;
    }
}

#endif
