#include "slot_sync.h"
#include "signal/fourier.h"

#define TURN 6.283185307179586

/* The receiver's own DC */

/* Blocks count by the inverse of their variance, so a strong burst does not pass for DC. */
static void learn_dc(const float *block, size_t count, struct dc_level *level)
{
    enum { WAYS = 16 };
    double sums[WAYS] = {0}, squares[WAYS] = {0}, mean[2] = {0}, power = 0;
    size_t i = 0;
    for (; i + WAYS <= 2 * count; i += WAYS) {
        for (int k = 0; k < WAYS; k++) {
            sums[k] += block[i + k];
            squares[k] += (double)block[i + k] * block[i + k];
        }
    }
    for (; i < 2 * count; i++) {
        sums[i % 2] += block[i];
        squares[0] += (double)block[i] * block[i];
    }
    for (int k = 0; k < WAYS; k++) {
        mean[k % 2] += sums[k];
        power += squares[k];
    }
    const double re = mean[0] / (double)count, im = mean[1] / (double)count;
    const double variance = 1.000001 * power / (double)count - re * re - im * im;
    if (!(variance > 0))
        return;
    level->blocks = 0.99 * level->blocks + 1;
    level->weight = 0.99 * level->weight + 1 / variance;
    level->re += (re - level->re) / (variance * level->weight);
    level->im += (im - level->im) / (variance * level->weight);
}

/* A level is left alone if it could be the signal's own mean, or one of its spectral lines. */
static void remove_dc(float *samples, size_t count, struct dc_level *level)
{
    for (size_t done = 0; done < count; done += DC_BLOCK_SAMPLES) {
        const size_t length = smaller(DC_BLOCK_SAMPLES, count - done);
        float *block = samples + 2 * done;
        learn_dc(block, length, level);
        const double power = level->re * level->re + level->im * level->im;
        const double excess = power * level->weight / (0.08 + 0.003 * level->blocks) - 1;
        if (excess > 0) {
            const double share = excess < 1 ? excess : 1;
            const float re = (float)(share * level->re), im = (float)(share * level->im);
            for (size_t i = 0; i < length; i++) {
                block[2 * i] -= re;
                block[2 * i + 1] -= im;
            }
        }
    }
}

/* The search for sync symbols */

/* Parts and powers of a row, scaled so that no level overflows them. */
static void split_row(const float *restrict row, size_t length, float *restrict re,
                      float *restrict im, float *restrict power)
{
    float lanes[FLOAT_LANES], peak = 1e-37f;
    fvec peaks = f32_splat(0);
    for (size_t i = 0; i < 2 * length; i += FLOAT_LANES)
        peaks = f32_max(peaks, f32_abs(f32_load_part(row + i, smaller(FLOAT_LANES, 2 * length - i))));
    f32_store(lanes, peaks);
    for (int i = 0; i < FLOAT_LANES; i++)
        peak = lanes[i] > peak ? lanes[i] : peak;
    const float scale = 1 / peak;
    for (size_t i = 0; i < length; i++) {
        re[i] = scale * row[2 * i];
        im[i] = scale * row[2 * i + 1];
        power[i] = re[i] * re[i] + im[i] * im[i];
    }
}

/* The largest squared correlation with three templates or their conjugates, which share the
 * same four real products. */
enum { GROUP = 3 };
SPECIALISED fvec best_of_group(const float *re, const float *im, const float *templates)
{
    fvec sums[GROUP][4], best = f32_splat(0);
    UNROLL for (int i = 0; i < 4 * GROUP; i++)
        sums[i / 4][i % 4] = f32_splat(0);
    for (int tap = 0; tap < TEMPLATE_TAPS; tap++) {
        const fvec parts[2] = {f32_load(re + tap), f32_load(im + tap)};
        UNROLL for (int i = 0; i < 4 * GROUP; i++) {
            const fvec weight = f32_splat(templates[2 * (i / 4 * TEMPLATE_TAPS + tap) + i / 2 % 2]);
            sums[i / 4][i % 4] = f32_mul_add(parts[i % 2], weight, sums[i / 4][i % 4]);
        }
    }
    UNROLL for (int i = 0; i < GROUP; i++) {
        const fvec *sum = sums[i];
        const fvec cross = f32_abs(f32_sub(f32_mul(sum[0], sum[3]), f32_mul(sum[1], sum[2])));
        fvec total = f32_add(cross, cross);
        UNROLL for (int k = 0; k < 4; k++)
            total = f32_mul_add(sum[k], sum[k], total);
        best = f32_max(best, total);
    }
    return best;
}

static int correlate(const float *samples, size_t rows, size_t length, const float *templates,
                     float *scores)
{
    const size_t outputs = length - TEMPLATE_TAPS + 1, padded = length + FLOAT_LANES;
    float *re = calloc(3 * padded, sizeof *re);
    if (!re)
        return -1;
    float *im = re + padded, *power = im + padded;
    for (size_t row = 0; row < rows; row++) {
        split_row(samples + 2 * row * length, length, re, im, power);
        for (size_t at = 0; at < outputs; at += FLOAT_LANES) {
            fvec best = f32_splat(0), energy[2] = {f32_splat(1e-12f), f32_splat(0)};
            for (int first = 0; first < TEMPLATES; first += GROUP) {
                const float *group = templates + 2 * first * TEMPLATE_TAPS;
                best = f32_max(best, best_of_group(re + at, im + at, group));
            }
            UNROLL for (int tap = 0; tap < TEMPLATE_TAPS; tap++)
                energy[tap % 2] = f32_add(energy[tap % 2], f32_load(power + at + tap));
            f32_store_part(scores + row * outputs + at, f32_div(best, f32_add(energy[0], energy[1])),
                         smaller(FLOAT_LANES, outputs - at));
        }
    }
    free(re);
    return 0;
}

/* The matched filter bank. All four subcarriers change sign after FOLD samples, so one pass of
 * the pulse, wrapped onto FOLD points, serves them all. */

enum { FOLD = 32, CYCLE = 2 * FOLD, PULSE_LEAD = PULSE_TAPS / 2 - 1 };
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
static void shift_pulse(const struct reception *in, double late, float *taps)
{
    const double place = late * (double)in->phases;
    const size_t row = smaller((size_t)place, in->phases - 1);
    const fvec blend = f32_splat((float)(place - (double)row));
    const float *before = in->pulse + row * PULSE_TAPS, *after = before + PULSE_TAPS;
    for (int n = 0; n < PULSE_TAPS; n += FLOAT_LANES) {
        const fvec low = f32_load(before + n), rise = f32_sub(f32_load(after + n), low);
        const fvec tap = f32_mul(f32_mul_add(rise, blend, low), f32_splat(n / FOLD % 2 ? -1.0f : 1.0f));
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

static void filter_window(const struct bank *bank, const float *window, const float *taps,
                          const float *phases, size_t symbols, float *out)
{
    for (size_t first = 0; first < symbols; first += FRAMES) {
        fvec points[FOLD], carriers[SUBCARRIERS];
        float lanes[SUBCARRIERS][FLOAT_LANES];
        fold_frames(window + 2 * first * SYMBOL_SAMPLES, SYMBOL_SAMPLES, taps, 2 * PULSE_TAPS, FOLD,
                    points);
        separate(bank, points, carriers);
        UNROLL for (int m = 0; m < SUBCARRIERS; m++) {
            const fvec turn = f32_load(bank->turns[m] + 2 * first);
            f32_store(lanes[m], f32_complex_mul(f32_complex_mul(turn, f32_splat_pair(phases + 2 * m)),
                                            carriers[m]));
        }
        for (size_t k = 0; k < smaller(FRAMES, symbols - first); k++)
            UNROLL for (int m = 0; m < SUBCARRIERS; m++)
                memcpy(out + 2 * ((first + k) * SUBCARRIERS + m), lanes[m] + 2 * k,
                       2 * sizeof(float));
    }
}

static void filter_slot(const struct reception *in, const struct bank *bank, struct position at,
                        float *out)
{
    enum { LONGEST = MOST_SYMBOLS * SYMBOL_SAMPLES + PULSE_TAPS };
    _Alignas(CACHE_LINE) float taps[2 * PULSE_TAPS], mixed[2 * LONGEST];
    const double whole = floor(at.start), late = at.start - whole;
    const int64_t first = (int64_t)whole - PULSE_LEAD - in->origin;
    const size_t span = (round_up(in->symbols, FRAMES) - 1) * SYMBOL_SAMPLES + PULSE_TAPS;
    float phases[2 * SUBCARRIERS];
    for (int m = 0; m < 2; m++) {
        const double angle = TURN * CYCLES[m] / CYCLE * late;
        phases[2 * m] = phases[6 - 2 * m] = (float)cos(angle);
        phases[2 * m + 1] = (float)sin(angle);
        phases[7 - 2 * m] = -phases[2 * m + 1];
    }
    shift_pulse(in, late, taps);

    struct oscillator carrier;
    const double turns = -at.frequency - floor(-at.frequency);
    start_oscillator(&carrier, (struct tone){0, 2 * (uint64_t)(turns * 0x1p63)});
    for (size_t antenna = 0; antenna < in->antennas; antenna++) {
        const struct source source = {.samples = in->samples + 2 * antenna * in->length,
                                      .length = (int64_t)in->length,
                                      .clock = -first,
                                      .channels = 2};
        filter_window(bank, window(&source, &carrier, first, span, mixed), taps, phases,
                      in->symbols, out + 2 * antenna * in->symbols * SUBCARRIERS);
    }
}

/* Errors of timing and frequency */

enum { LAGS = 4 }; /* symbols: the pilots' spacing */
struct number {
    double re, im;
};

/* Phase steps from the lowest subcarrier to the highest, and over 1 to LAGS symbols. */
struct steps {
    struct number across, along[LAGS];
};

static inline struct number number_at(const float *pair) { return (struct number){pair[0], pair[1]}; }
static inline double norm(struct number a) { return a.re * a.re + a.im * a.im; }

/* sum + weight * a * conj(b) */
static inline struct number add_product(struct number sum, double weight, struct number a,
                                        struct number b)
{
    return (struct number){sum.re + weight * (a.re * b.re + a.im * b.im),
                           sum.im + weight * (a.im * b.re - a.re * b.im)};
}

/* Adds one antenna's steps, as parts of its own energy, and returns how well its sync matches. */
static double add_steps(const struct reception *in, const float *symbols, struct steps *steps)
{
    const struct number zero = {0, 0};
    struct number rows[MOST_SYMBOLS], sync = zero, across = zero;
    size_t times[MOST_SYMBOLS], count = 0;
    double energy = 0, expected = 0, scale = 0;
    for (size_t k = 0; k < in->symbols; k++) {
        const float *known = in->known + 2 * k * SUBCARRIERS, *seen = symbols + 2 * k * SUBCARRIERS;
        struct number gains[SUBCARRIERS] = {zero, zero, zero, zero}, row = zero;
        int any = 0;
        for (int m = 0; m < SUBCARRIERS; m++) {
            if (known[2 * m] == 0 && known[2 * m + 1] == 0)
                continue;
            any = 1;
            gains[m] = add_product(zero, 1, number_at(seen + 2 * m), number_at(known + 2 * m));
            row = (struct number){row.re + gains[m].re, row.im + gains[m].im};
            energy += norm(number_at(seen + 2 * m));
            expected += norm(number_at(known + 2 * m));
        }
        if (!any)
            continue;
        across = add_product(across, 1, gains[SUBCARRIERS - 1], gains[0]);
        times[count] = k;
        rows[count++] = row;
        if (k < SYNC_SYMBOLS) {
            sync = (struct number){sync.re + row.re, sync.im + row.im};
            scale = energy * expected;
        }
    }
    if (!(scale > 0 && isfinite(energy)))
        return 0;
    steps->across = add_product(steps->across, 1 / energy, across, (struct number){1, 0});
    for (size_t i = 1; i < count; i++) {
        for (size_t j = i; j-- && times[i] - times[j] <= LAGS;) {
            struct number *step = steps->along + (times[i] - times[j] - 1);
            *step = add_product(*step, 1 / energy, rows[i], rows[j]);
        }
    }
    return norm(sync) / scale;
}

static struct verdict judge(const struct reception *in, const float *symbols)
{
    struct steps steps = {0};
    double match = 0, turned = 0, weights = 0;
    for (size_t antenna = 0; antenna < in->antennas; antenna++)
        match = fmax(match, add_steps(in, symbols + 2 * antenna * in->symbols * SUBCARRIERS, &steps));
    for (int lag = 1; lag <= LAGS; lag++) {
        const struct number step = steps.along[lag - 1];
        const double weight = lag * sqrt(norm(step));
        turned += weight * atan2(step.im, step.re);
        weights += weight * lag;
    }
    const double spread = TURN * (CYCLES[SUBCARRIERS - 1] - CYCLES[0]) / CYCLE;
    return (struct verdict){match, -atan2(steps.across.im, steps.across.re) / spread,
                            weights > 0 ? turned / weights / (TURN * SYMBOL_SAMPLES) : 0};
}

static void measure(const struct reception *in, const struct position *positions, size_t count,
                    float *symbols, struct verdict *verdicts)
{
    struct bank bank;
    start_bank(&bank);
    for (size_t i = 0; i < count; i++, symbols += 2 * in->antennas * in->symbols * SUBCARRIERS) {
        filter_slot(in, &bank, positions[i], symbols);
        verdicts[i] = judge(in, symbols);
    }
}

/* A second-order loop for each of the two errors, which starts wide and narrows. */
static void steer(struct loop *loop, struct verdict verdict)
{
    const double gain = fmax(1 / (loop->matched + 2), 0.15), step_gain = gain * 0.07;
    loop->position.start += gain * verdict.start_error;
    loop->position.frequency += gain * verdict.frequency_error;
    loop->step.start += step_gain * verdict.start_error;
    loop->step.frequency += step_gain * verdict.frequency_error;
    loop->matched++;
}

static size_t track(const struct reception *in, struct loop *loop, double least_match,
                    double patience, double last_start, size_t most, float *symbols,
                    struct position *positions, double *matches)
{
    struct bank bank;
    size_t count = 0;
    start_bank(&bank);
    for (; count < most && loop->missed < patience && loop->position.start <= last_start; count++) {
        float *slot = symbols + 2 * count * in->antennas * in->symbols * SUBCARRIERS;
        filter_slot(in, &bank, loop->position, slot);
        const struct verdict verdict = judge(in, slot);
        positions[count] = loop->position;
        matches[count] = verdict.match;
        loop->missed = verdict.match >= least_match ? 0 : loop->missed + 1;
        if (!loop->missed)
            steer(loop, verdict);
        loop->position.start += loop->step.start;
        loop->position.frequency += loop->step.frequency;
    }
    return count;
}

SIMD_EXPORT(slot_sync) = {remove_dc, correlate, measure, track};
