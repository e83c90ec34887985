/* Finding and following slots of four-subcarrier QAM by their sync and pilot symbols.
 *
 * `search` correlates the stream with the sync symbols at several tunings, and offers the best
 * start of each cell that scores enough. `measure` filters a slot at such a position. Its known
 * symbols, with their modulation removed, then give both errors: a wrong start turns the phase from
 * the lowest subcarrier to the highest, and a wrong frequency turns it from symbol to symbol.
 * `track` does that for slot after slot, steers by those that match, and coasts over the others.
 *
 * Times are in samples from the start of the stream, frequencies in cycles a sample. */
#ifndef MCACORE_SLOT_SYNC_H
#define MCACORE_SLOT_SYNC_H

#include "simd/ops/backend.h"

/* Subcarrier m lies at (2 m - 3) * 3 / 64 cycles a sample. */
enum { SUBCARRIERS = 4, SYMBOL_SAMPLES = 12, PULSE_TAPS = 192, MOST_SYMBOLS = 64 };
enum { SYNC_SYMBOLS = 3 };

/* Each antenna has `length` samples from number `origin` of the stream on. All others are zero. */
struct reception {
    const float *samples;
    size_t antennas, length;
    int64_t origin;
};

struct slot_shape {
    const float *pulse; /* [phases + 1][PULSE_TAPS]: row p is for symbols p / phases late */
    size_t phases;
    const float *known; /* [symbols][SUBCARRIERS], complex, and zero where there is data */
    size_t symbols;
};

/* A window is CELLS cells of CELL_SAMPLES starts to try. A template is the real `shape`, which has
 * unit energy and a tap for every other sample, times a tone that has phase 0 at its centre.
 * Number i is tuned to (i + 1/2) * spacing; its conjugate is tried too. */
enum { CELL_SAMPLES = 48, CELLS = 15, TEMPLATES = 6, TEMPLATE_TAPS = 16, FILTER_TAPS = 41 };
struct sync_search {
    const float *filter, *shape; /* [FILTER_TAPS], [TEMPLATE_TAPS] */
    const float *tones;          /* [TEMPLATE_TAPS / 2][TEMPLATES], complex: their first halves */
    double spacing, least_score;
    int64_t first, step; /* of the windows */
    size_t windows;
};

/* Where a slot is taken to be, and what its known symbols say of that. */
struct position {
    double start, frequency;
};
struct verdict {
    double match, start_error, frequency_error;
};

/* The next slot's position, its change from slot to slot, and counts of slots: all that matched,
 * and the latest ones that did not. The loop stops after `patience` of those. */
struct loop {
    struct position position, step;
    double matched, missed;
    double least_match, patience;
};

struct slot_sync_kernels {
    /* Returns how many positions it wrote: at most one for each cell and antenna. */
    size_t (*search)(const struct reception *, const struct sync_search *, struct position *);
    /* `symbols` is [slots][antennas][symbols][SUBCARRIERS]. */
    void (*measure)(const struct reception *, const struct slot_shape *, const struct position *,
                    size_t count, float *symbols, struct verdict *);
    size_t (*track)(const struct reception *, const struct slot_shape *, struct loop *,
                    double last_start, size_t most, float *symbols, struct position *);
};
SIMD_DECLARE(slot_sync)

#endif
