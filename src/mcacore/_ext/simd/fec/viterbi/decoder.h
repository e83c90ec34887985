/* What one call decodes with: the run along each frame, the kernels and their working memory.
 * This and the headers that build on it are compiled once, and call a back end's hot loops. */
#ifndef MCACORE_VITERBI_DECODER_H
#define MCACORE_VITERBI_DECODER_H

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

#endif
