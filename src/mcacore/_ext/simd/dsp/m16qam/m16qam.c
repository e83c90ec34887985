#include "m16qam.h"
#include "constellation.h"
#include "integer_modulator.h"
#include "simd/dsp/signal/polyphase.h"
#include "simd/dsp/signal/spreader.h"

/* `count` symbols of one subcarrier of one row, from index `first` on. */
static void gather_symbols(const struct modulation *job, size_t row, size_t carrier, int64_t first,
                           size_t count, float *out)
{
    const int64_t length = job->length, end = clamp(first + (int64_t)count, 0, length);
    memset(out, 0, 2 * count * sizeof *out);
    for (int64_t k = clamp(first, 0, length); k < end; k++)
        memcpy(out + 2 * (k - first),
               job->symbols + 2 * ((row * length + k) * job->subcarriers + carrier),
               2 * sizeof *out);
}

static void modulate_row(const struct modulation *job, const struct spreader *filter,
                         const struct oscillator *oscillators, size_t row, float *scratch)
{
    const size_t blocks = window_blocks(filter), step = blocks * filter->block,
                 floats = 2 * job->outputs;
    float *shaped = scratch, *symbols = scratch + step;
    int64_t start = job->start;
    for (size_t done = 0; done < floats; done += step, start += blocks * filter->hop) {
        const size_t count = smaller(step, floats - done);
        float *out = job->out + row * floats + done;
        memset(out, 0, count * sizeof *out);
        for (size_t carrier = 0; carrier < job->subcarriers; carrier++) {
            gather_symbols(job, row, carrier, start, spread_span(filter, count), symbols);
            spread_window(filter, 2, symbols, shaped, count);
            mix_samples(oscillators + carrier, job->clock + (int64_t)(done / 2), shaped, out,
                        count / 2, 1);
        }
    }
}

static enum outcome modulate(const struct modulation *job, const struct spreader *filter)
{
    const size_t step = window_blocks(filter) * filter->block;
    const size_t floats = step + 2 * spread_span(filter, step);
    void *memory =
        malloc(CACHE_LINE + job->subcarriers * sizeof(struct oscillator) + floats * sizeof(float));
    if (!memory)
        return OUT_OF_MEMORY;
    struct oscillator *oscillators = cache_aligned(memory);
    for (size_t carrier = 0; carrier < job->subcarriers; carrier++)
        start_oscillator(oscillators + carrier, job->tones[carrier]);
    for (size_t row = 0; row < job->rows; row++)
        modulate_row(job, filter, oscillators, row, (float *)(oscillators + job->subcarriers));
    free(memory);
    return inspect(job->symbols, 2 * job->rows * job->length * job->subcarriers);
}

static uint64_t phase_of(double turns) { return 2 * (uint64_t)((turns - floor(turns)) * 0x1p63); }

static enum outcome demodulate_burst(const struct demodulation *job, struct plan *plan,
                                     size_t burst)
{
    const double whole = floor(job->starts[burst]), late = job->starts[burst] - whole;
    const uint64_t phase = smaller((uint64_t)(late * (double)plan->filter.up), plan->filter.up - 1);
    const int64_t first = (int64_t)whole - job->delay;
    const struct source source = {
        NULL,     job->samples + 2 * job->rows[burst] * job->length, 0, job->length, -first, 2,
        RAW_FLOAT};
    enum outcome outcome = CLEAN;
    int64_t end = first;
    for (size_t carrier = 0; carrier < job->subcarriers; carrier++) {
        const double frequency = job->subcarrier_frequencies[carrier] + job->frequencies[burst];
        struct oscillator oscillator;
        const struct tone tone = {phase_of(frequency * ((double)job->delay + late)),
                                  phase_of(-frequency)};
        if (frequency)
            start_oscillator(&oscillator, tone);
        end = first;
        outcome |= run_plan(plan, &source, frequency ? &oscillator : NULL, &end, phase,
                            job->out + 2 * (burst * job->count * job->subcarriers + carrier),
                            2 * job->subcarriers, job->count);
    }
    return outcome | inspect_span(&source, end, end + (int64_t)plan->filter.width / 2);
}

static enum outcome demodulate(const struct demodulation *job, const struct polyphase *filter)
{
    struct plan plan = make_plan(filter, 2);
    enum outcome outcome = CLEAN;
    if (!plan.memory)
        return OUT_OF_MEMORY;
    for (size_t burst = 0; burst < job->bursts; burst++)
        outcome |= demodulate_burst(job, &plan, burst);
    free(plan.memory);
    return outcome;
}

SIMD_EXPORT(m16qam) = {map, demap_float, demap_int8, modulate, modulate_int16, demodulate};
