/* One frame in double precision, for soft bits whose strengths differ too much for 16 bits.
 *
 * Here a branch costs the magnitudes that it overrules, and re-centring takes away the least
 * metric. So the good paths stay near zero, where a weak bit counts in full beside any strong one.
 * These are plain loops, which the compiler vectorises over BLOCK butterflies. */
#ifndef MCACORE_VITERBI_PRECISE_H
#define MCACORE_VITERBI_PRECISE_H

#include <math.h>

#include "simd/ops/vector.h"
#include "viterbi.h"

enum { BLOCK = 4 };

/* As in frame.h: for each label of a block's first branch, the costs of all of them. */
static void price_blocks(const struct trellis *trellis, const double *soft, double (*costs)[BLOCK])
{
    double plain[1 << MAX_OUTPUTS] = {0};
    const int last = (1 << (trellis->constraint_length - 1)) - 1;
    for (int i = 0; i < trellis->outputs; i++) {
        const double if_one = soft[i] > 0 ? soft[i] : 0, if_zero = if_one - soft[i];
        for (int label = 0; label < 1 << i; label++) {
            plain[label | 1 << i] = plain[label] + if_one;
            plain[label] += if_zero;
        }
    }
    for (int label = 0; label < 1 << trellis->outputs; label++)
        for (int i = 0; i < BLOCK; i++)
            costs[label][i] = plain[label ^ trellis->labels[2 * i & last] ^ trellis->labels[0]];
}

static double remove_least(double *metrics, int states)
{
    double least[BLOCK] = {INFINITY, INFINITY, INFINITY, INFINITY};
    for (int first = 0; first < states; first += BLOCK)
        for (int i = 0; i < BLOCK; i++)
            least[i] = metrics[first + i] < least[i] ? metrics[first + i] : least[i];
    for (int i = 1; i < BLOCK; i++)
        least[0] = least[i] < least[0] ? least[i] : least[0];
    for (int state = 0; state < states; state++)
        metrics[state] -= least[0];
    return least[0];
}

static int decode_precisely(const struct trellis *trellis, const double *soft, struct findings wanted,
                            struct scratch *scratch)
{
    const int k = trellis->constraint_length, states = 1 << (k - 1), half = states / 2;
    const size_t bytes = (size_t)(states + 7) / 8;
    uint8_t *const decisions = reserve(scratch, trellis->steps * bytes);
    double metrics[MAX_STATES + BLOCK] = {0}, costs[1 << MAX_OUTPUTS][BLOCK], removed = 0;
    double from[2][2][MAX_STATES / 2]; /* by oldest bit, input and butterfly */
    if (!decisions)
        return -1;

    for (size_t step = 0; step < trellis->steps; step++) {
        const int leaving = leaving_bit(trellis, step);
        price_blocks(trellis, soft + step * trellis->outputs, costs);
        for (int j = 0; j < half; j += BLOCK)
            UNROLL for (int branch = 0; branch < 4; branch++) {
                const int oldest = branch >> 1, u = branch & 1;
                const double *cost = costs[trellis->labels[oldest * states + 2 * j + u]];
                for (int i = 0; i < BLOCK; i++)
                    from[oldest][u][j + i] = metrics[oldest * half + j + i] + cost[i];
            }
        /* A forced step compares the one path with itself. */
        double(*const low)[MAX_STATES / 2] = from[leaving == 1], (*const high)[MAX_STATES / 2] = from[leaving != 0];
        uint8_t greater[MAX_STATES] = {0};
        for (int j = 0; j < half; j++) {
            UNROLL for (int u = 0; u < 2; u++) metrics[2 * j + u] = high[u][j] < low[u][j] ? high[u][j] : low[u][j];
        }
        for (int j = 0; j < half; j++) {
            UNROLL for (int u = 0; u < 2; u++) greater[2 * j + u] = low[u][j] > high[u][j];
        }
        for (size_t i = 0; i < bytes; i++) {
            uint64_t eight;
            memcpy(&eight, greater + 8 * i, sizeof eight);
            decisions[step * bytes + i] = (uint8_t)(eight * 0x0102040810204080 >> 56);
        }
        for (int u = 0; wanted.margins && u < 2; u++)
            for (int j = 0; j < half; j++)
                ((double *)wanted.margins)[step * states + u * half + j] = low[u][j] - high[u][j];
        if (step % RECENTRE_STEPS == 0)
            removed += remove_least(metrics, states);
    }

    for (int state = 0; wanted.costs && state < states; state++)
        wanted.costs[state] = removed + metrics[state];
    unsigned state = trellis->end;
    for (size_t step = trellis->steps; wanted.bits && step-- > trellis->warm_up;) {
        const int leaving = leaving_bit(trellis, step);
        const unsigned bit = leaving == UNKNOWN ? decisions[step * bytes + state / 8] >> state % 8 & 1u : (unsigned)leaving;
        if (step - trellis->warm_up < trellis->length)
            wanted.bits[step - trellis->warm_up] = (uint8_t)bit;
        state = state >> 1 | bit << (k - 2);
    }
    return 0;
}

#endif
