/* The likeliest message of each row, by whichever kernel suits their number, length and range.
 * All give the same bits. */
#ifndef MCACORE_VITERBI_BEST_PATH_H
#define MCACORE_VITERBI_BEST_PATH_H

#include "circle.h"
#include "one_frame.h"
#include "pieces.h"

enum { MOST_FRAMES = 64, MOST_BATCH_BYTES = 4 << 20 }; /* the narrow lanes of any vector; their working memory */

/* Whether that many frames, one to a lane, are faster than one after the other. */
static inline int is_worth_batching(const struct decoder *decoder, size_t frames)
{
    const struct trellis *const run = &decoder->run;
    const size_t lanes = viterbi_for(decoder->backend)->lanes, butterflies = (size_t)1 << (run->constraint_length - 2);
    const size_t vectors_a_step = run->outputs + 2 + butterflies / 8;
    const size_t cycles_alone = 12 + 6 * butterflies / across_states(decoder)->lanes; /* for a step, as measured */
    const size_t cycles_together = 50 + 2 * butterflies;
    return run->steps * vectors_a_step * 2 * lanes <= MOST_BATCH_BYTES && frames * cycles_alone >= cycles_together;
}

static inline enum soft_format narrowest(const struct decoder *decoder, const void *soft, enum soft_format format,
                                         size_t count)
{
    const int limit = largest_narrow_value(&decoder->run);
    return format == SOFT_INT8 && viterbi_for(decoder->backend)->is_within(soft, count, limit) ? SOFT_NARROW : format;
}

static inline enum outcome decode_alone(struct decoder *decoder, const void *row, enum soft_format format,
                                        uint8_t *bits)
{
    const struct trellis *const run = &decoder->run;
    const int is_long = is_worth_cutting(decoder);
    const int is_laid_out = format == SOFT_INT8 && !run->keep && run->steps == run->row_steps;
    if (is_long && is_laid_out &&
        decode_in_pieces(decoder, row, narrowest(decoder, row, format, run->row_values), bits))
        return DECODED;
    struct laid_out frame;
    const enum outcome outcome = lay_out(decoder, run, row, format, &frame);
    if (outcome)
        return outcome;
    if (is_long && !is_laid_out && !frame.precise && decode_in_pieces(decoder, frame.soft, SOFT_INT16, bits))
        return DECODED;
    return run_frame(decoder, run, frame, (struct findings){.bits = bits});
}

static inline enum outcome decode_integers(struct decoder *decoder, const void *rows, enum soft_format format,
                                           size_t count, uint8_t *bits)
{
    /* Narrower vectors will do if the frames take no more than half of one. */
    const struct viterbi_kernels *const kernels = kernels_filled_by(decoder->backend, 4 * count - 1);
    struct scratch *const scratch = &decoder->scratch[FOR_KERNEL];
    return kernels->decode_batch(&decoder->run, rows, format, count, bits, NULL, scratch) ? NO_MEMORY : DECODED;
}

/* Rows that need double precision go through the batch as erasures, and then alone. */
static inline enum outcome decode_floats(struct decoder *decoder, const char *rows, enum soft_format format,
                                         size_t count, uint8_t *bits)
{
    const size_t values = decoder->run.row_values, row_bytes = values * value_bytes(format);
    const int magnitude = magnitude_bits(&decoder->run);
    int16_t *const integers = reserve(&decoder->scratch[FOR_INTEGERS], count * values * sizeof *integers);
    float scales[MOST_FRAMES];
    if (!integers)
        return NO_MEMORY;
    for (size_t i = 0; i < count; i++) {
        int16_t *const row = integers + i * values;
        scales[i] = viterbi_for(decoder->backend)->quantise(rows + i * row_bytes, format, values, magnitude, row);
        if (!scales[i])
            memset(row, 0, values * sizeof *row);
    }
    enum outcome outcome = decode_integers(decoder, integers, SOFT_INT16, count, bits);
    for (size_t i = 0; i < count && !outcome; i++)
        if (!scales[i])
            outcome = decode_alone(decoder, rows + i * row_bytes, format, bits + i * decoder->run.length);
    return outcome;
}

/* Decodes as many of the first `*frames` rows as one vector holds, and says how many. */
static inline enum outcome decode_together(struct decoder *decoder, const char *rows, enum soft_format format,
                                           size_t *frames, uint8_t *bits)
{
    const size_t lanes = viterbi_for(decoder->backend)->lanes;
    if (*frames > lanes) {
        const size_t most = *frames < 2 * lanes ? *frames : 2 * lanes;
        format = narrowest(decoder, rows, format, most * decoder->run.row_values);
        *frames = format == SOFT_NARROW ? most : lanes;
    }
    return value_bytes(format) == 1 ? decode_integers(decoder, rows, format, *frames, bits)
                                    : decode_floats(decoder, rows, format, *frames, bits);
}

/* From the bits that a run found to the message, as the caller wants it. */
static inline enum outcome finish_frame(struct decoder *decoder, const void *row, enum soft_format format,
                                        uint8_t *bits, int packed, uint8_t *out)
{
    const size_t length = decoder->length, second_lap = decoder->run.length - length;
    const int is_no_circle = second_lap && memcmp(bits, bits + length, second_lap);
    const enum outcome outcome = is_no_circle ? search_circles(decoder, row, format, bits) : DECODED;
    if (decoder->code->feedback) {
        uint8_t *const message = reserve(&decoder->scratch[FOR_MESSAGE], length);
        if (!message)
            return NO_MEMORY;
        undo_feedback(decoder->code, bits, length, message);
        bits = message;
    }
    if (packed)
        pack_bits(bits, length, out);
    else
        memcpy(out, bits, length);
    return outcome;
}

static inline enum outcome decode_rows(struct decoder *decoder, const void *soft, enum soft_format format,
                                       size_t frames, int packed, uint8_t *out)
{
    const size_t found = decoder->run.length, row_bytes = decoder->run.row_values * value_bytes(format);
    const size_t out_bytes = packed ? (decoder->length + 7) / 8 : decoder->length;
    const int needs_finishing = packed || decoder->code->feedback || found != decoder->length;
    enum outcome outcome = DECODED;
    for (const char *rows = soft; frames && !outcome;) {
        const int together = is_worth_batching(decoder, frames);
        size_t count = together ? frames : 1;
        uint8_t *bits = out;
        if (needs_finishing && !(bits = reserve(&decoder->scratch[FOR_BITS], (together ? MOST_FRAMES : 1) * found)))
            return NO_MEMORY;
        outcome = together ? decode_together(decoder, rows, format, &count, bits)
                           : decode_alone(decoder, rows, format, bits);
        for (size_t i = 0; i < count; i++, rows += row_bytes, out += out_bytes)
            if (needs_finishing && !outcome)
                outcome = finish_frame(decoder, rows, format, bits + i * found, packed, out);
        frames -= count;
    }
    return outcome;
}

#endif
