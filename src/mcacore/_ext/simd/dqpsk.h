/* A pi/4-shift DQPSK modem. Complex numbers are pairs of floats, real part first.
 * reference/dqpsk.py says the same in fewer words. */
#include "backend.h"

enum { DQPSK_TAPS = 32, DQPSK_LONGEST_WORD = 32, DQPSK_BLOCK = 8, DQPSK_GROUP = 16 };

struct dqpsk_signal {
    const float *samples; /* four to a symbol; zero outside the array */
    ptrdiff_t sample_count;
    const float *bank; /* [phases][DQPSK_TAPS], for delays of phase / phases of a sample */
    size_t phases;
};

/* A continuous carrier of slots. */
struct dqpsk_format {
    const float *words; /* [cycle][choices][word_bits] signs of the words that a slot may have */
    size_t cycle, choices, word_bits, word_at, symbols;
    int mirrored;
};

struct dqpsk_lock { double index, start, period, frequency; }; /* of the next slot */
struct dqpsk_slot { double start, frequency, scatter, choice, clear, opens_group; };

/* Slots of at most 256 symbols, each with one of the words. The body is whole blocks. */
struct dqpsk_burst_format {
    const float *words, *steps; /* [word_count][word_bits] as signs, and as phase steps */
    size_t word_count, word_bits, word_at, symbols, body_begin, body_end, guard_begin;
    double farthest_carrier;
};

struct dqpsk_burst { double start, frequency, mirrored, merit, scatter, evidence; };

struct dqpsk_bursts {
    struct dqpsk_burst *bursts;
    float *soft, *fits; /* a row for each */
    size_t room, count;
    size_t unexplained; /* blocks in which a signal starts that is no clear burst */
};

enum { DQPSK_NO_MEMORY = -1, DQPSK_FOLLOWING, DQPSK_LOST };

struct dqpsk_kernels {
    /* Returns the last phase, in eighths of a turn. */
    unsigned (*modulate)(const uint8_t *bits, size_t count, unsigned phase, float *symbols);
    /* One row of outputs `stride` samples apart, and the symbol-rate line of their power. */
    void (*filter)(const struct dqpsk_signal *, double start, double frequency, size_t count,
                   size_t stride, float *out, float *line);
    /* `count` scores from samples at two to a symbol; words[word_count][length] are phase steps. */
    void (*search)(const float *samples, size_t count, const float *words, size_t word_count,
                   size_t length, float *scores);
    /* One row of whole blocks. Returns 0 or DQPSK_NO_MEMORY. */
    int (*detect)(const float *symbols, size_t blocks, float *soft, float *power, float *noise,
                  float *drift);
    /* Group after group of slots from a signal that begins at sample `origin` of its stream.
     * `count` goes in as the room in `soft` and `slots`, and comes out as the slots written. */
    int (*follow)(const struct dqpsk_signal *, double origin, int last, const struct dqpsk_format *,
                  struct dqpsk_lock *, float *soft, struct dqpsk_slot *slots, size_t *count);
    /* Bursts at guesses of start, frequency and sense, then any that start in the first `blocks`.
     * There must be room for the guesses. Returns 0 or DQPSK_NO_MEMORY. */
    int (*find_bursts)(const struct dqpsk_signal *, const struct dqpsk_burst_format *,
                       const double *guesses, size_t guess_count, size_t blocks,
                       struct dqpsk_bursts *);
};
SIMD_DECLARE(dqpsk)
