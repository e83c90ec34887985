/* The best paths in order, from the margins of one forward pass (a tree-trellis search).
 * Traced back, the next best path follows a path already found, takes the losing
 * branch at one step, and follows the survivors from there. */
#ifndef MCACORE_VITERBI_LIST_H
#define MCACORE_VITERBI_LIST_H

#include "one_frame.h"

struct detour {
    double penalty;
    size_t parent;  /* the path that it leaves */
    size_t step;    /* where, */
    unsigned state; /* and the state it is in there */
};

/* The cheapest detours so far, in order; of equal ones, the first offered comes first. */
struct shortlist {
    struct detour *entries;
    size_t length, capacity;
};

static inline void offer(struct shortlist *list, struct detour detour)
{
    if (list->length == list->capacity && detour.penalty >= list->entries[list->length - 1].penalty)
        return;
    size_t at = list->length < list->capacity ? list->length++ : list->length - 1;
    for (; at && list->entries[at - 1].penalty > detour.penalty; at--)
        list->entries[at] = list->entries[at - 1];
    list->entries[at] = detour;
}

/* Fills in path number `rank` below its detour, and offers the detours that leave it there. */
static inline void follow(const struct trellis *run, const void *margins, int precise, struct shortlist *list,
                          size_t rank, uint8_t *path)
{
    const struct trellis trellis = *run; /* a copy that stores of bytes cannot alias */
    const int k = trellis.constraint_length;
    const struct detour start = list->entries[rank];
    unsigned state = start.state;
    for (size_t step = start.step; step >= trellis.warm_up; step--) {
        int bit = leaving_bit(&trellis, step);
        if (bit == UNKNOWN) {
            const size_t at = (step << (k - 1)) + ((state & 1) << (k - 2) | state >> 1);
            const double margin = precise ? ((const double *)margins)[at] : ((const int16_t *)margins)[at];
            const int turns_off = rank && step == start.step;
            bit = (precise ? margin > 0 : ((const int16_t *)margins)[at] > 0) != turns_off;
            if (!turns_off)
                offer(list, (struct detour){start.penalty + fabs(margin), rank, step, state});
        }
        path[step - trellis.warm_up] = (uint8_t)bit;
        state = state >> 1 | (unsigned)bit << (k - 2);
    }
}

/* One row's `count` likeliest messages; the trellis must have that many. Not for tail-biting. */
static inline enum outcome list_paths(struct decoder *decoder, const void *row, enum soft_format format, size_t count,
                                      uint8_t *paths, double *penalties)
{
    const struct trellis *const run = &decoder->run;
    const size_t length = run->length;
    const size_t values = (run->steps << (run->constraint_length - 1)) + across_states(decoder)->lanes;
    struct laid_out frame;
    const enum outcome outcome = lay_out(decoder, run, row, format, &frame);
    if (outcome)
        return outcome;
    const size_t size = frame.precise ? sizeof(double) : sizeof(int16_t);
    void *const margins = reserve(&decoder->scratch[FOR_ROWS], values * size);
    uint8_t *const inputs = decoder->code->feedback ? reserve(&decoder->scratch[FOR_BITS], count * length) : paths;
    struct shortlist list = {reserve(&decoder->scratch[FOR_SEARCH], count * sizeof(struct detour)), 1, count};
    if (!margins || !inputs || !list.entries || run_frame(decoder, run, frame, (struct findings){.margins = margins}))
        return NO_MEMORY;

    list.entries[0] = (struct detour){0, 0, run->steps - 1, 0};
    for (size_t rank = 0; rank < count; rank++) {
        if (rank)
            memcpy(inputs + rank * length, inputs + list.entries[rank].parent * length, length);
        if (penalties)
            penalties[rank] = ldexp(list.entries[rank].penalty, frame.exponent);
        follow(run, margins, frame.precise, &list, rank, inputs + rank * length);
        if (decoder->code->feedback)
            undo_feedback(decoder->code, inputs + rank * length, length, paths + rank * length);
    }
    return DECODED;
}

#endif
