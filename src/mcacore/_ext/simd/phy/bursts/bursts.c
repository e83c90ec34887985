#include <float.h>
#include <string.h>

#include "bursts.h"
#include "simd/ops/vector.h"

/* Sums run in this many lanes on every back end, so that all of them round alike. */
enum { SUM_LANES = 16, BLOCK = 256, REACH = MAX_WORD * MAX_SPACING };
enum { IMPULSE = 8 }; /* a level beyond this is no symbol, and is clipped */

/* A burst in planes, padded with unused cells to a whole number of SUM_LANES. */
struct planes {
    size_t length;
    float re[MAX_BURST], im[MAX_BURST], time[MAX_BURST], used[MAX_BURST];
    float sent_re[MAX_BURST + 2], sent_im[MAX_BURST + 2]; /* with a zero at each end */
    float doubt[MAX_BURST];                               /* the variance of each guess */
};

/* The channel: gain * exp(rate * time). */
struct channel {
    float gain_re, gain_im, rate_re, rate_im;
};

static float dot(const float *a, const float *b, size_t length)
{
    float lanes[SUM_LANES];
    for (int lane = 0; lane < SUM_LANES; lane += FLOAT_LANES) {
        fvec sum = f32_splat(0);
        for (size_t i = lane; i < length; i += SUM_LANES)
            sum = f32_add(sum, f32_mul(f32_load(a + i), f32_load(b + i)));
        f32_store(lanes + lane, sum);
    }
    for (int half = SUM_LANES / 2; half; half /= 2)
        for (int lane = 0; lane < half; lane++)
            lanes[lane] += lanes[lane + half];
    return lanes[0];
}

/* NaN too comes out as a bound. */
static inline float limit(float x, float bound)
{
    x = x > -bound ? x : -bound;
    return x < bound ? x : bound;
}

/* Close to tanh, and exactly 1 from 3 on. */
static inline float soft_sign(float x)
{
    x = limit(x, 3);
    return x * (27 + x * x) / (27 + 9 * x * x);
}

/* The expected level on one axis is close to the sum of one soft decision for each threshold. */
static void guess(const float *heard, const float *blind, float sharpness, size_t length,
                  float *restrict sent, float *restrict doubt)
{
    for (size_t i = 0; i < length; i++) {
        float low = soft_sign((heard[i] + 2) * sharpness), middle = soft_sign(heard[i] * sharpness);
        float high = soft_sign((heard[i] - 2) * sharpness);
        sent[i] += blind[i] * (low + middle + high);
        doubt[i] += blind[i] * (3 - low * low - middle * middle - high * high);
    }
}

static void load(const struct burst *burst, struct planes *restrict p)
{
    const float *symbols = burst->symbols, *known = burst->known;
    const float scale_re = burst->scale[0], scale_im = burst->scale[1];
    const int length = (int)burst->length;
    float blind[MAX_BURST];
    p->length = (burst->length + SUM_LANES - 1) / SUM_LANES * SUM_LANES;
    p->sent_re[0] = p->sent_im[0] = p->sent_re[p->length + 1] = p->sent_im[p->length + 1] = 0;
    for (size_t i = p->length - SUM_LANES; i < p->length; i++)
        p->re[i] = p->im[i] = p->sent_re[i + 1] = p->sent_im[i + 1] = p->used[i] = blind[i] = 0;
    for (int i = 0; i < length; i++)
        blind[i] = burst->blind[i];
    for (int i = 0; i < (int)p->length; i++) {
        p->time[i] = (float)i - (float)(length - 1) / 2;
        p->doubt[i] = 0;
    }
    for (size_t i = 0; i < burst->length; i++) {
        float re = known[2 * i], im = known[2 * i + 1];
        p->re[i] = limit(symbols[2 * i] * scale_re - symbols[2 * i + 1] * scale_im, IMPULSE);
        p->im[i] = limit(symbols[2 * i] * scale_im + symbols[2 * i + 1] * scale_re, IMPULSE);
        p->sent_re[i + 1] = re * (1 - blind[i]);
        p->sent_im[i + 1] = im * (1 - blind[i]);
        p->used[i] = re * re + im * im + blind[i] > 0 ? 1.0f : 0.0f;
    }
    guess(p->re, blind, 2 / burst->noise, p->length, p->sent_re + 1, p->doubt);
    guess(p->im, blind, 2 / burst->noise, p->length, p->sent_im + 1, p->doubt);
}

/* Least squares for a gain and its slope about the centre of energy, to which time is moved. */
static struct channel estimate(struct planes *p, float stiffness)
{
    float energy[MAX_BURST], re[MAX_BURST], im[MAX_BURST];
    size_t n = p->length;
    for (size_t i = 0; i < n; i++) {
        float a = p->sent_re[i + 1], b = p->sent_im[i + 1];
        energy[i] = a * a + b * b + p->doubt[i];
        re[i] = p->re[i] * a + p->im[i] * b;
        im[i] = p->im[i] * a - p->re[i] * b;
    }
    float total = dot(energy, p->used, n) + FLT_MIN, centre = dot(energy, p->time, n) / total;
    for (size_t i = 0; i < n; i++) {
        p->time[i] -= centre;
        energy[i] *= p->time[i];
    }
    float inertia = dot(energy, p->time, n) + stiffness + FLT_MIN;
    float g_re = dot(re, p->used, n) / total, g_im = dot(im, p->used, n) / total;
    float s_re = dot(re, p->time, n) / inertia, s_im = dot(im, p->time, n) / inertia;
    float power = g_re * g_re + g_im * g_im + FLT_MIN;
    return (struct channel){g_re, g_im, (s_re * g_re + s_im * g_im) / power,
                            (s_im * g_re - s_re * g_im) / power};
}

/* With z = rate * time / 2, exp(-2z) is close to (1 - z) / (1 + z). */
static void correct(struct planes *p, struct channel c)
{
    for (size_t i = 0; i < p->length; i++) {
        float z_re = c.rate_re * p->time[i] / 2, z_im = c.rate_im * p->time[i] / 2;
        float up_re = p->re[i] * (1 - z_re) + p->im[i] * z_im;
        float up_im = p->im[i] * (1 - z_re) - p->re[i] * z_im;
        float down_re = c.gain_re * (1 + z_re) - c.gain_im * z_im;
        float down_im = c.gain_im * (1 + z_re) + c.gain_re * z_im;
        float shrink = 1 / (down_re * down_re + down_im * down_im + FLT_MIN);
        p->re[i] = (up_re * down_re + up_im * down_im) * shrink;
        p->im[i] = (up_im * down_re - up_re * down_im) * shrink;
    }
}

static void measure(const struct planes *p, float *fit)
{
    float error[MAX_BURST], lean[MAX_BURST], steepness[MAX_BURST];
    size_t n = p->length;
    for (size_t i = 0; i < n; i++) {
        float re = p->re[i] - p->sent_re[i + 1], im = p->im[i] - p->sent_im[i + 1];
        float rise_re = p->sent_re[i + 2] - p->sent_re[i];
        float rise_im = p->sent_im[i + 2] - p->sent_im[i];
        error[i] = re * re + im * im + p->doubt[i];
        lean[i] = re * rise_re + im * rise_im;
        steepness[i] = rise_re * rise_re + rise_im * rise_im;
    }
    fit[FIT_NOISE] = dot(error, p->used, n) / (dot(p->used, p->used, n) + FLT_MIN);
    fit[FIT_LATENESS] = dot(lean, p->used, n) / (dot(steepness, p->used, n) + FLT_MIN);
}

static void equalise(const struct burst *burst, float *restrict out, float *fit)
{
    struct planes p;
    load(burst, &p);
    struct channel c = estimate(&p, burst->stiffness);
    correct(&p, c);
    measure(&p, fit);
    fit[FIT_POWER] = c.gain_re * c.gain_re + c.gain_im * c.gain_im;
    fit[FIT_TURN] = c.rate_im;
    for (size_t i = 0; i < burst->length; i++) {
        out[2 * i] = p.re[i];
        out[2 * i + 1] = p.im[i];
    }
}

/* The turn from each sample to the one a symbol later, and the pair's mean power. */
struct turns {
    float re[BLOCK + REACH], im[BLOCK + REACH], power[BLOCK + REACH];
};

static void find_turns(const float *x, size_t step, size_t count, struct turns *restrict turns)
{
    const float *next = x + 2 * step;
    for (size_t i = 0; i < count; i++) {
        float a = x[2 * i], b = x[2 * i + 1], c = next[2 * i], d = next[2 * i + 1];
        turns->re[i] = c * a + d * b;
        turns->im[i] = d * a - c * b;
        turns->power[i] = (a * a + b * b + c * c + d * d) / 2;
    }
    for (size_t i = count; i < count + FLOAT_LANES; i++) /* what the last vector reads beyond */
        turns->re[i] = turns->im[i] = turns->power[i] = 0;
}

/* The scores of one vector of starting samples. */
static fvec best_match(const struct sync_words *words, const struct turns *turns, size_t at)
{
    const size_t step = words->spacing, pairs = words->pairs;
    fvec total = f32_splat(0), best = f32_splat(0);
    for (size_t k = 0; k < pairs; k++)
        total = f32_add(total, f32_load(turns->power + at + k * step));
    for (size_t word = 0; word < words->count; word++) {
        const float *signs = words->turn_signs + word * pairs;
        fvec re = f32_splat(0), im = f32_splat(0);
        for (size_t k = 0; k < pairs; k++) {
            re = f32_mul_add(f32_load(turns->re + at + k * step), f32_splat(signs[k]), re);
            im = f32_mul_add(f32_load(turns->im + at + k * step), f32_splat(signs[k]), im);
        }
        best = f32_max(best, f32_add(f32_mul(re, re), f32_mul(im, im)));
    }
    return f32_div(best, f32_add(f32_mul(total, total), f32_splat(FLT_MIN)));
}

static void match_block(const struct sync_words *words, const float *x, size_t count, float *scores)
{
    struct turns turns;
    float block[BLOCK];
    find_turns(x, words->spacing, count + (words->pairs - 1) * words->spacing, &turns);
    for (size_t at = 0; at < count; at += FLOAT_LANES)
        f32_store(block + at, best_match(words, &turns, at));
    memcpy(scores, block, count * sizeof *scores);
}

static void match(const struct sync_words *words, const float *samples, size_t count, float *scores)
{
    for (size_t at = 0; at < count; at += BLOCK)
        match_block(words, samples + 2 * at, count - at < BLOCK ? count - at : BLOCK, scores + at);
}

SIMD_EXPORT(bursts) = {equalise, match};
