/* The search for sync words. */
#ifndef MCACORE_DQPSK_SEARCH_H
#define MCACORE_DQPSK_SEARCH_H

#include "common.h"

enum { PLACES = 512, REACH = PLACES + WORD_BITS };

/* The larger of |sum z conj(word)|^2 and, for a mirrored spectrum, |sum z word|^2. */
static inline fvec word_match(const float *re, const float *im, const float *word)
{
    fvec a_re = f32_splat(0), a_im = a_re, b_re = a_re, b_im = a_re;
    for (size_t k = 0; k < WORD_SYMBOLS; k++) {
        const fvec z_re = f32_load(re + 2 * k), z_im = f32_load(im + 2 * k);
        const fvec a = f32_splat(word[2 * k]), b = f32_splat(word[2 * k + 1]);
        a_re = f32_mul_add(z_re, a, a_re);
        a_im = f32_mul_add(z_im, a, a_im);
        b_re = f32_mul_add(z_re, b, b_re);
        b_im = f32_mul_add(z_im, b, b_im);
    }
    const fvec cross = f32_abs(f32_sub(f32_mul(a_re, b_im), f32_mul(a_im, b_re)));
    const fvec a = f32_mul_add(a_re, a_re, f32_mul(a_im, a_im));
    const fvec b = f32_mul_add(b_re, b_re, f32_mul(b_im, b_im));
    return f32_add(f32_add(a, b), f32_add(cross, cross));
}

static void search(const float *samples, size_t count, const float *words, size_t word_count,
                   float *scores)
{
    float re[REACH] = {0}, im[REACH] = {0}, energy[REACH] = {0}, squared[PLACES];
    for (size_t done = 0; done < count; done += PLACES) {
        const size_t used = count - done < PLACES ? count - done : PLACES;
        const float *y = samples + 2 * done;
        for (size_t n = 0; n < used + WORD_BITS - 2; n++) {
            const float a = y[2 * n + 4], b = y[2 * n + 5], c = y[2 * n], d = y[2 * n + 1];
            re[n] = a * c + b * d;
            im[n] = b * c - a * d;
            energy[n] = 0.5f * (a * a + b * b + c * c + d * d);
        }
        for (size_t n = 0; n < used; n += FLOAT_LANES) {
            fvec best = f32_splat(0), total = f32_splat(TINY);
            for (size_t k = 0; k < WORD_SYMBOLS; k++)
                total = f32_add(total, f32_load(energy + n + 2 * k));
            for (size_t w = 0; w < word_count; w++)
                best = f32_max(best, word_match(re + n, im + n, words + w * WORD_BITS));
            f32_store(squared + n, f32_div(f32_div(best, total), total));
        }
        for (size_t n = 0; n < used; n++)
            scores[done + n] = sqrtf(squared[n]);
    }
}

#endif
