/* From a row as it was received to a pass of one of the kernels that take a frame alone. */
#ifndef MCACORE_VITERBI_ONE_FRAME_H
#define MCACORE_VITERBI_ONE_FRAME_H

#include <math.h>

#include "decoder.h"

/* One frame's soft values for each step of a run: int16, or doubles if `precise`. */
struct laid_out {
    void *soft;
    int precise;
    int exponent; /* they times 2 to this power are the values received */
};

static inline double value_at(const void *row, enum soft_format format, size_t i)
{
    return format == SOFT_DOUBLE ? ((const double *)row)[i] : ((const float *)row)[i];
}

/* Scales the peak to below 1, so that no sum overflows. */
static inline enum outcome to_doubles(const void *row, enum soft_format format, size_t count, struct laid_out *frame)
{
    double peak = 0, *const out = frame->soft;
    int finite = 1;
    for (size_t i = 0; i < count; i++) {
        const double magnitude = fabs(out[i] = value_at(row, format, i));
        finite &= magnitude < INFINITY;
        peak = magnitude > peak ? magnitude : peak;
    }
    if (!finite)
        return NOT_FINITE;
    frexp(peak, &frame->exponent);
    const int half = frame->exponent / 2; /* the whole factor may be beyond a double */
    const double first = ldexp(1, -half), second = ldexp(1, half - frame->exponent);
    for (size_t i = 0; i < count; i++)
        out[i] = out[i] * first * second;
    return DECODED;
}

/* In place, puts erasures where bits were punctured. */
static inline void spread_values(const struct trellis *run, char *values, size_t size)
{
    size_t from = run->row_values, to = run->row_steps * run->outputs;
    for (size_t phase = to % run->period; to--;) {
        phase = (phase ? phase : run->period) - 1;
        if (run->keep[phase])
            memmove(values + to * size, values + --from * size, size);
        else
            memset(values + to * size, 0, size);
    }
}

/* Converts a row, `ahead` values into a block with `room` for that many. */
static inline enum outcome convert_row(struct decoder *decoder, const void *row, enum soft_format format,
                                       size_t ahead, size_t room, struct laid_out *frame)
{
    const size_t count = decoder->run.row_values;
    int16_t *integers = reserve(&decoder->scratch[FOR_RUN], room * sizeof *integers);
    if (!integers)
        return NO_MEMORY;
    integers += ahead;
    *frame = (struct laid_out){.soft = integers};
    if (format == SOFT_INT8) {
        for (size_t i = 0; i < count; i++)
            integers[i] = ((const int8_t *)row)[i];
        return DECODED;
    }
    const int magnitude = magnitude_bits(&decoder->run);
    const float scale = viterbi_for(decoder->backend)->quantise(row, format, count, magnitude, integers);
    if (scale) {
        frame->exponent = -ilogbf(scale);
        return DECODED;
    }
    double *const doubles = reserve(&decoder->scratch[FOR_RUN], room * sizeof *doubles);
    if (!doubles)
        return NO_MEMORY;
    *frame = (struct laid_out){.soft = doubles + ahead, .precise = 1};
    return to_doubles(row, format, count, frame);
}

/* A run that wraps round is copied together from the row, which then lies behind it. */
static inline enum outcome lay_out(struct decoder *decoder, const struct trellis *run, const void *row,
                                   enum soft_format format, struct laid_out *frame)
{
    const int wraps = run->first || run->heard > run->row_steps;
    const size_t ahead = wraps ? run->steps * run->outputs : 0;
    const size_t room = ahead + (wraps ? run->row_steps : run->steps) * run->outputs;
    const enum outcome outcome = convert_row(decoder, row, format, ahead, room, frame);
    if (outcome)
        return outcome;

    const size_t size = frame->precise ? sizeof(double) : sizeof(int16_t), step_bytes = size * run->outputs;
    char *const values = frame->soft, *const steps = values - ahead * size;
    if (run->keep && frame->precise) /* with a constant size, each copy is one move */
        spread_values(run, values, sizeof(double));
    else if (run->keep)
        spread_values(run, values, sizeof(int16_t));
    for (size_t step = 0, at = run->first; wraps && step < run->heard; step += run->row_steps - at, at = 0) {
        const size_t left = run->heard - step, part = left < run->row_steps - at ? left : run->row_steps - at;
        memcpy(steps + step * step_bytes, values + at * step_bytes, part * step_bytes);
    }
    memset(steps + run->heard * step_bytes, 0, (run->steps - run->heard) * step_bytes);
    frame->soft = steps;
    return DECODED;
}

static inline enum outcome run_frame(struct decoder *decoder, const struct trellis *run, struct laid_out frame,
                                     struct findings wanted)
{
    struct scratch *const scratch = &decoder->scratch[FOR_KERNEL];
    if (!frame.precise)
        return across_states(decoder)->decode_frame(run, frame.soft, wanted, scratch) ? NO_MEMORY : DECODED;
    const size_t lanes = (size_t)4 << (run->constraint_length - 2); /* four for each butterfly's double */
    const struct viterbi_kernels *const kernels = kernels_filled_by(decoder->backend, lanes);
    return kernels->decode_precisely(run, frame.soft, wanted, scratch) ? NO_MEMORY : DECODED;
}

#endif
