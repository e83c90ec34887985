/* What one call decodes with: the run along each frame, the kernels and their working memory.
 * This and the headers that build on it are compiled once, and call a back end's hot loops. */
#ifndef MCACORE_VITERBI_DECODER_H
#define MCACORE_VITERBI_DECODER_H

#include <math.h>

#include "code.h"
#include "viterbi.h"

enum outcome { DECODED = 0, NO_MEMORY = -1, NOT_FINITE = -2 };

/* What each block of working memory is for. */
enum { FOR_KERNEL, FOR_PINS, FOR_INTEGERS, FOR_RUN, FOR_BITS, FOR_MESSAGE, FOR_ROWS, FOR_SEARCH, SCRATCH_BLOCKS };

struct decoder {
    const struct code *code;
    int backend;
    struct trellis run;
    size_t length;       /* of a message */
    const int8_t *known; /* 0, 1 or UNKNOWN for each of its bits; NULL if none is known */
    struct scratch scratch[SCRATCH_BLOCKS];
};

/* The widest vectors of which that many values fill one. */
static inline const struct viterbi_kernels *kernels_filled_by(int backend, size_t values)
{
    if (backend == BACKEND_AVX512 && viterbi_for(backend)->lanes > values)
        backend = BACKEND_AVX2;
    if (backend == BACKEND_AVX2 && viterbi_for(backend)->lanes > values)
        backend = BACKEND_SSE2;
    return viterbi_for(backend);
}

static inline const struct viterbi_kernels *across_states(const struct decoder *decoder)
{
    return kernels_filled_by(decoder->backend, (size_t)1 << (decoder->code->constraint_length - 2));
}

/* A tail-biting frame is decoded round its circle, with `depth` steps more at each end. Where the
 * code adds fewer than 12 (K - 1) bits, the best such path is too often no circle. There the run
 * finds K - 1 bits more, which show whether it is one. */
static inline void plan_circle(struct decoder *decoder)
{
    struct trellis *const run = &decoder->run;
    const size_t memory = (size_t)run->constraint_length - 1, length = decoder->length, depth = decoder->code->depth;
    run->warm_up = depth + memory / 2;
    run->first = (length - (run->warm_up - memory) % length) % length;
    run->heard = length + 2 * depth;
    run->steps = run->heard + memory;
    run->length = length + (run->row_values < length + 12 * memory ? memory : 0);
    run->pinned = 0;
}

static inline enum outcome pin_known_bits(struct decoder *decoder)
{
    struct trellis *const run = &decoder->run;
    int8_t *const pins = reserve(&decoder->scratch[FOR_PINS], run->steps);
    if (!pins)
        return NO_MEMORY;
    if (decoder->code->termination == TAIL_BITING) {
        const size_t offset = decoder->length - run->warm_up % decoder->length;
        for (size_t step = 0; step < run->steps; step++)
            pins[step] = decoder->known[(step + offset) % decoder->length];
    } else {
        memset(pins, 0, run->warm_up);
        memcpy(pins + run->warm_up, decoder->known, decoder->length);
    }
    run->pins = pins;
    run->pinned = run->steps;
    return DECODED;
}

/* For frames of `length` bits that were received as `received` values. Close it in any case. */
static inline enum outcome open_decoder(struct decoder *decoder, int backend, const struct code *code, size_t length,
                                        size_t received, const int8_t *known)
{
    static const int8_t zeros[MAX_K - 1] = {0};
    const size_t memory = (size_t)code->constraint_length - 1, steps = coded_steps(code, length);
    const struct trellis run = {
        .constraint_length = code->constraint_length, .outputs = code->outputs, .labels = code->labels,
        .keep = code->keep, .period = code->period, .row_values = received, .row_steps = steps,
        .heard = steps, .steps = length + memory, .warm_up = memory, .length = length,
        .pins = zeros, .pinned = memory,
    };
    *decoder = (struct decoder){.code = code, .backend = backend, .run = run, .length = length, .known = known};
    if (code->termination == TAIL_BITING)
        plan_circle(decoder);
    return known ? pin_known_bits(decoder) : DECODED;
}

/* Turns a decoder of truncated frames to windows of a stream: of the bits that leave the state, it
 * skips `lead` and gives `length`. With a lead, the first state is unknown. */
static inline void look_through_window(struct decoder *decoder, size_t lead, size_t length)
{
    decoder->run.warm_up = lead;
    decoder->run.length = decoder->length = length;
    if (lead)
        decoder->run.pinned = 0;
}

static inline void close_decoder(struct decoder *decoder)
{
    for (int i = 0; i < SCRATCH_BLOCKS; i++)
        if (decoder->scratch[i].block)
            free(decoder->scratch[i].block);
}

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

/* Lays out a row of any format. Floats become int16 if that is fine enough. */
static inline enum outcome lay_out(struct decoder *decoder, const struct trellis *run, const void *row,
                                   enum soft_format format, struct laid_out *frame)
{
    const size_t count = run->row_values, wraps = run->first || run->heard > run->row_steps;
    const size_t room = (run->steps + (wraps ? run->row_steps : 0)) * run->outputs, ahead = wraps ? run->steps * run->outputs : 0;
    int16_t *integers = reserve(&decoder->scratch[FOR_RUN], room * sizeof *integers);
    if (!integers)
        return NO_MEMORY;
    *frame = (struct laid_out){integers += ahead, 0, 0};
    if (format == SOFT_INT16) {
        memcpy(integers, row, count * sizeof *integers);
    } else if (value_bytes(format) == 1) {
        for (size_t i = 0; i < count; i++)
            integers[i] = ((const int8_t *)row)[i];
    } else {
        const float scale = viterbi_for(decoder->backend)->quantise(row, format, count, magnitude_bits(run), integers);
        if (scale) {
            frame->exponent = -ilogbf(scale);
        } else {
            double *const doubles = reserve(&decoder->scratch[FOR_RUN], room * sizeof *doubles);
            if (!doubles)
                return NO_MEMORY;
            *frame = (struct laid_out){doubles + ahead, 1, 0};
            if (to_doubles(row, format, count, frame))
                return NOT_FINITE;
        }
    }

    const size_t size = frame->precise ? sizeof(double) : sizeof(int16_t), step_bytes = size * run->outputs;
    char *const values = frame->soft, *const steps = frame->soft = values - ahead * size;
    if (run->keep && frame->precise)
        spread_values(run, values, sizeof(double));
    else if (run->keep)
        spread_values(run, values, sizeof(int16_t));
    for (size_t step = 0, at = run->first; wraps && step < run->heard; step += run->row_steps - at, at = 0) {
        const size_t left = run->heard - step, part = left < run->row_steps - at ? left : run->row_steps - at;
        memcpy(steps + step * step_bytes, values + at * step_bytes, part * step_bytes);
    }
    memset(steps + run->heard * step_bytes, 0, (run->steps - run->heard) * step_bytes);
    return DECODED;
}

static inline enum outcome run_frame(struct decoder *decoder, const struct trellis *run, struct laid_out frame,
                                     struct findings wanted)
{
    struct scratch *const scratch = &decoder->scratch[FOR_KERNEL];
    const struct viterbi_kernels *const wide = kernels_filled_by(decoder->backend, (size_t)4 << (run->constraint_length - 2));
    const int failed = frame.precise ? wide->decode_precisely(run, frame.soft, wanted, scratch) /* a double takes four lanes */
                                     : across_states(decoder)->decode_frame(run, frame.soft, wanted, scratch);
    return failed ? NO_MEMORY : DECODED;
}

#endif
