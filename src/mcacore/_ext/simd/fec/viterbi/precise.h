/* One frame in double precision, for soft bits whose strengths differ too much for 16 bits. Each
 * lane holds one state, as in frame.h, and the butterflies must fill a vector.
 *
 * Here a branch costs the magnitudes that it overrules, and re-centring takes away the least
 * metric. So the good paths stay near zero, where a weak bit counts in full beside any strong one. */
#ifndef MCACORE_VITERBI_PRECISE_H
#define MCACORE_VITERBI_PRECISE_H

#include <math.h>

#include "simd/ops/double.h"
#include "viterbi.h"

struct precise_prices {
    double differs[MAX_OUTPUTS][DOUBLE_LANES]; /* 1 where a lane's code bit differs from lane 0's, else 0 */
    dvec costs[1 << MAX_OUTPUTS];              /* by the label of lane 0, at this step */
};

static inline void price_precisely(int outputs, const double *soft, struct precise_prices *prices)
{
    prices->costs[0] = f64_splat(0);
    for (int i = 0; i < outputs; i++) {
        const dvec size = f64_splat(fabs(soft[i])), others = f64_mul(size, f64_load(prices->differs[i]));
        const dvec overruled[2] = {others, f64_sub(size, others)}; /* if lane 0 agrees, and if not */
        const dvec if_zero = overruled[soft[i] < 0], if_one = overruled[soft[i] >= 0];
        for (int label = 0; label < 1 << i; label++) {
            prices->costs[label | 1 << i] = f64_add(prices->costs[label], if_one);
            prices->costs[label] = f64_add(prices->costs[label], if_zero);
        }
    }
}

/* Each vector of butterflies leaves a byte of decisions for each input. A forced step compares the
 * one path with itself. */
static inline void precise_step(const struct trellis *trellis, int leaving, const dvec *costs, const double *old,
                                double *new, uint8_t *decisions, double *margins)
{
    const ptrdiff_t half = 1 << (trellis->constraint_length - 2);
    const ptrdiff_t low = leaving == 1 ? half : 0, high = leaving == 0 ? 0 : half;
    const uint8_t *const low_labels = trellis->labels + 2 * low, *const high_labels = trellis->labels + 2 * high;
    for (ptrdiff_t j = 0; j < half; j += DOUBLE_LANES, decisions += 2) {
        const dvec low_metric = f64_load(old + low + j), high_metric = f64_load(old + high + j);
        dvec best[2];
        UNROLL for (int u = 0; u < 2; u++) {
            const dvec from_low = f64_add(low_metric, costs[low_labels[2 * j + u]]);
            const dvec from_high = f64_add(high_metric, costs[high_labels[2 * j + u]]);
            best[u] = f64_min(from_low, from_high);
            decisions[u] = (uint8_t)f64_greater_bits(from_low, from_high);
            if (margins)
                f64_store(margins + u * half + j, f64_sub(from_low, from_high));
        }
        f64_store_interleaved(new + 2 * j, best[0], best[1]);
    }
}

static double remove_least(double *metrics, int states)
{
    double lanes[DOUBLE_LANES], least = INFINITY;
    dvec lowest = f64_splat(least);
    for (int state = 0; state < states; state += DOUBLE_LANES)
        lowest = f64_min(lowest, f64_load(metrics + state));
    f64_store(lanes, lowest);
    for (int i = 0; i < DOUBLE_LANES; i++)
        least = lanes[i] < least ? lanes[i] : least;
    for (int state = 0; state < states; state += DOUBLE_LANES)
        f64_store(metrics + state, f64_sub(f64_load(metrics + state), f64_splat(least)));
    return least;
}

static int decode_precisely(const struct trellis *trellis, const double *soft, struct findings wanted,
                            struct scratch *scratch)
{
    const int k = trellis->constraint_length, states = 1 << (k - 1);
    const size_t bytes = (size_t)states / DOUBLE_LANES;
    double *metrics = reserve(scratch, 2 * states * sizeof *metrics + trellis->steps * bytes), removed = 0;
    if (!metrics)
        return -1;
    double *new = metrics + states;
    uint8_t *const decisions = (uint8_t *)(new + states);
    struct precise_prices prices;
    memset(metrics, 0, states * sizeof *metrics);
    for (int i = 0; i < MAX_OUTPUTS; i++)
        for (int lane = 0; lane < DOUBLE_LANES; lane++)
            prices.differs[i][lane] = (trellis->labels[2 * lane] ^ trellis->labels[0]) >> i & 1;

    for (size_t step = 0; step < trellis->steps; step++) {
        double *const old = metrics, *const margins = wanted.margins ? (double *)wanted.margins + step * states : NULL;
        price_precisely(trellis->outputs, soft + step * trellis->outputs, &prices);
        precise_step(trellis, leaving_bit(trellis, step), prices.costs, old, new, decisions + step * bytes, margins);
        metrics = new;
        new = old;
        if (step % RECENTRE_STEPS == 0)
            removed += remove_least(metrics, states);
    }

    for (int state = 0; wanted.costs && state < states; state++)
        wanted.costs[state] = removed + metrics[state];
    unsigned state = trellis->end;
    for (size_t step = trellis->steps; wanted.bits && step-- > trellis->warm_up;) {
        const int leaving = leaving_bit(trellis, step);
        const unsigned j = state / 2, byte = decisions[step * bytes + j / DOUBLE_LANES * 2 + state % 2];
        const unsigned bit = leaving == UNKNOWN ? byte >> j % DOUBLE_LANES & 1 : (unsigned)leaving;
        if (step - trellis->warm_up < trellis->length)
            wanted.bits[step - trellis->warm_up] = (uint8_t)bit;
        state = state >> 1 | bit << (k - 2);
    }
    return 0;
}

#endif
