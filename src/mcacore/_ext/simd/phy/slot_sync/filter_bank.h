/* The matched filter bank. All four subcarriers change sign after FOLD samples, so one pass of
 * the pulse, wrapped onto FOLD points, serves them all. */
#ifndef MCACORE_SLOT_SYNC_FILTER_BANK_H
#define MCACORE_SLOT_SYNC_FILTER_BANK_H

#include "simd/dsp/signal/fourier.h"
#include "reception.h"

enum { FOLD = 32, CYCLE = 2 * FOLD, PULSE_LEAD = PULSE_TAPS / 2 - 1 };
enum { WIDEST_PAIRS = 8, LINE_SAMPLES = CACHE_LINE / (2 * sizeof(float)) };
static const int CYCLES[SUBCARRIERS] = {-9, -3, 3, 9};

struct bank {
    float tones[2 * CYCLE];                       /* exp(-2 pi j i / CYCLE) */
    float turns[SUBCARRIERS][2 * MOST_SYMBOLS];   /* each subcarrier at each symbol's first tap */
};

static const float *tone_at(const struct bank *bank, int carrier, int sample)
{
    return bank->tones + 2 * ((unsigned)(CYCLES[carrier] * sample) % CYCLE);
}

static void start_bank(struct bank *bank)
{
    for (int i = 0; i < CYCLE; i++) {
        bank->tones[2 * i] = (float)cos(TURN * i / CYCLE);
        bank->tones[2 * i + 1] = (float)-sin(TURN * i / CYCLE);
    }
    for (int m = 0; m < SUBCARRIERS; m++)
        for (int k = 0; k < MOST_SYMBOLS; k++)
            memcpy(bank->turns[m] + 2 * k, tone_at(bank, m, k * SYMBOL_SAMPLES - PULSE_LEAD),
                   2 * sizeof(float));
}

/* The pulse for symbols that are `late` by a fraction of a sample, with each tap twice. */
static void shift_pulse(const struct slot_shape *shape, double late, float *taps)
{
    const double place = late * (double)shape->phases;
    const size_t row = smaller((size_t)place, shape->phases - 1);
    const fvec blend = f32_splat((float)(place - (double)row));
    const float *before = shape->pulse + row * PULSE_TAPS, *after = before + PULSE_TAPS;
    for (int n = 0; n < PULSE_TAPS; n += FLOAT_LANES) {
        const fvec low = f32_load(before + n), rise = f32_sub(f32_load(after + n), low);
        const fvec sign = f32_splat(n / FOLD % 2 ? -1.0f : 1.0f);
        const fvec tap = f32_mul(f32_mul_add(rise, blend, low), sign);
        f32_store(taps + 2 * n, f32_zip_low(tap, tap));
        f32_store(taps + 2 * n + FLOAT_LANES, f32_zip_high(tap, tap));
    }
}

/* Subcarriers m and 3 - m are conjugates, and share their sums of cosines and sines. */
SPECIALISED void separate(const struct bank *bank, const fvec *points, fvec out[SUBCARRIERS])
{
    static const float J[2] = {0, 1};
    fvec sums[4] = {f32_splat(0), f32_splat(0), f32_splat(0), f32_splat(0)};
    UNROLL for (int n = 0; n < FOLD; n++)
        UNROLL for (int i = 0; i < 4; i++)
            sums[i] = f32_mul_add(points[n], f32_splat(tone_at(bank, i / 2, n)[i % 2]), sums[i]);
    UNROLL for (int m = 0; m < 2; m++) {
        const fvec quadrature = f32_complex_mul(sums[2 * m + 1], f32_splat_pair(J));
        out[m] = f32_add(sums[2 * m], quadrature);
        out[3 - m] = f32_sub(sums[2 * m], quadrature);
    }
}

static void filter_window(const struct bank *bank, const float *samples, const float *taps,
                          const float *phases, size_t symbols, const float *upcoming, float *out)
{
    for (size_t first = 0; first < symbols; first += FRAMES) {
        fvec points[FOLD], carriers[SUBCARRIERS];
        float lanes[SUBCARRIERS][FLOAT_LANES];
        for (size_t i = first * SYMBOL_SAMPLES; i < (first + FRAMES) * SYMBOL_SAMPLES;
             i += LINE_SAMPLES)
            prefetch(upcoming, 2 * i * sizeof(float)); /* the next slot arrives meanwhile */
        fold_frames(samples + 2 * first * SYMBOL_SAMPLES, SYMBOL_SAMPLES, taps, 2 * PULSE_TAPS,
                    FOLD, points);
        separate(bank, points, carriers);
        UNROLL for (int m = 0; m < SUBCARRIERS; m++) {
            const fvec turn = f32_load(bank->turns[m] + 2 * first);
            const fvec phasor = f32_complex_mul(turn, f32_splat_pair(phases + 2 * m));
            f32_store(lanes[m], f32_complex_mul(phasor, carriers[m]));
        }
        for (size_t k = 0; k < smaller(FRAMES, symbols - first); k++)
            UNROLL for (int m = 0; m < SUBCARRIERS; m++)
                memcpy(out + 2 * ((first + k) * SUBCARRIERS + m), lanes[m] + 2 * k,
                       2 * sizeof(float));
    }
}

/* A carrier's phasor is that of its block of MIXED samples, times that of its place in the block. */
enum { MIXED = 32, LONGEST = MOST_SYMBOLS * SYMBOL_SAMPLES + PULSE_TAPS };
struct carrier {
    _Alignas(CACHE_LINE) float places[2 * MIXED], blocks[2 * MIXED];
};
_Static_assert(LONGEST <= MIXED * MIXED, "a slot has at most MIXED blocks");

/* The first `count` powers of `turn`, which then becomes the next. */
static inline void fill_powers(double turn[2], size_t count, float *powers)
{
    double re = 1, im = 0;
    for (size_t i = 0; i < count; i++) {
        const double next = re * turn[0] - im * turn[1];
        powers[2 * i] = (float)re;
        powers[2 * i + 1] = (float)im;
        im = re * turn[1] + im * turn[0];
        re = next;
    }
    turn[0] = re;
    turn[1] = im;
}

static void start_carrier(struct carrier *carrier, double frequency, size_t count)
{
    double turn[2] = {cos(TURN * frequency), -sin(TURN * frequency)};
    fill_powers(turn, MIXED, carrier->places);
    fill_powers(turn, count / MIXED, carrier->blocks);
}

/* `count` must be a multiple of MIXED. */
HOT_LOOP void remove_carrier(const struct carrier *carrier, const float *in, size_t count,
                             float *out)
{
    for (size_t block = 0; block < count / MIXED; block++, in += 2 * MIXED, out += 2 * MIXED) {
        const fvec phase = f32_splat_pair(carrier->blocks + 2 * block);
        UNROLL for (int i = 0; i < 2 * MIXED; i += FLOAT_LANES) {
            const fvec turned = f32_complex_mul(f32_load(in + i), f32_load(carrier->places + i));
            f32_store(out + i, f32_complex_mul(turned, phase));
        }
    }
}

static void filter_slot(const struct reception *in, const struct slot_shape *shape,
                        const struct bank *bank, struct position at, float *out)
{
    _Alignas(CACHE_LINE) float taps[2 * PULSE_TAPS], samples[2 * LONGEST];
    const double whole = floor(at.start), late = at.start - whole;
    const int64_t first = (int64_t)whole - PULSE_LEAD;
    /* Enough for the widest vector's frames, and the same on every back end. */
    const size_t count = round_up(shape->symbols, WIDEST_PAIRS) * SYMBOL_SAMPLES + PULSE_TAPS;
    /* The outer subcarriers turn three times as fast as the inner ones. */
    const double angle = TURN * CYCLES[2] / CYCLE * late, re = cos(angle), im = sin(angle);
    const float inner[2] = {(float)re, (float)im};
    const float outer[2] = {(float)(re * (4 * re * re - 3)), (float)(im * (3 - 4 * im * im))};
    const float phases[2 * SUBCARRIERS] = {outer[0], -outer[1], inner[0], -inner[1],
                                           inner[0], inner[1],  outer[0], outer[1]};
    struct carrier carrier;
    start_carrier(&carrier, at.frequency, count);
    shift_pulse(shape, late, taps);

    for (size_t antenna = 0; antenna < in->antennas; antenna++) {
        const float *raw = read_samples(in, antenna, first, count, samples).samples;
        remove_carrier(&carrier, raw, count, samples);
        filter_window(bank, samples, taps, phases, shape->symbols, raw + 2 * count,
                      out + 2 * antenna * shape->symbols * SUBCARRIERS);
    }
}

#endif
