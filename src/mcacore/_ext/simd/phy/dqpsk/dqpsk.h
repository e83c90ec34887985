/* A pi/4-shift DQPSK modem. Complex numbers are pairs of floats, real part first.
 *
 * filter.h takes symbols at a given timing and frequency, and detect.h makes soft bits of them.
 * Two receivers supply that timing and frequency. follow.h steers them along a continuous carrier.
 * tracks.h finds them anew for each burst: from an earlier burst, or else by burst_search.h.
 * reference/dqpsk/ says the same in fewer words. */
#ifndef MCACORE_DQPSK_H
#define MCACORE_DQPSK_H

#include "simd/ops/backend.h"

enum { DQPSK_TAPS = 32, DQPSK_BLOCK = 8, DQPSK_GROUP = 16 };

struct dqpsk_signal {
    const float *samples; /* four to a symbol; zero outside the array */
    ptrdiff_t sample_count;
    const float *bank; /* [phases][DQPSK_TAPS], for delays of phase / phases of a sample */
    size_t phases;
};

/* The sync words of a continuous carrier, as signs: [slot of the frame][choices][bits]. */
struct dqpsk_format { const float *words; size_t choices; int mirrored; };

struct dqpsk_lock { double index, start, period, frequency; }; /* of the next slot */
struct dqpsk_slot { double start, frequency, scatter, choice, clear, vote; };

/* The sync words of bursts, at most 32: [word_count][bits] as signs, and as phase steps.
 * If `wide`, they are also looked for far from the centre. */
struct dqpsk_burst_format { const float *words, *steps; size_t word_count; int wide; };

/* Starts count from the beginning of the stream. */
struct dqpsk_track { double start, frequency, mirrored, number, frame; }; /* of its last burst */
struct dqpsk_burst {
    double start, frequency, mirrored, track, frame, scatter, evidence, tail, guard;
};

/* Where the next step and the last burst start; the tracks now, and all that there have been;
 * and the frequency around which the last step had most signal that was no clear burst. */
struct dqpsk_progress { double cursor, latest, tracks, numbered, centre; };

/* A row for each burst, and one with frame -1 for each track that ends. */
struct dqpsk_bursts {
    struct dqpsk_burst *bursts;
    int8_t *soft;
    float *fits;
    size_t count, before_last_step;
};

enum { DQPSK_NO_MEMORY = -1, DQPSK_FOLLOWING, DQPSK_LOST, DQPSK_UNEXPLAINED };

struct dqpsk_kernels {
    /* Returns the last phase, in eighths of a turn. */
    unsigned (*modulate)(const uint8_t *bits, size_t count, unsigned phase, float *symbols);
    /* One row of outputs `stride` samples apart, and the symbol-rate line of their power. */
    void (*filter)(const struct dqpsk_signal *, double start, double frequency, size_t count,
                   size_t stride, float *out, float *line);
    /* `count` scores from samples at two to a symbol; the words are phase steps. */
    void (*search)(const float *samples, size_t count, const float *words, size_t word_count,
                   float *scores);
    /* A run of whole blocks. Returns 0 or DQPSK_NO_MEMORY. */
    int (*detect)(const float *symbols, size_t blocks, float *soft, float *power, float *noise,
                  float *drift);
    /* Group after group of slots from a signal that begins at sample `origin` of its stream.
     * `count` goes in as the room in `soft` and `slots`, and comes out as the slots written. */
    int (*follow)(const struct dqpsk_signal *, double origin, int last, const struct dqpsk_format *,
                  struct dqpsk_lock *, int8_t *soft, struct dqpsk_slot *slots, size_t *count);
    /* The bursts of `steps` groups of slots. If `wary`, it stops with DQPSK_UNEXPLAINED after one
     * with much signal that is no clear burst. There must be room for all rows and tracks. */
    int (*track_bursts)(const struct dqpsk_signal *, double origin, size_t steps, int wary,
                        const struct dqpsk_burst_format *, struct dqpsk_progress *,
                        struct dqpsk_track *tracks, struct dqpsk_bursts *);
};
SIMD_DECLARE(dqpsk)

#endif
