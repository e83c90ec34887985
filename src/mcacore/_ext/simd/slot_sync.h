/* Finding and following slots of four-subcarrier QAM by their sync and pilot symbols.
 * Times are in samples from the start of the stream, frequencies in cycles a sample. */
#include "backend.h"

/* Subcarrier m lies at (2 m - 3) * 3 / 64 cycles a sample. */
enum { SUBCARRIERS = 4, SYMBOL_SAMPLES = 12, PULSE_TAPS = 192, MOST_SYMBOLS = 64 };
enum { SYNC_SYMBOLS = 3, TEMPLATE_TAPS = 32, TEMPLATES = 6, DC_BLOCK_SAMPLES = 240 };

/* Sample i of each antenna is number origin + i of the stream. Those outside count as zero. */
struct reception {
    const float *samples;
    size_t antennas, length;
    int64_t origin;
    const float *pulse; /* [phases + 1][PULSE_TAPS]: row p is for symbols p / phases late */
    size_t phases;
    const float *known; /* [symbols][SUBCARRIERS], complex, and zero where there is data */
    size_t symbols;
};

/* Where a slot is taken to be, and what its known symbols say of that. */
struct position {
    double start, frequency;
};
struct verdict {
    double match, start_error, frequency_error;
};

/* The next slot's position, its change from slot to slot, and counts of slots: all that matched,
 * and the latest ones that did not. */
struct loop {
    struct position position, step;
    double matched, missed;
};

struct dc_level {
    double re, im, weight, blocks;
};

struct slot_sync_kernels {
    void (*remove_dc)(float *samples, size_t count, struct dc_level *);
    /* `scores` has length - TEMPLATE_TAPS + 1 values a row. Returns -1 if out of memory. */
    int (*correlate)(const float *samples, size_t rows, size_t length, const float *templates,
                     float *scores);
    /* `symbols` is [slots][antennas][symbols][SUBCARRIERS]. */
    void (*measure)(const struct reception *, const struct position *, size_t count,
                    float *symbols, struct verdict *);
    size_t (*track)(const struct reception *, struct loop *, double least_match, double patience,
                    double last_start, size_t most, float *symbols, struct position *,
                    double *matches);
};
SIMD_DECLARE(slot_sync)
