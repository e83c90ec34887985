/* One burst while it is being received. */
#ifndef MCACORE_BURSTS_BURST_H
#define MCACORE_BURSTS_BURST_H

#include "filter.h"

enum { MARGIN = (SPAN - CELLS) / 2, MIDDLE_CELL = SYNC_CELL + SYNC_LENGTH / 2 };

/* Where to read it. */
struct aim {
    double position, frequency;
    double pace; /* the transmitter's symbol time, in ours */
};

/* symbols = undo * (taps over raw), which should be close to `sent` in the `used` cells. */
struct burst {
    float raw_re[SPAN], raw_im[SPAN]; /* the cells, between two margins */
    float equalised_re[CELLS], equalised_im[CELLS];
    float undo_re[CELLS], undo_im[CELLS];
    float re[CELLS], im[CELLS];
    float known_re[CELLS], known_im[CELLS]; /* from the sync word and the decoder; else 0 */
    float sent_re[CELLS], sent_im[CELLS];   /* those, and guesses in the blind cells */
    float doubt[CELLS];                     /* the variance of each guess */
    float used[CELLS];
    float error_re[CELLS], error_im[CELLS];
    float taps_re[TAPS], taps_im[TAPS];
    struct aim aim;
    struct filtered filtered;
    float turn;  /* the frequency that `undo` removes */
    float noise;
    float match; /* the share of its cells' power that the sync word explains */
    int sync, kind;
    int passes;  /* its CRC, with a word that lies near enough to what was heard */
    uint8_t path[MOST_STEPS];
};

/* Of the gain from the grid to the input. */
static inline double power_of(const struct burst *b)
{
    const struct pair undo = {b->undo_re[MIDDLE_CELL], b->undo_im[MIDDLE_CELL]};
    return (double)b->filtered.scale * b->filtered.scale / (norm(undo) + FLT_MIN);
}

/* Each cell's power against the sync word's: where the burst fades, its noise has been raised. */
static inline void find_strengths(const struct burst *b, float *restrict strengths)
{
    const float middle = norm((struct pair){b->undo_re[MIDDLE_CELL], b->undo_im[MIDDLE_CELL]});
    for (int i = 0; i < CELLS; i++)
        strengths[i] = middle / (norm((struct pair){b->undo_re[i], b->undo_im[i]}) + FLT_MIN);
}

#endif
