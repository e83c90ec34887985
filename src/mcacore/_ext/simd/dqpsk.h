/* A pi/4-shift DQPSK modem. Complex numbers are pairs of floats, real part first.
 * reference/dqpsk.py says the same in fewer words. */
#include "backend.h"

enum { DQPSK_MOST_TAPS = 64, DQPSK_LONGEST_WORD = 32, DQPSK_BLOCK = 8 };

struct dqpsk_filter {
    const float *samples; /* four to a symbol; zero outside the array */
    ptrdiff_t sample_count;
    const float *bank; /* [phases][taps], for delays of phase / phases of a sample */
    size_t phases, taps;
    size_t stride; /* samples from one output to the next */
};

struct dqpsk_kernels {
    /* Returns the last phase, in eighths of a turn. */
    unsigned (*modulate)(const uint8_t *bits, size_t count, unsigned phase, float *symbols);
    /* One row of outputs, and the spectral line of their power at the symbol rate. */
    void (*filter)(const struct dqpsk_filter *, double start, double frequency, size_t count,
                   float *out, float *line);
    /* `count` scores from samples at two to a symbol; words[word_count][length] are phase steps. */
    void (*search)(const float *samples, size_t count, const float *words, size_t word_count,
                   size_t length, float *scores);
    /* One row of whole blocks. Returns -1 without memory. */
    int (*detect)(const float *symbols, size_t blocks, float limit, float *soft, float *power,
                  float *noise, float *drift);
};
SIMD_DECLARE(dqpsk)
