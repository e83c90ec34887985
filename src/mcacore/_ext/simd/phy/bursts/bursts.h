/* Finding and receiving the coded 16QAM bursts of STD-T86.
 *
 * `search` lists likely sync words. `follow` takes a track from slot to slot, and for each burst:
 *
 * 1. filter.h reads it at the predicted position and frequency, one sample to a symbol.
 * 2. echoes.h runs the track's equaliser over it.
 * 3. gain.h finds its gain and phase afresh, from the sync word outwards by soft decisions.
 * 4. coding.h decodes it, and encodes the result again. Even a word that fails its CRC is mostly
 *    right, so nearly every symbol is now known.
 * 5. Steps 2 and 3 are fitted to those symbols. A burst that failed returns to step 4.
 * 6. track.h learns from a burst that passed: its timing, frequency, noise and echoes.
 *
 * reception.h joins the steps, and damage.h turns away speech that lost samples have spoilt. All
 * that lasts from slot to slot lies in `struct track`, so nothing depends on where a call ends.
 *
 * Positions are in symbols from the stream's start, and frequencies in radians a symbol. A "noise"
 * is a variance on the grid of levels ±1 and ±3. phy/qam16_bursts.py mirrors the structures that
 * cross to Python. */
#ifndef MCACORE_BURSTS_H
#define MCACORE_BURSTS_H

#include "simd/ops/backend.h"

enum {
    SLOT_SYMBOLS = 150,
    CELLS = 144,    /* symbols 3 to 146 of a slot, which hold all its data */
    SYNC_CELL = 66, /* of those; a position is that of this cell */
    SYNC_LENGTH = 10,
    TYPE_CELL = SYNC_CELL + SYNC_LENGTH,
    WORDS = 4,
    TRAFFIC_WORD = 3,
    AIR_BITS = 512,
    MOST_STEPS = 256,
    PAYLOAD_BITS = 320,
    MOST_PATHS = 16,
    PHASES = 64, /* of a filter, to the sample */
    REACH = 6,   /* of the equaliser, to each side */
    TAPS = 2 * REACH + 1,
    OFFSETS = 48, /* frequencies at which the search tries each word */
};
enum { CONTROL, FACCH, VOICE, FORMATS };
enum { KIND_CONTROL = -1, KIND_IDLE, KIND_FACCH, KIND_VOICE /* and above */ };

/* Row p is for an instant p / PHASES after its sample number `half` - 1. Zeros pad the rows. */
struct filter {
    const float *taps;
    size_t half, width;
};

struct input {
    const float *samples; /* complex; all others count as zero */
    int64_t origin, count;
    double spacing; /* samples to a symbol: 3 to 6 */
    struct filter matched, narrow;
};

/* One channel's coding, as tables. A path is the input of its rate-1/2 code. */
struct format {
    int32_t constraint_length, generators[2], steps;
    int32_t cell_count, payload_bits;
    int32_t paths;     /* listed for a burst that fails */
    int32_t remainder; /* the XOR of the `checks` of a right path's ones */
    uint16_t checks[MOST_STEPS];
    uint16_t places[2 * MOST_STEPS]; /* of each code bit on the air; AIR_BITS if it is punctured */
    uint16_t sources[PAYLOAD_BITS];  /* a bit of the path, or MOST_STEPS + a place on the air */
    uint8_t labels[256];             /* both code bits for each content of the register */
    uint8_t cells[AIR_BITS / 4];
    float data[CELLS];    /* 1 for each of those cells */
    float uncoded[CELLS]; /* 1 for those with bits that no code protects */
};

struct layout {
    struct format formats[FORMATS];
    float signs[WORDS][SYNC_LENGTH]; /* a sync symbol is this times 3 + 3j */
    float offsets[OFFSETS];
    float turns_re[SYNC_LENGTH][OFFSETS], turns_im[SYNC_LENGTH][OFFSETS]; /* that undo those */
};

/* A Kalman filter for a quantity that changes steadily from slot to slot. */
struct line {
    double value, slope;
    double value_variance, covariance, slope_variance;
    double value_walk, slope_walk; /* variance gained in each slot */
    double least_walk, most_walk;  /* of the slope */
};

/* A transmitter, as of the last slot that was read. */
struct track {
    struct line position, frequency;
    double noise_power; /* on the scale of the input; 0 until a burst has passed */
    double until;       /* no slot beyond it is read; a certain burst moves it on */
    float taps_re[TAPS], taps_im[TAPS];
    int32_t seed, mirrored;
    int32_t crowded; /* for so many more slots, the narrow filter stays in */
    uint8_t scrambling[AIR_BITS];
};

struct heard {
    double position, frequency, noise;
    int16_t sync, kind, seed;
    uint8_t good, certain; /* it passed its checks; it also proves the track right */
    uint8_t payload[PAYLOAD_BITS / 8];
    int8_t soft[AIR_BITS]; /* still scrambled */
};

struct candidate {
    double position, frequency;
    float match; /* the share of the power that the word explains */
    int32_t sync;
};

/* The Viterbi kernel's `likeliest_paths`, and its back end. */
struct decoder {
    int (*run)(int, int, const int32_t *, const int8_t *, size_t, size_t, uint8_t *);
    int backend;
};

struct station {
    struct input input;
    const struct layout *layout;
    struct decoder decoder;
};

struct bursts_kernels {
    /* Up to SLOT_SYMBOLS outputs of the filter, on no particular scale. */
    void (*read)(const struct input *, double position, double frequency, size_t count, float *out);
    /* The words that begin within so many slots of `position`. Returns their number. */
    size_t (*search)(const struct station *, double position, double frequency, size_t slots,
                     struct candidate *out, size_t room);
    /* Steps 1 to 3 alone, for a burst whose seed is not known. */
    void (*demap)(const struct station *, double position, double frequency, struct heard *out);
    /* Goes in `direction` ±1 as far as `limit`. Returns the bursts heard, or -1 without memory. */
    ptrdiff_t (*follow)(const struct station *, struct track *, int direction, double limit,
                        struct heard *out, size_t room);
};
SIMD_DECLARE(bursts)

#endif
