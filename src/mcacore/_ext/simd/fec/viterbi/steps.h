/* Steps of a batch: add, compare and select.
 *
 * Loads and stores bound these loops as much as the arithmetic does, so two steps go through the
 * registers together where they can. PAIRED metrics then need to change halves only once. */
#ifndef MCACORE_VITERBI_STEPS_H
#define MCACORE_VITERBI_STEPS_H

#include "lanes.h"
#include "trellis.h"

enum { GROUP = 8 }; /* the most butterflies in one unrolled loop */

/* Where a butterfly finds the costs of its branches. */
struct branch_costs {
    const ivec *by[2][2]; /* oldest bit and input */
};

/* The branch costs of one step. */
struct prices {
    ivec costs[1 << MAX_OUTPUTS][2]; /* of each label, and of its complement */
    ivec differs[MAX_OUTPUTS];       /* PAIRED: all ones in the high half if its code bit is the other */
    struct branch_costs of[MAX_STATES / 2];
};

/* The second of two steps finds the halves of PAIRED vectors two states apart, not one. Only usual
 * codes take two, and they need no more than the first branch of each butterfly. */
static void lay_out_prices(const struct trellis *trellis, enum layout layout, int is_second, struct prices *prices)
{
    const int k = trellis->constraint_length, apart = layout == PAIRED ? 1 << is_second : 0;
    for (int branch = 0; branch < (is_second ? 1 : 4); branch++) {
        const uint8_t *const labels = trellis->labels + (branch / 2 << (k - 1)) + branch % 2;
        for (int j = 0; j < butterflies(k, layout); j++)
            prices->of[j].by[branch / 2][branch % 2] = prices->costs[labels[2 * (j + (j & -apart))]];
    }
    for (int i = 0; i < trellis->outputs; i++) {
        const int differs = (trellis->labels[0] ^ trellis->labels[2 * apart]) >> i & 1;
        ivec halves[2];
        i_zip_halves(i16_splat(0), i16_splat((int16_t)-differs), halves);
        prices->differs[i] = halves[0];
    }
}

SPECIALISED void price_labels(enum layout layout, int outputs, const ivec *soft, ivec base, struct prices *prices)
{
    const int all = (1 << outputs) - 1;
    ivec costs[1 << MAX_OUTPUTS];
    costs[0] = base;
    UNROLL for (int i = 0; i < outputs; i++) {
        const ivec value = layout == PAIRED ? repeat_half(soft[i], 0) : soft[i];
        const ivec if_zero = i_and(value, prices->differs[i]);
        const ivec if_one = layout == PAIRED ? i_xor(value, if_zero) : value;
        UNROLL for (int label = 0; label < 1 << i; label++) {
            costs[label | 1 << i] = lane_add(layout, costs[label], if_one);
            if (layout == PAIRED)
                costs[label] = lane_add(layout, costs[label], if_zero);
        }
    }
    UNROLL for (int label = 0; label <= all; label++)
        prices->costs[label][0] = prices->costs[all - label][1] = costs[label];
}

/* Every branch costs `base` more, which re-centres the metrics for free. */
SPECIALISED void price_step(enum layout layout, int outputs, const ivec *soft, ivec base, struct prices *prices)
{
    if (outputs == 2)
        price_labels(layout, 2, soft, base, prices);
    else if (outputs == 3)
        price_labels(layout, 3, soft, base, prices);
    else
        price_labels(layout, 4, soft, base, prices);
}

/* Each metric is used twice, and GCC would load it twice. */
SPECIALISED ivec load_once(const ivec *metric) { return *(const volatile ivec *)metric; }

/* The decisions of a group of butterflies, gathered into words. */
struct notes {
    ivec word, *to;
    int group;
};

/* Butterfly number i of its group. A usual one needs only the costs of its first branch. */
SPECIALISED void butterfly(enum layout layout, int usual, const struct branch_costs *costs, ivec low, ivec high,
                           ivec best[2], int noted, struct notes *notes, int i)
{
    const int sharing = 2 * notes->group < lane_bits(layout) ? notes->group : lane_bits(layout) / 2; /* one word */
    const ivec *const first = costs->by[0][0];
    if (i % sharing == 0)
        notes->word = i16_splat(0);
    UNROLL for (int u = 0; u < 2; u++) {
        const ivec from_low = lane_add(layout, low, usual ? first[u] : *costs->by[0][u]);
        const ivec from_high = lane_add(layout, high, usual ? first[!u] : *costs->by[1][u]);
        const int bit = lane_bits(layout) - 2 * (sharing - i % sharing) + u;
        best[u] = lane_min(layout, from_low, from_high);
        notes->word = note_decision(layout, notes->word, bit, from_low, from_high, best[u]);
    }
    if (noted && (i + 1) % sharing == 0)
        *notes->to++ = notes->word;
}

/* What one butterfly gave. The second vector of a PAIRED one goes `apart` from the first. */
SPECIALISED void store_metrics(enum layout layout, const ivec best[2], ivec *new, int apart)
{
    ivec metrics[2] = {best[0], best[1]};
    if (layout == PAIRED)
        i_zip_halves(best[0], best[1], metrics);
    new[0] = metrics[0];
    new[apart] = metrics[1];
}

SPECIALISED void one_step(enum layout layout, int group, int usual, int noted, ptrdiff_t half,
                          const struct prices *prices, const ivec *old, ivec *new, ivec *decisions)
{
    struct notes notes = {i16_splat(0), decisions, group};
    const struct branch_costs *costs = prices->of;
    for (const ivec *const end = old + half; old < end; old += group, new += 2 * group, costs += group) {
        const ivec *const high = old + half;
        UNROLL for (int i = 0; i < group; i++) {
            ivec best[2];
            butterfly(layout, usual, costs + i, load_once(old + i), load_once(high + i), best, noted, &notes, i);
            store_metrics(layout, best, new + 2 * i, 1);
        }
    }
}

/* Of a usual code with at least 2 GROUP butterflies. A step has that many `words` of decisions. */
SPECIALISED void two_steps(enum layout layout, int noted, ptrdiff_t half, const struct prices prices[2],
                           const ivec *old, ivec *new, ivec *decisions, int words)
{
    const ptrdiff_t quarter = half / 2;
    const ivec zero = i16_splat(0);
    struct notes early[2] = {{zero, decisions, GROUP}, {zero, decisions + words / 2, GROUP}};
    struct notes late = {zero, decisions + words, GROUP};
    const struct branch_costs *costs[2] = {prices->of, prices->of + quarter}, *late_costs = prices[1].of;
    const ivec *low[2] = {old, old + quarter}, *high[2] = {old + half, old + half + quarter};
    for (; low[0] < old + quarter; late_costs += 2 * GROUP, new += 4 * GROUP) {
        UNROLL for (int i = 0; i < GROUP; i++) {
            ivec middle[2][2], best[2];
            UNROLL for (int side = 0; side < 2; side++)
                butterfly(layout, 1, costs[side]++, load_once(low[side]++), load_once(high[side]++), middle[side],
                          noted, &early[side], i);
            UNROLL for (int u = 0; u < 2; u++) {
                butterfly(layout, 1, late_costs + 2 * i + u, middle[0][u], middle[1][u], best, noted, &late, 2 * i + u);
                store_metrics(layout, best, new + 4 * i + (layout == PAIRED ? u : 2 * u), layout == PAIRED ? 2 : 1);
            }
        }
    }
}

SPECIALISED void forced_step(enum layout layout, int oldest, ptrdiff_t half, const struct prices *prices,
                             const ivec *old, ivec *new)
{
    for (ptrdiff_t j = 0; j < half; j++) {
        const ivec metric = old[oldest * half + j];
        const ivec best[2] = {lane_add(layout, metric, *prices->of[j].by[oldest][0]),
                              lane_add(layout, metric, *prices->of[j].by[oldest][1])};
        store_metrics(layout, best, new + 2 * j, 1);
    }
}

#endif
