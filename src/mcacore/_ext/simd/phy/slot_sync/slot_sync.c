#include "slot_sync.h"
#include "filter_bank.h"
#include "sync_search.h"

struct number {
    double re, im;
};

static inline double norm(struct number a) { return a.re * a.re + a.im * a.im; }

/* sum + a * conj(b) */
static inline struct number add_product(struct number sum, struct number a, struct number b)
{
    return (struct number){sum.re + (a.re * b.re + a.im * b.im),
                           sum.im + (a.im * b.re - a.re * b.im)};
}

/* Phase steps from the lowest subcarrier to the highest, and then over 1 to LAGS symbols. */
enum { LAGS = 4, STEPS = 1 + LAGS };

#define LEAST_AGREEMENT 0.5 /* between pairs of pilots, as a share of the sync symbols' match */
#define SETTLED_GAIN 0.15   /* of the loops */
#define STEP_SHARE 0.07     /* of that gain, for the change from slot to slot */

/* The symbols that hold anything known, and for each which subcarriers do. */
struct pilot_list {
    size_t count, times[MOST_SYMBOLS];
    int carriers[MOST_SYMBOLS][SUBCARRIERS], widths[MOST_SYMBOLS];
    double sync_energy;
};

static void list_pilots(const struct slot_shape *shape, struct pilot_list *list)
{
    list->count = 0;
    list->sync_energy = 0;
    for (size_t k = 0; k < shape->symbols; k++) {
        int width = 0;
        for (int m = 0; m < SUBCARRIERS; m++) {
            const float *known = shape->known + 2 * (k * SUBCARRIERS + m);
            const double energy = norm((struct number){known[0], known[1]});
            list->sync_energy += k < SYNC_SYMBOLS ? energy : 0;
            if (energy > 0)
                list->carriers[list->count][width++] = m;
        }
        list->times[list->count] = k;
        list->widths[list->count] = width;
        list->count += width > 0;
    }
}

/* Adds one antenna's steps, as parts of its own energy, and returns how well its sync matches.
 * While `locked`, that is 0 unless each pair of pilots mostly agrees with the next: after a jump in
 * frequency or a wrong guess at the mirroring, only a new search helps. */
static double add_steps(const struct slot_shape *shape, const struct pilot_list *list,
                        const float *symbols, int locked, struct number steps[STEPS])
{
    const struct number zero = {0, 0};
    struct number rows[MOST_SYMBOLS], own[STEPS] = {{0, 0}}, sync = zero;
    double energy = 0, sync_energy = 0;
    for (size_t i = 0; i < list->count; i++) {
        struct number row = zero, lowest = zero;
        double row_energy = 0;
        for (int n = 0; n < list->widths[i]; n++) {
            const int m = list->carriers[i][n];
            const size_t at = 2 * (list->times[i] * SUBCARRIERS + m);
            const struct number seen = {symbols[at], symbols[at + 1]};
            const struct number known = {shape->known[at], shape->known[at + 1]};
            const struct number gain = add_product(zero, seen, known);
            row = (struct number){row.re + gain.re, row.im + gain.im};
            row_energy += norm(seen);
            if (m == 0)
                lowest = gain;
            if (m == SUBCARRIERS - 1)
                own[0] = add_product(own[0], gain, lowest);
        }
        rows[i] = row;
        energy += row_energy;
        for (size_t j = i, lag; j-- && (lag = list->times[i] - list->times[j]) <= LAGS;)
            own[lag] = add_product(own[lag], row, rows[j]);
        if (list->times[i] < SYNC_SYMBOLS) {
            sync = (struct number){sync.re + row.re, sync.im + row.im};
            sync_energy = energy;
        }
    }
    if (!(sync_energy > 0))
        return 0;
    for (int i = 0; i < STEPS; i++)
        steps[i] = add_product(steps[i], own[i], (struct number){1 / energy, 0});
    const double match = norm(sync) / (sync_energy * list->sync_energy);
    const double pair_energy = 2 * list->sync_energy / (SYNC_SYMBOLS * SUBCARRIERS);
    const double least_step = LEAST_AGREEMENT * match * pair_energy * (energy - sync_energy);
    return locked && own[LAGS].re < least_step ? 0 : match;
}

/* What stays the same from slot to slot. */
struct examiner {
    const struct reception *in;
    const struct slot_shape *shape;
    struct bank bank;
    struct pilot_list pilots;
};

static void start_examiner(struct examiner *examiner, const struct reception *in,
                           const struct slot_shape *shape)
{
    examiner->in = in;
    examiner->shape = shape;
    start_bank(&examiner->bank);
    list_pilots(shape, &examiner->pilots);
}

/* Filters a slot into place `index` of `symbols`, and judges its position. */
static struct verdict examine(const struct examiner *examiner, struct position at, int locked,
                              float *symbols, size_t index)
{
    const size_t antennas = examiner->in->antennas;
    const size_t floats = 2 * examiner->shape->symbols * SUBCARRIERS;
    struct number steps[STEPS] = {{0, 0}};
    double match = 0, turned = 0, weights = 0;
    symbols += index * antennas * floats;
    filter_slot(examiner->in, examiner->shape, &examiner->bank, at, symbols);
    for (size_t i = 0; i < antennas; i++, symbols += floats)
        match = fmax(match, add_steps(examiner->shape, &examiner->pilots, symbols, locked, steps));
    for (int lag = 1; lag <= LAGS; lag++) {
        const double weight = lag * sqrt(norm(steps[lag]));
        turned += weight > 0 ? weight * atan2(steps[lag].im, steps[lag].re) : 0;
        weights += weight * lag;
    }
    const double spread = TURN * (CYCLES[SUBCARRIERS - 1] - CYCLES[0]) / CYCLE;
    return (struct verdict){match, -atan2(steps[0].im, steps[0].re) / spread,
                            weights > 0 ? turned / weights / (TURN * SYMBOL_SAMPLES) : 0};
}

static void measure(const struct reception *in, const struct slot_shape *shape,
                    const struct position *positions, size_t count, float *symbols,
                    struct verdict *verdicts)
{
    struct examiner examiner;
    start_examiner(&examiner, in, shape);
    for (size_t i = 0; i < count; i++)
        verdicts[i] = examine(&examiner, positions[i], 0, symbols, i);
}

/* A second-order loop for each of the two errors, which starts wide and narrows. */
static void steer(struct loop *loop, struct verdict verdict)
{
    const double gain = fmax(1 / (loop->matched + 2), SETTLED_GAIN), step_gain = gain * STEP_SHARE;
    loop->position.start += gain * verdict.start_error;
    loop->position.frequency += gain * verdict.frequency_error;
    loop->step.start += step_gain * verdict.start_error;
    loop->step.frequency += step_gain * verdict.frequency_error;
    loop->matched++;
}

static size_t track(const struct reception *in, const struct slot_shape *shape, struct loop *loop,
                    double last_start, size_t most, float *symbols, struct position *positions)
{
    struct examiner examiner;
    size_t count = 0;
    start_examiner(&examiner, in, shape);
    while (count < most && loop->missed < loop->patience && loop->position.start <= last_start) {
        const struct verdict verdict =
            examine(&examiner, loop->position, loop->matched > 0, symbols, count);
        positions[count++] = loop->position;
        loop->missed = verdict.match >= loop->least_match ? 0 : loop->missed + 1;
        if (!loop->missed)
            steer(loop, verdict);
        loop->position.start += loop->step.start;
        loop->position.frequency += loop->step.frequency;
    }
    return count;
}

SIMD_EXPORT(slot_sync) = {search, measure, track};
