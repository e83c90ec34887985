/* The best paths in order, from the margins of one forward pass (a tree-trellis search).
 * Traced back, the next best path follows a path already found, takes the losing
 * branch at one step, and follows the survivors from there. */
#ifndef MCACORE_VITERBI_LIST_H
#define MCACORE_VITERBI_LIST_H

#include <stdlib.h>
#include <string.h>

#include "viterbi.h"

struct detour {
    int64_t penalty;
    size_t parent; /* the path that it leaves */
    size_t step;   /* where, */
    size_t index;  /* which unknown bit that flips, */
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
static void follow(const struct trellis *trellis, const int16_t *margins, struct shortlist *list,
                   size_t rank, uint8_t *path)
{
    const int k = trellis->constraint_length;
    const struct detour start = list->entries[rank];
    size_t index = start.index + 1;
    unsigned state = start.state;
    for (size_t step = start.step; index; step--) {
        int bit = leaving_bit(trellis, step);
        if (bit == UNKNOWN) {
            const int margin = margins[(step << (k - 1)) + ((state & 1) << (k - 2) | state >> 1)];
            const int turns_off = rank && step == start.step;
            bit = (margin > 0) != turns_off;
            path[--index] = (uint8_t)bit;
            if (!turns_off)
                offer(list, (struct detour){start.penalty + abs(margin), rank, step, index, state});
        }
        state = state >> 1 | (unsigned)bit << (k - 2);
    }
}

/* The trellis must have at least `count` paths. Returns -1 when memory runs out. */
static int list_paths(const struct trellis *trellis, const int16_t *margins, size_t count,
                      uint8_t *paths, int64_t *penalties)
{
    const size_t length = trellis->unknown_count;
    struct shortlist list = {malloc(count * sizeof(struct detour)), 1, count};
    if (!list.entries)
        return -1;
    list.entries[0] = (struct detour){0, 0, trellis->steps - 1, length - 1, 0};
    for (size_t rank = 0; rank < count; rank++) {
        if (rank)
            memcpy(paths + rank * length, paths + list.entries[rank].parent * length, length);
        penalties[rank] = list.entries[rank].penalty;
        follow(trellis, margins, &list, rank, paths + rank * length);
    }
    free(list.entries);
    return 0;
}

#endif
