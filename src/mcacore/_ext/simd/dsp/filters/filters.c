#include "filters.h"
#include "simd/dsp/signal/fourier.h"
#include "simd/dsp/signal/polyphase.h"
#include "simd/dsp/signal/spreader.h"

static struct source source_of(const struct filtering *job, size_t row)
{
    struct source source = job->source;
    source.history += row * source.kept * source.channels;
    source.samples += row * source.length * source.channels;
    return source;
}

static const struct oscillator *tune(const struct filtering *job, size_t row,
                                     struct oscillator *oscillator)
{
    if (job->tones && (row == 0 || job->tone_step))
        start_oscillator(oscillator, job->tones[row * job->tone_step]);
    return job->tones ? oscillator : NULL;
}

/* The input outside the span that a filter has passed over. */
static enum outcome inspect_around(const struct source *source, int64_t first, int64_t end)
{
    return inspect_span(source, 0, first) | inspect_span(source, end, source->length);
}

static enum outcome mix(const struct filtering *job)
{
    struct oscillator oscillator;
    enum outcome outcome = CLEAN;
    for (size_t row = 0; row < job->rows; row++) {
        const struct source source = source_of(job, row);
        tune(job, row, &oscillator);
        for (size_t done = 0; done < job->outputs; done += WINDOW / 2) {
            const size_t count = smaller(WINDOW / 2, job->outputs - done);
            const float *in = source.samples + 2 * done;
            mix_samples(&oscillator, source.clock + done, in,
                        job->out + 2 * (row * job->outputs + done), count, 0);
            outcome |= inspect(in, 2 * count);
        }
    }
    return outcome;
}

static enum outcome resample(const struct filtering *job, const struct polyphase *filter,
                             uint64_t phase)
{
    const size_t channels = job->source.channels;
    struct plan plan = make_plan(filter, channels);
    struct oscillator oscillator;
    enum outcome outcome = CLEAN;
    if (!plan.memory)
        return OUT_OF_MEMORY;
    for (size_t row = 0; row < job->rows; row++) {
        const struct source source = source_of(job, row);
        int64_t start = job->start;
        outcome |= run_plan(&plan, &source, tune(job, row, &oscillator), &start, phase,
                            job->out + row * job->outputs * channels, channels, job->outputs);
        outcome |= inspect_around(&source, job->start, start);
    }
    free(plan.memory);
    return outcome;
}

static enum outcome interpolate(const struct filtering *job, const struct spreader *filter)
{
    const size_t channels = job->source.channels, floats = job->outputs * channels;
    const size_t blocks = window_blocks(filter), step = blocks * filter->block;
    struct oscillator oscillator;
    enum outcome outcome = CLEAN;
    float *scratch = allocate_floats(step + spread_span(filter, step) * channels);
    if (!scratch)
        return OUT_OF_MEMORY;
    float *last_window = cache_aligned(scratch); /* its tiles may overrun the output */
    for (size_t row = 0; row < job->rows; row++) {
        const struct source source = source_of(job, row);
        const struct oscillator *mixer = tune(job, row, &oscillator);
        int64_t start = job->start;
        for (size_t done = 0; done < floats; done += step, start += blocks * filter->hop) {
            const size_t count = smaller(step, floats - done);
            const float *in =
                window(&source, mixer, start, spread_span(filter, count), last_window + step);
            float *out = job->out + row * floats + done;
            spread_window(filter, channels, in, count == step ? out : last_window, count);
            if (count < step)
                memcpy(out, last_window, count * sizeof *out);
            outcome |= inspect_span(&source, start, start + (int64_t)(blocks * filter->hop));
        }
        outcome |= inspect_around(&source, job->start, start);
    }
    free(scratch);
    return outcome;
}

static enum outcome channelise(const struct filtering *job, const struct filter_bank *bank)
{
    const size_t span = (FRAMES - 1) * bank->hop + bank->width / 2;
    float *scratch = allocate_floats(bank->size * FLOAT_LANES + 2 * span);
    size_t *places = malloc(job->rows * sizeof *places);
    enum outcome outcome = OUT_OF_MEMORY;
    if (scratch && places) {
        fvec *points = cache_aligned(scratch);
        for (size_t row = 0; row < job->rows; row++)
            places[row] = reversed(bank->bins[row], bank->size);
        for (size_t done = 0; done < job->outputs; done += FRAMES) {
            const float *in = window(&job->source, NULL, job->start + (int64_t)(done * bank->hop),
                                     span, (float *)(points + bank->size));
            fold_frames(in, bank->hop, bank->taps, bank->width, bank->size, points);
            transform(points, bank->size, bank->twiddles);
            for (size_t row = 0; row < job->rows; row++) {
                float *out = job->out + 2 * (row * job->outputs + done);
                if (done + FRAMES <= job->outputs)
                    f32_store(out, points[places[row]]);
                else
                    f32_store_part(out, points[places[row]], 2 * (job->outputs - done));
            }
        }
        outcome = inspect_span(&job->source, 0, job->source.length);
    }
    free(scratch);
    free(places);
    return outcome;
}

SIMD_EXPORT(filters) = {inspect, mix, resample, interpolate, channelise};
