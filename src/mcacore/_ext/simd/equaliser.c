#include <math.h>

#include "equaliser.h"
#include "vector.h"

/* The choice of a model rests on small differences of large energies, so it is made in double. */
struct projection {
    double re[MOST_COLUMNS], im[MOST_COLUMNS], energy;
};

struct choice {
    size_t model, ratio;
    double residue, cost;
};

struct cells {
    float re[MOST_CELLS], im[MOST_CELLS];
};

/* Also turns what overflowed into a number. */
static inline float held(float value, float limit)
{
    const float above = value > -limit ? value : -limit;
    return above < limit ? above : limit;
}

static void project(const struct wiener_bank *bank, const float *received, struct projection *out)
{
    double re[MOST_PILOTS], im[MOST_PILOTS];
    out->energy = 0;
    for (size_t p = 0; p < bank->pilots; p++) {
        const float *seen = received + 2 * bank->places[p], *known = bank->known + 2 * p;
        re[p] = (double)seen[0] * known[0] + (double)seen[1] * known[1];
        im[p] = (double)seen[1] * known[0] - (double)seen[0] * known[1];
        out->energy += re[p] * re[p] + im[p] * im[p];
    }
    for (size_t first = 0; first < bank->columns; first += COLUMN_GROUP) {
        const double *basis = bank->basis + first * bank->pilots;
        double sums[2][COLUMN_GROUP] = {{0}};
        for (size_t p = 0; p < bank->pilots; p++, basis += COLUMN_GROUP) {
            for (int i = 0; i < COLUMN_GROUP; i++) {
                sums[0][i] += basis[i] * re[p];
                sums[1][i] += basis[i] * im[p];
            }
        }
        memcpy(out->re + first, sums[0], sizeof sums[0]);
        memcpy(out->im + first, sums[1], sizeof sums[1]);
    }
}

/* With the noise set to its likeliest value, the likelihood is cost^-pilots. */
static struct choice choose(const struct wiener_bank *bank, const struct projection *seen)
{
    struct choice best = {0, 0, 0, HUGE_VAL};
    for (size_t model = 0; model < bank->models; model++) {
        double explained[RATIOS] = {0};
        for (int64_t column = bank->bounds[model]; column < bank->bounds[model + 1]; column++) {
            const double re = seen->re[column], im = seen->im[column], power = re * re + im * im;
            for (int i = 0; i < RATIOS; i++)
                explained[i] += power * bank->shrinks[column * RATIOS + i];
        }
        for (size_t i = 0; i < RATIOS; i++) {
            const double residue = seen->energy - explained[i];
            const double cost = residue * bank->penalties[model * RATIOS + i];
            if (cost < best.cost)
                best = (struct choice){model, i, residue, cost};
        }
    }
    return best;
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

/* The mean of the sign of (level - threshold), given `lead` = weight * their received difference. */
static inline float side_of(float lead) { return held(1.6f * lead, 1); }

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
        pulls->re[i] = held(re * y->re[i] + im * y->im[i] - energy * h->re[i], 16);
        pulls->im[i] = held(re * y->im[i] - im * y->re[i] - energy * h->im[i], 16);
    }
    for (size_t p = 0; p < bank->pilots; p++)
        pulls->re[bank->places[p]] = pulls->im[bank->places[p]] = 0;
}

/* The Wiener estimate from the pilots, then one Newton step that takes in the data too. */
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
    find_pulls(bank, y, gains, &pulls);
    for (int64_t column = first; column < end; column++) {
        const float *shape = bank->shapes + column * bank->cells;
        const double shrink = shrinks[column * RATIOS];
        const double step = shrink / (pilot + shrink * bank->data_energies[column]);
        add_shape(bank, column, step * dot(shape, pulls.re, bank->cells),
                  step * dot(shape, pulls.im, bank->cells), gains);
    }
}

/* Maximal-ratio combining: `sums` gathers conj(h) y, and `weights` |h|^2. Both h and y are in units
 * of the noise, so that no level overflows. */
static struct estimate add_antenna(const struct wiener_bank *bank, const float *restrict received,
                                   struct cells *restrict sums, float *restrict weights)
{
    struct projection seen;
    project(bank, received, &seen);
    const struct choice choice = choose(bank, &seen);
    const double pilot = pow(bank->known[0], 2) + pow(bank->known[1], 2);
    const double noise = choice.residue / ((double)bank->pilots * pilot), unit = 1 / sqrt(noise);
    if (!(noise > 1e-74 && noise < 1e74))
        return (struct estimate){0, 0, 0};

    _Alignas(CACHE_LINE) struct cells y, h = {0};
    for (size_t i = 0; i < bank->cells; i++) {
        y.re[i] = held((float)unit * received[2 * i], 1e5f);
        y.im[i] = held((float)unit * received[2 * i + 1], 1e5f);
    }
    find_gains(bank, &seen, choice, unit, pilot, &y, &h);
    for (size_t i = 0; i < bank->cells; i++) {
        sums->re[i] += y.re[i] * h.re[i] + y.im[i] * h.im[i];
        sums->im[i] += y.im[i] * h.re[i] - y.re[i] * h.im[i];
        weights[i] += h.re[i] * h.re[i] + h.im[i] * h.im[i];
    }
    const double power = dot(h.re, h.re, bank->cells) + dot(h.im, h.im, bank->cells);
    return (struct estimate){noise * power / (double)bank->cells, noise,
                             (double)bank->pilots * log(seen.energy / choice.cost)};
}

static void equalise(const struct wiener_bank *bank, const float *received, size_t slots,
                     size_t antennas, float *restrict symbols, float *restrict weights,
                     struct estimate *estimates)
{
    const size_t cells = bank->cells;
    for (size_t slot = 0; slot < slots; slot++, symbols += 2 * cells, weights += cells) {
        _Alignas(CACHE_LINE) struct cells sums = {0};
        memset(weights, 0, cells * sizeof *weights);
        for (size_t antenna = 0; antenna < antennas; antenna++, received += 2 * cells)
            *estimates++ = add_antenna(bank, received, &sums, weights);
        for (size_t i = 0; i < cells; i++) {
            symbols[2 * i] = held(sums.re[i] / (weights[i] + 1e-12f), 64);
            symbols[2 * i + 1] = held(sums.im[i] / (weights[i] + 1e-12f), 64);
        }
    }
}

SIMD_EXPORT(equaliser) = {equalise};
