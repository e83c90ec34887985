/* One long frame as a batch: cut into overlapping pieces, one to a lane, with every join proved.
 *
 * A piece starts `overlap` steps before its own part and goes on as far beyond it. Where its part
 * begins, its metrics must equal those of the piece before, up to a constant: then, from the first
 * piece on, all its decisions are those of one pass over the whole frame. And both must have traced
 * back to the same state there: then, from the last piece back, so are all its bits.
 *
 * In pure noise one join in 300 fails. Its round of pieces is tried again with more overlap, and if
 * that does not help, the caller decodes the frame whole. */
#ifndef MCACORE_VITERBI_PIECES_H
#define MCACORE_VITERBI_PIECES_H

#include "decoder.h"

enum { OVERLAP = 10, SHORTEST_PART = 30, LONGEST_PART = 256 }; /* in units of the code's depth; all even */

static inline int is_worth_cutting(const struct decoder *decoder)
{
    const size_t lanes = viterbi_for(decoder->backend)->lanes;
    return !decoder->known && decoder->run.steps >= lanes * SHORTEST_PART * decoder->code->depth;
}

/* Where the proved parts end, and what the next must agree with there. */
struct join {
    size_t step;
    int16_t metrics[MAX_STATES];
    uint8_t state[MAX_K - 1];
};

/* Of the bits that leave at steps `from` to `to`, copies those that the run wants. */
static inline void keep_wanted(const struct trellis *run, const uint8_t *found, size_t from, size_t to, uint8_t *bits)
{
    const size_t first = from > run->warm_up ? from : run->warm_up;
    const size_t end = to < run->warm_up + run->length ? to : run->warm_up + run->length;
    if (first < end)
        memcpy(bits + (first - run->warm_up), found + (first - from), end - first);
}

/* The next of that many `rounds`, one piece to a lane. Moves the join on if all of its own hold. */
static inline int decode_round(struct decoder *decoder, const void *soft, enum soft_format format, size_t rounds,
                               size_t overlap, struct join *proved, uint8_t *bits)
{
    const struct viterbi_kernels *const kernels = viterbi_for(decoder->backend);
    const struct trellis *const run = &decoder->run;
    const size_t memory = (size_t)run->constraint_length - 1, states = (size_t)1 << memory;
    const size_t lanes = kernels->lanes << (format == SOFT_NARROW), step_bytes = run->outputs * value_bytes(format);
    const size_t start = proved->step ? proved->step - overlap : 0, rest = run->steps - 2 * overlap - start;
    const size_t part = rest / rounds / (2 * lanes) * 2;
    const size_t steps = part + 2 * overlap + (rounds > 1 ? 0 : rest - lanes * part); /* the last ends with the frame */
    const struct trellis piece = {
        .constraint_length = run->constraint_length, .outputs = run->outputs, .labels = run->labels,
        .row_values = steps * run->outputs, .row_steps = steps, .heard = steps, .steps = steps, .length = steps,
        .pins = run->pins, .pinned = run->pinned,
    };
    int16_t *const metrics = reserve(&decoder->scratch[FOR_ROWS], lanes * (4 * states + steps * (step_bytes + 1)));
    if (!metrics)
        return 0;
    uint8_t *const rows = (uint8_t *)(metrics + 2 * lanes * states), *const found = rows + lanes * steps * step_bytes;
    const struct snapshots snapshots = {{overlap, overlap + part}, metrics};
    const char *const from = (const char *)soft + start * step_bytes;
    for (size_t lane = 0; lane < lanes; lane++)
        memcpy(rows + lane * steps * step_bytes, from + lane * part * step_bytes, steps * step_bytes);
    if (kernels->decode_batch(&piece, rows, format, lanes, found, &snapshots, &decoder->scratch[FOR_KERNEL]))
        return 0;

    struct join join = *proved;
    for (size_t lane = 0; lane < lanes; lane++) {
        const uint8_t *const own = found + lane * steps;
        const size_t first = start + lane * part;
        const size_t end = first + (rounds > 1 || lane + 1 < lanes ? overlap + part : steps);
        if (join.step && (memcmp(join.metrics, metrics + 2 * lane * states, states * sizeof *metrics) ||
                          memcmp(join.state, own + overlap, memory)))
            return 0;
        keep_wanted(run, own + (join.step - first), join.step, end, bits);
        memcpy(join.metrics, metrics + (2 * lane + 1) * states, states * sizeof *metrics);
        memcpy(join.state, own + overlap + part, memory);
        join.step = end;
    }
    *proved = join;
    return 1;
}

/* `soft` has integers for every step of the run. Returns whether it found the bits. */
static inline int decode_in_pieces(struct decoder *decoder, const void *soft, enum soft_format format, uint8_t *bits)
{
    const size_t depth = decoder->code->depth, lanes = viterbi_for(decoder->backend)->lanes << (format == SOFT_NARROW);
    struct join proved = {0};
    for (size_t rounds = decoder->run.steps / (lanes * LONGEST_PART * depth) + 1; rounds; rounds--)
        if (!decode_round(decoder, soft, format, rounds, OVERLAP * depth, &proved, bits) &&
            !decode_round(decoder, soft, format, rounds, 3 * OVERLAP * depth, &proved, bits))
            return 0;
    return 1;
}

#endif
