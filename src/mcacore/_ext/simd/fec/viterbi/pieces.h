/* One long frame as a batch: cut into overlapping pieces, one to a lane, with every join proved.
 *
 * A piece starts `overlap` steps before its own part and goes on as far beyond it. Where its part
 * begins, its metrics must equal those of the piece before, up to a constant: then, from the first
 * piece on, all its decisions are those of one pass over the whole frame. And both must have traced
 * back to the same state there: then, from the last piece back, so are all its bits. If a join
 * fails, the caller decodes the frame whole. */
#ifndef MCACORE_VITERBI_PIECES_H
#define MCACORE_VITERBI_PIECES_H

#include "decoder.h"

enum { LEAST_OVERLAP = 4, MOST_OVERLAP = 8, LONGEST_PART = 256 }; /* in units of the code's depth */

/* With shorter parts the overlaps would cost more than the lanes gain. */
static inline int is_worth_cutting(const struct decoder *decoder)
{
    const size_t shortest_part = 3 * LEAST_OVERLAP * decoder->code->depth;
    return !decoder->known && decoder->run.steps >= viterbi_for(decoder->backend)->lanes * shortest_part;
}

/* Of the bits that leave at steps `from` to `to`, copies those that the run wants. */
static inline void keep_wanted(const struct trellis *run, const uint8_t *found, size_t from, size_t to, uint8_t *bits)
{
    const size_t first = from > run->warm_up ? from : run->warm_up;
    const size_t end = to < run->warm_up + run->length ? to : run->warm_up + run->length;
    if (first < end)
        memcpy(bits + (first - run->warm_up), found + (first - from), end - first);
}

/* `soft` has integers for every step of the run. Returns whether it found the bits. */
static inline int decode_in_pieces(struct decoder *decoder, const void *soft, enum soft_format format, uint8_t *bits)
{
    const struct viterbi_kernels *const kernels = viterbi_for(decoder->backend);
    const struct trellis *const run = &decoder->run;
    const size_t memory = (size_t)run->constraint_length - 1, states = (size_t)1 << memory, depth = decoder->code->depth;
    const size_t lanes = kernels->lanes << (format == SOFT_NARROW), step_bytes = run->outputs * value_bytes(format);
    const size_t affordable = run->steps / lanes / (16 * depth) * 2; /* about an eighth of a part */
    const size_t overlap = depth * (affordable < LEAST_OVERLAP ? LEAST_OVERLAP : affordable < MOST_OVERLAP ? affordable : MOST_OVERLAP);
    int16_t metrics_before[MAX_STATES];
    uint8_t state_before[MAX_K - 1];

    for (size_t start = 0, rounds = run->steps / (lanes * LONGEST_PART * depth) + 1; rounds--;) {
        const size_t rest = run->steps - 2 * overlap - start, part = rest / (rounds + 1) / (2 * lanes) * 2;
        const size_t steps = part + 2 * overlap + (rounds ? 0 : rest - lanes * part); /* the last ends with the frame */
        const struct trellis piece = {
            .constraint_length = run->constraint_length, .outputs = run->outputs, .labels = run->labels,
            .row_values = steps * run->outputs, .row_steps = steps, .heard = steps, .steps = steps, .length = steps,
            .pins = run->pins, .pinned = run->pinned,
        };
        int16_t *const metrics = reserve(&decoder->scratch[FOR_ROWS], lanes * (4 * states + steps * (step_bytes + 1)));
        if (!metrics)
            return 0;
        uint8_t *const rows = (uint8_t *)(metrics + 2 * lanes * states), *const found = rows + lanes * steps * step_bytes;
        const struct snapshots joins = {{overlap, overlap + part}, metrics};
        for (size_t lane = 0; lane < lanes; lane++)
            memcpy(rows + lane * steps * step_bytes, (const char *)soft + (start + lane * part) * step_bytes, steps * step_bytes);
        if (kernels->decode_batch(&piece, rows, format, lanes, found, &joins, &decoder->scratch[FOR_KERNEL]))
            return 0;

        for (size_t lane = 0; lane < lanes; lane++, start += part) {
            const uint8_t *const own = found + lane * steps;
            const size_t from = start ? overlap : 0, to = rounds || lane + 1 < lanes ? overlap + part : steps;
            if (start && (memcmp(metrics_before, metrics + 2 * lane * states, states * sizeof *metrics) ||
                          memcmp(state_before, own + overlap, memory)))
                return 0;
            memcpy(metrics_before, metrics + (2 * lane + 1) * states, states * sizeof *metrics);
            memcpy(state_before, own + overlap + part, memory);
            keep_wanted(run, own + from, start + from, start + to, bits);
        }
    }
    return 1;
}

#endif
