#include <math.h>

#include "distortion.h"
#include "equaliser.h"
#include "simd/ops/vector.h"

#define LEAST_NOISE 1e-74 /* beyond this or the next, 1 / sqrt(noise) is no normal float */
#define MOST_NOISE 1e74
#define MOST_CELL 1e5f /* this and the next are in units of the noise */
#define MOST_PULL 16.0f
#define SIDE_SLOPE 1.6f /* of the ramp that stands in for tanh */
#define MOST_SYMBOL 64.0f
#define LEAST_SNR 1e-3 /* this and the next give silence a number of decibels */
#define LEAST_POWER 1e-80

/* The choice of a model rests on small differences of large energies, so it is made in double. */
struct projection {
    double re[MOST_COLUMNS], im[MOST_COLUMNS], energy;
};

struct choice {
    size_t model, ratio;
    double residue, cost;
};

/* What one antenna saw: the channel's mean power, the variance of the noise, and the fit. */
struct antenna {
    double power, noise, fit;
};

/* Also turns what overflowed into a number. */
static inline float held(float value, float limit)
{
    const float above = value > -limit ? value : -limit;
    return above < limit ? above : limit;
}

static void project(const struct wiener_bank *bank, const float *received,
                    struct projection *restrict out)
{
    const size_t columns = bank->columns;
    memset(out->re, 0, columns * sizeof *out->re);
    memset(out->im, 0, columns * sizeof *out->im);
    out->energy = 0;
    for (size_t first = 0; first < bank->pilots; first += PILOT_GROUP) {
        const double *restrict basis = bank->basis + first * columns;
        double re[PILOT_GROUP], im[PILOT_GROUP];
        UNROLL for (int p = 0; p < PILOT_GROUP; p++) {
            const struct gain gain = pilot_gain(bank, received, first + p);
            re[p] = gain.re;
            im[p] = gain.im;
            out->energy += re[p] * re[p] + im[p] * im[p];
        }
        for (size_t i = 0; i < columns; i++) {
            const double a = basis[i], b = basis[columns + i];
            const double c = basis[2 * columns + i], d = basis[3 * columns + i];
            out->re[i] += (a * re[0] + b * re[1]) + (c * re[2] + d * re[3]);
            out->im[i] += (a * im[0] + b * im[1]) + (c * im[2] + d * im[3]);
        }
    }
}

/* With the noise set to its likeliest value, the likelihood is cost^-pilots. */
static struct choice choose(const struct wiener_bank *bank, const struct projection *seen)
{
    double residues[MOST_COLUMNS][RATIOS], least[RATIOS];
    for (size_t i = 0; i < RATIOS; i++)
        least[i] = HUGE_VAL;
    for (size_t model = 0; model < bank->models; model++) {
        double explained[RATIOS] = {0};
        for (int64_t column = bank->bounds[model]; column < bank->bounds[model + 1]; column++) {
            const double re = seen->re[column], im = seen->im[column], power = re * re + im * im;
            for (size_t i = 0; i < RATIOS; i++)
                explained[i] += power * bank->shrinks[column * RATIOS + i];
        }
        for (size_t i = 0; i < RATIOS; i++) {
            residues[model][i] = seen->energy - explained[i];
            const double cost = residues[model][i] * bank->penalties[model * RATIOS + i];
            least[i] = cost < least[i] ? cost : least[i];
        }
    }
    size_t ratio = 0;
    for (size_t i = 1; i < RATIOS; i++)
        ratio = least[i] < least[ratio] ? i : ratio;
    for (size_t model = 0; model < bank->models; model++)
        if (residues[model][ratio] * bank->penalties[model * RATIOS + ratio] <= least[ratio])
            return (struct choice){model, ratio, residues[model][ratio], least[ratio]};
    return (struct choice){0, 0, 0, HUGE_VAL};
}

static float dot(const float *a, const float *b, size_t count)
{
    float lanes[FLOAT_LANES];
    fvec sum = f32_splat(0);
    size_t i = 0;
    for (; i + FLOAT_LANES <= count; i += FLOAT_LANES)
        sum = f32_mul_add(f32_load(a + i), f32_load(b + i), sum);
    sum = f32_mul_add(f32_load_part(a + i, count - i), f32_load_part(b + i, count - i), sum);
    f32_store(lanes, sum);
    UNROLL for (int half = FLOAT_LANES / 2; half; half /= 2)
        for (int k = 0; k < half; k++)
            lanes[k] += lanes[half + k];
    return lanes[0];
}

static void add_shape(const struct wiener_bank *bank, int64_t column, double re, double im,
                      struct cells *restrict gains)
{
    const float *shape = bank->shapes + column * bank->cells, a = (float)re, b = (float)im;
    for (size_t i = 0; i < bank->cells; i++) {
        gains->re[i] += a * shape[i];
        gains->im[i] += b * shape[i];
    }
}

/* The mean of the sign of (level - threshold), from weight * their difference as received. */
static inline float side_of(float lead) { return held(SIDE_SLOPE * lead, 1); }

/* The gradient of each data cell's log-likelihood in its gain h, from a soft decision x on its
 * 16QAM point: conj(E x) y - E |x|^2 h. What noise could not cause is an impulse, and is cut. */
static void find_pulls(const struct wiener_bank *bank, const struct cells *restrict y,
                       const struct cells *restrict h, struct cells *restrict pulls)
{
    for (size_t i = 0; i < bank->cells; i++) {
        const float weight = h->re[i] * h->re[i] + h->im[i] * h->im[i];
        const float u = y->re[i] * h->re[i] + y->im[i] * h->im[i];
        const float v = y->im[i] * h->re[i] - y->re[i] * h->im[i];
        const float u_high = side_of(u - 2 * weight), u_low = side_of(u + 2 * weight);
        const float v_high = side_of(v - 2 * weight), v_low = side_of(v + 2 * weight);
        const float re = u_high + u_low + side_of(u), im = v_high + v_low + side_of(v);
        const float energy = 18 + 4 * (u_high - u_low + v_high - v_low);
        pulls->re[i] = held(re * y->re[i] + im * y->im[i] - energy * h->re[i], MOST_PULL);
        pulls->im[i] = held(re * y->im[i] - im * y->re[i] - energy * h->im[i], MOST_PULL);
    }
    for (size_t p = 0; p < bank->pilots; p++)
        pulls->re[bank->places[p]] = pulls->im[bank->places[p]] = 0;
}

/* The Wiener estimate from the pilots, then one Newton step that takes in the data too. For a
 * few columns the pilots alone are within 0.1 dB of knowing the channel. */
enum { FEW_COLUMNS = 4 };
static void find_gains(const struct wiener_bank *bank, const struct projection *seen,
                       struct choice choice, double unit, double pilot, const struct cells *y,
                       struct cells *gains)
{
    const int64_t first = bank->bounds[choice.model], end = bank->bounds[choice.model + 1];
    const double *shrinks = bank->shrinks + choice.ratio;
    struct cells pulls;
    for (int64_t column = first; column < end; column++) {
        const double share = shrinks[column * RATIOS] * unit / pilot;
        add_shape(bank, column, share * seen->re[column], share * seen->im[column], gains);
    }
    if (end - first <= FEW_COLUMNS)
        return;
    find_pulls(bank, y, gains, &pulls);
    for (int64_t column = first; column < end; column++) {
        const float *shape = bank->shapes + column * bank->cells;
        const double shrink = shrinks[column * RATIOS];
        const double step = shrink / (pilot + shrink * bank->data_energies[column]);
        add_shape(bank, column, step * dot(shape, pulls.re, bank->cells),
                  step * dot(shape, pulls.im, bank->cells), gains);
    }
}

/* All but the power. Silence, and a level beyond single precision, give zeros. */
static struct antenna judge(const struct wiener_bank *bank, const struct projection *seen,
                            struct choice choice)
{
    const double noise = choice.residue / ((double)bank->pilots * pilot_power(bank));
    if (!(noise > LEAST_NOISE && noise < MOST_NOISE))
        return (struct antenna){0, 0, 0};
    const double fit = (double)bank->pilots * log(seen->energy / choice.cost);
    return (struct antenna){0, noise, fit > 0 ? fit : 0};
}

static void fit_pilots(const struct wiener_bank *bank, const float *received, size_t slots,
                       size_t antennas, size_t stride, double *fits)
{
    _Alignas(CACHE_LINE) struct projection seen;
    for (size_t slot = 0; slot < slots; slot++) {
        fits[slot] = 0;
        for (size_t antenna = 0; antenna < antennas; antenna++, received += 2 * stride) {
            project(bank, received, &seen);
            fits[slot] += judge(bank, &seen, choose(bank, &seen)).fit;
        }
    }
}

/* Maximal-ratio combining: `sums` gathers conj(h) y, and `weights` |h|^2. Both h and y are in units
 * of the noise, so that no level overflows. */
static struct antenna add_antenna(const struct wiener_bank *bank, const float *restrict received,
                                  struct cells *restrict sums, float *restrict weights)
{
    _Alignas(CACHE_LINE) struct projection seen;
    project(bank, received, &seen);
    const struct choice choice = choose(bank, &seen);
    struct antenna estimate = judge(bank, &seen, choice);
    if (estimate.noise == 0)
        return estimate;

    const double unit = 1 / sqrt(estimate.noise);
    _Alignas(CACHE_LINE) struct cells y, h = {0};
    for (size_t i = 0; i < bank->cells; i++) {
        y.re[i] = held((float)unit * received[2 * i], MOST_CELL);
        y.im[i] = held((float)unit * received[2 * i + 1], MOST_CELL);
    }
    find_gains(bank, &seen, choice, unit, pilot_power(bank), &y, &h);
    for (size_t i = 0; i < bank->cells; i++) {
        sums->re[i] += y.re[i] * h.re[i] + y.im[i] * h.im[i];
        sums->im[i] += y.im[i] * h.re[i] - y.re[i] * h.im[i];
        weights[i] += h.re[i] * h.re[i] + h.im[i] * h.im[i];
    }
    const double power = dot(h.re, h.re, bank->cells) + dot(h.im, h.im, bank->cells);
    estimate.power = estimate.noise * power / (double)bank->cells;
    return estimate;
}

/* Adding 1.5 * 2^23 leaves the nearest integer in a float's low bits. */
static inline uint32_t soft_bit(float value)
{
    const float shifted = held(value, INT8_MAX) + 0x1.8p23f;
    uint32_t bits;
    memcpy(&bits, &shifted, sizeof bits);
    return bits & 0xFF;
}

/* The max-log likelihoods of both bits of one axis, straight from weight * level. */
static inline uint32_t soft_pair(float sum, float weight, float scale)
{
    const float positive = 2 * sum - held(sum, 2 * weight), outer = fabsf(sum) - 2 * weight;
    return soft_bit(scale * positive) | soft_bit(scale * outer) << 8;
}

static void demap(const struct wiener_bank *bank, const struct cells *sums, const float *weights,
                  int8_t *restrict soft)
{
    _Alignas(CACHE_LINE) uint32_t words[MOST_CELLS]; /* little-endian, as is every back end */
    const float scale = 4 * SOFT_SCALE;
    for (size_t i = 0; i < bank->cells; i++)
        words[i] = soft_pair(sums->re[i], weights[i], scale) |
                   soft_pair(sums->im[i], weights[i], scale) << 16;
    const int64_t *places = bank->data_places;
    const size_t count = bank->cells - bank->pilots;
    UNROLL for (size_t i = 0; i < count; i++)
        memcpy(soft + 4 * i, words + places[i], 4);
}

static void equalise(const struct wiener_bank *bank, const float *received, size_t slots,
                     size_t antennas, int8_t *soft, struct estimate *estimates, uint8_t *distorted,
                     float *restrict symbols, float *restrict weights)
{
    const size_t cells = bank->cells;
    for (size_t slot = 0; slot < slots; slot++, soft += 4 * (cells - bank->pilots)) {
        _Alignas(CACHE_LINE) struct cells sums = {0};
        _Alignas(CACHE_LINE) float weight[MOST_CELLS] = {0};
        const float *clearest = received;
        double ratio = 0, best_ratio = 0, noise = 0, power = 0, fit = 0;
        for (size_t antenna = 0; antenna < antennas; antenna++, received += 2 * cells) {
            const struct antenna own = add_antenna(bank, received, &sums, weight);
            const double own_ratio = own.noise > 0 ? own.power / own.noise : 0;
            if (own_ratio > best_ratio) {
                clearest = received;
                best_ratio = own_ratio;
                noise = own.noise;
            }
            ratio += own_ratio;
            power = own.power > power ? own.power : power;
            fit += own.fit;
        }
        distorted[slot] = (uint8_t)is_distorted(bank, clearest, noise, &sums, weight);
        estimates[slot] = (struct estimate){10 * log10(DATA_ENERGY * ratio + LEAST_SNR),
                                            10 * log10(power + LEAST_POWER), fit};
        demap(bank, &sums, weight, soft);
        for (size_t i = 0; symbols && i < cells; i++) {
            const float divisor = weight[i] + LEAST_WEIGHT;
            symbols[2 * (slot * cells + i)] = held(sums.re[i] / divisor, MOST_SYMBOL);
            symbols[2 * (slot * cells + i) + 1] = held(sums.im[i] / divisor, MOST_SYMBOL);
            weights[slot * cells + i] = weight[i];
        }
    }
}

SIMD_EXPORT(equaliser) = {equalise, fit_pilots};
