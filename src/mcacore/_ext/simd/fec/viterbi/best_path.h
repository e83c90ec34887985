/* The likeliest message of each row, by whichever kernel suits their number, length and range.
 * All give the same bits. */
#ifndef MCACORE_VITERBI_BEST_PATH_H
#define MCACORE_VITERBI_BEST_PATH_H

#include "circle.h"
#include "pieces.h"

enum { MOST_FRAMES = 64, MOST_BATCH_BYTES = 4 << 20 }; /* the narrow lanes of any vector; their working memory */

/* Whether that many frames, one to a lane, are faster than one after the other. */
static inline int is_worth_batching(const struct decoder *decoder, size_t frames)
{
    const struct trellis *const run = &decoder->run;
    const size_t lanes = viterbi_for(decoder->backend)->lanes, butterflies = (size_t)1 << (run->constraint_length - 2);
    const size_t vectors_a_step = run->outputs + 2 + butterflies / 8;
    const size_t alone = 12 + 6 * butterflies / across_states(decoder)->lanes, together = 50 + 2 * butterflies; /* cycles a step */
    return run->steps * vectors_a_step * 2 * lanes <= MOST_BATCH_BYTES && frames * alone >= together;
}

static inline enum soft_format narrowest(const struct decoder *decoder, const void *soft, enum soft_format format,
                                         size_t count)
{
    const int limit = largest_narrow_value(&decoder->run);
    return format == SOFT_INT8 && viterbi_for(decoder->backend)->is_within(soft, count, limit) ? SOFT_NARROW : format;
}

static inline enum outcome decode_alone(struct decoder *decoder, const void *row, enum soft_format format, uint8_t *bits)
{
    const struct trellis *const run = &decoder->run;
    const int is_long = is_worth_cutting(decoder), as_it_is = format == SOFT_INT8 && !run->keep && run->steps == run->row_steps;
    if (is_long && as_it_is && decode_in_pieces(decoder, row, narrowest(decoder, row, format, run->row_values), bits))
        return DECODED;
    struct laid_out frame;
    const enum outcome outcome = lay_out(decoder, run, row, format, &frame);
    if (outcome || (is_long && !as_it_is && !frame.precise && decode_in_pieces(decoder, frame.soft, SOFT_INT16, bits)))
        return outcome;
    return run_frame(decoder, run, frame, (struct findings){.bits = bits});
}

/* Decodes as many of the first `*frames` rows as one vector holds, and says how many. */
static inline enum outcome decode_together(struct decoder *decoder, const char *rows, enum soft_format format,
                                           size_t *frames, uint8_t *bits)
{
    const struct trellis *const run = &decoder->run;
    const struct viterbi_kernels *const widest = viterbi_for(decoder->backend);
    const size_t values = run->row_values, row_bytes = values * value_bytes(format);
    size_t count = *frames < 2 * widest->lanes ? *frames : 2 * widest->lanes;
    enum soft_format batched = count > widest->lanes ? narrowest(decoder, rows, format, count * values) : format;
    const void *integers = rows;
    uint8_t left_out[MOST_FRAMES] = {0};
    *frames = count = count > widest->lanes && batched != SOFT_NARROW ? widest->lanes : count;

    if (format != SOFT_INT8) {
        int16_t *const quantised = reserve(&decoder->scratch[FOR_INTEGERS], count * values * sizeof *quantised);
        if (!quantised)
            return NO_MEMORY;
        for (size_t i = 0, bits_each = (size_t)magnitude_bits(run); i < count; i++)
            if ((left_out[i] = !widest->quantise(rows + i * row_bytes, format, values, (int)bits_each, quantised + i * values)))
                memset(quantised + i * values, 0, values * sizeof *quantised);
        integers = quantised;
        batched = SOFT_INT16;
    }
    const struct viterbi_kernels *const kernels = kernels_filled_by(decoder->backend, 4 * count - 1);
    if (kernels->decode_batch(run, integers, batched, count, bits, NULL, &decoder->scratch[FOR_KERNEL]))
        return NO_MEMORY;
    enum outcome outcome = DECODED;
    for (size_t i = 0; i < count && !outcome; i++)
        if (left_out[i])
            outcome = decode_alone(decoder, rows + i * row_bytes, format, bits + i * run->length);
    return outcome;
}

/* From the bits that a run found to the message, as the caller wants it. */
static inline enum outcome finish_frame(struct decoder *decoder, const void *row, enum soft_format format, uint8_t *bits,
                                        int packed, uint8_t *out)
{
    const size_t length = decoder->length, extra = decoder->run.length - length;
    const enum outcome outcome = extra && memcmp(bits, bits + length, extra) ? search_circles(decoder, row, format, bits) : DECODED;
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

static inline enum outcome decode_rows(struct decoder *decoder, const void *soft, enum soft_format format, size_t frames,
                                       int packed, uint8_t *out)
{
    const size_t found = decoder->run.length, row_bytes = decoder->run.row_values * value_bytes(format);
    const size_t out_bytes = packed ? (decoder->length + 7) / 8 : decoder->length;
    const int is_finished = !packed && !decoder->code->feedback && found == decoder->length;
    enum outcome outcome = DECODED;
    for (const char *rows = soft; frames && !outcome;) {
        const int together = is_worth_batching(decoder, frames);
        size_t count = together ? frames : 1;
        uint8_t *const bits = is_finished ? out : reserve(&decoder->scratch[FOR_BITS], (together ? MOST_FRAMES : 1) * found);
        if (!bits)
            return NO_MEMORY;
        outcome = together ? decode_together(decoder, rows, format, &count, bits) : decode_alone(decoder, rows, format, bits);
        for (size_t i = 0; i < count && !is_finished && !outcome; i++)
            outcome = finish_frame(decoder, rows + i * row_bytes, format, bits + i * found, packed, out + i * out_bytes);
        rows += count * row_bytes;
        out += count * out_bytes;
        frames -= count;
    }
    return outcome;
}

#endif
