/* The int16 modulator. Plain loops over runs of symbols, which the compiler vectorises. */
#ifndef MCACORE_M16QAM_INTEGER_MODULATOR_H
#define MCACORE_M16QAM_INTEGER_MODULATOR_H

#include "m16qam.h"
#include "simd/dsp/signal/source.h"

enum { RUN = 64 }; /* symbols at once */

static inline int32_t round_q14(int32_t product) { return (product + (1 << 13)) >> 14; }
static inline int16_t saturate(int32_t a)
{
    return (int16_t)(a < INT16_MIN ? INT16_MIN : a > INT16_MAX ? INT16_MAX : a);
}

/* A run of one subcarrier's baseband. `symbols` starts with the `span` symbols before the run. */
static void shape_run(const struct integer_modulation *job, const int16_t *restrict symbols,
                      size_t span, int16_t *restrict shaped)
{
    const size_t step = job->samples_per_symbol;
    for (size_t phase = 0; phase < step; phase++) {
        int32_t sums[2 * RUN] = {0};
        for (size_t tap = phase, age = 0; tap < job->taps; tap += step, age++) {
            const int16_t weight = job->pulse[tap], *from = symbols + 2 * (span - age);
            for (int i = 0; i < 2 * RUN; i++)
                sums[i] += weight * from[i];
        }
        int16_t levels[2 * RUN];
        for (int i = 0; i < 2 * RUN; i++)
            levels[i] = saturate(round_q14(sums[i]));
        for (size_t i = 0; i < RUN; i++)
            memcpy(shaped + 2 * (i * step + phase), levels + 2 * i, 2 * sizeof *levels);
    }
}

static void add_subcarrier(const int16_t *restrict shaped, const int16_t *restrict phasors,
                           size_t period, size_t clock, int32_t *restrict sums, size_t count)
{
    for (size_t done = 0, at = clock % period; done < count; done += period - at, at = 0) {
        const int16_t *in = shaped + 2 * done, *phasor = phasors + 2 * at;
        int32_t *out = sums + 2 * done;
        for (size_t i = 0, end = smaller(period - at, count - done); i < end; i++) {
            out[2 * i] += round_q14(in[2 * i] * phasor[2 * i] - in[2 * i + 1] * phasor[2 * i + 1]);
            out[2 * i + 1] +=
                round_q14(in[2 * i] * phasor[2 * i + 1] + in[2 * i + 1] * phasor[2 * i]);
        }
    }
}

static enum outcome modulate_int16(const struct integer_modulation *job)
{
    const size_t span = (job->taps - 1) / job->samples_per_symbol,
                 step = RUN * job->samples_per_symbol;
    int32_t *sums = malloc(2 * step * sizeof *sums + 2 * (step + span + RUN) * sizeof(int16_t));
    if (!sums)
        return OUT_OF_MEMORY;
    int16_t *shaped = (int16_t *)(sums + 2 * step), *symbols = shaped + 2 * step;
    for (size_t row = 0; row < job->rows; row++) {
        for (size_t done = 0, first = 0; done < job->outputs; done += step, first += RUN) {
            const size_t count = smaller(step, job->outputs - done);
            memset(sums, 0, 2 * count * sizeof *sums);
            for (size_t carrier = 0; carrier < job->subcarriers; carrier++) {
                memset(symbols, 0, 2 * (span + RUN) * sizeof *symbols);
                for (size_t k = first > span ? first - span : 0;
                     k < smaller(first + RUN, job->length); k++)
                    memcpy(symbols + 2 * (k + span - first),
                           job->symbols +
                               2 * ((row * job->length + k) * job->subcarriers + carrier),
                           2 * sizeof *symbols);
                shape_run(job, symbols, span, shaped);
                add_subcarrier(shaped, job->phasors + 2 * carrier * job->period, job->period, done,
                               sums, count);
            }
            for (size_t i = 0; i < 2 * count; i++)
                job->out[2 * (row * job->outputs + done) + i] = saturate(sums[i]);
        }
    }
    free(sums);
    return CLEAN;
}

#endif
