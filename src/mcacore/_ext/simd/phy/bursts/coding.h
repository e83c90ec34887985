/* From a burst's symbols to its payload, and back to the symbols that must have been sent. */
#ifndef MCACORE_BURSTS_CODING_H
#define MCACORE_BURSTS_CODING_H

#include "burst.h"

enum { FAILED, PASSED, NO_MEMORY = -1 };
enum { SOFT_SCALE = 16, MOST_SOFT = 127 };

static inline int32_t soft_byte(float value)
{
    return ((int32_t)(limit(value, MOST_SOFT) + 128.5f) - 128) & 0xFF;
}

/* One axis' two max-log soft bits, the first in the low byte. Positive means 0. */
static inline int32_t soft_pair(float x, float scale)
{
    return soft_byte(scale * (2 * x - limit(x, 2))) | soft_byte(scale * (fabsf(x) - 2)) << 8;
}

static void demap_cells(const struct burst *b, const struct format *format, int8_t *soft)
{
    float strengths[CELLS];
    uint32_t cells[CELLS];
    find_strengths(b, strengths);
    for (int i = 0; i < CELLS; i++) {
        const float scale = SOFT_SCALE * strengths[i];
        cells[i] = (uint32_t)soft_pair(b->re[i], scale) | (uint32_t)soft_pair(b->im[i], scale)
                                                              << 16;
    }
    memset(soft, 0, AIR_BITS);
    for (int i = 0; i < format->cell_count; i++) /* every back end is little-endian */
        memcpy(soft + 4 * i, cells + format->cells[i], 4);
}

/* Follows the first code bit of each step. If the second always agrees, the signs form a code
 * word, which no decoder could improve on: that spares most bursts the Viterbi algorithm. */
static int is_code_word(const struct format *format, const int8_t *soft, uint8_t *path)
{
    const int newest = format->constraint_length - 1, steps = format->steps;
    unsigned state = 0;
    int against = 0;
    for (int step = 0; step < steps && against >= 0; step++) {
        const unsigned label = format->labels[state], bit = (label ^ (soft[2 * step] < 0)) & 1;
        against |= soft[2 * step + 1] * (1 - 2 * (int)(label >> 1 ^ bit));
        path[step] = (uint8_t)bit;
        state = state >> 1 | bit << (newest - 1);
    }
    return against >= 0 && state == 0;
}

static int holds_crc(const struct format *format, const uint8_t *path, int length)
{
    uint16_t remainder = 0;
    for (int i = 0; i < length; i++)
        remainder ^= (uint16_t)(path[i] * format->checks[i]);
    return remainder == format->remainder;
}

/* Of so many likeliest paths, takes the first that passes the CRC, or else the very first. */
static int decode(const struct decoder *decoder, const struct format *format,
                  const uint8_t *scrambling, int paths, struct burst *b)
{
    const int length = format->steps - format->constraint_length + 1;
    int8_t air[AIR_BITS + 1], soft[2 * MOST_STEPS];
    uint8_t listed[MOST_PATHS * MOST_STEPS];
    demap_cells(b, format, air);
    for (int i = 0; i < AIR_BITS; i++)
        air[i] = scrambling[i] ? (int8_t)-air[i] : air[i];
    air[AIR_BITS] = 0;
    for (int i = 0; i < 2 * format->steps; i += 4) { /* whole words: single bytes store slowly */
        const uint16_t *places = format->places + i;
        const int8_t four[4] = {air[places[0]], air[places[1]], air[places[2]], air[places[3]]};
        memcpy(soft + i, four, sizeof four);
    }
    if (paths == 1 && is_code_word(format, soft, b->path))
        return holds_crc(format, b->path, length);

    if (decoder->run(decoder->backend, format->constraint_length, format->generators, soft,
                     (size_t)format->steps, (size_t)paths, listed))
        return NO_MEMORY;
    int rank = 0;
    while (rank < paths && !holds_crc(format, listed + rank * length, length))
        rank++;
    memset(b->path, 0, sizeof b->path);
    memcpy(b->path, listed + rank % paths * length, (size_t)length);
    return rank < paths;
}

/* Makes known the symbols that the path gives. */
static void encode(const struct format *format, const uint8_t *scrambling, struct burst *restrict b)
{
    static const float LEVELS[4] = {3, 1, -3, -1};
    const int newest = format->constraint_length - 1, steps = format->steps;
    uint8_t air[AIR_BITS + 1] = {0};
    unsigned reg = 0;
    for (int step = 0; step < steps; step++) {
        reg = reg >> 1 | (unsigned)b->path[step] << newest;
        air[format->places[2 * step]] = format->labels[reg] & 1;
        air[format->places[2 * step + 1]] = format->labels[reg] >> 1;
    }
    for (int i = 0; i < AIR_BITS; i++)
        air[i] ^= scrambling[i];
    for (int i = 0; i < format->cell_count; i++) {
        const int cell = format->cells[i];
        const float is_coded = 1 - format->uncoded[cell];
        b->known_re[cell] = is_coded * LEVELS[2 * air[4 * i] + air[4 * i + 1]];
        b->known_im[cell] = is_coded * LEVELS[2 * air[4 * i + 2] + air[4 * i + 3]];
    }
}

/* The payload: bits of the path, and the signs of those soft bits that no code protects. */
static void unpack(const struct format *format, const uint8_t *scrambling, const struct burst *b,
                   struct heard *restrict out)
{
    uint8_t bits[MOST_STEPS + AIR_BITS];
    memcpy(bits, b->path, MOST_STEPS);
    for (int i = 0; i < AIR_BITS; i++)
        bits[MOST_STEPS + i] = (out->soft[i] < 0) ^ scrambling[i];
    for (int i = 0; i < format->payload_bits / 8; i++) {
        unsigned byte = 0;
        UNROLL for (int k = 0; k < 8; k++) byte = 2 * byte + bits[format->sources[8 * i + k]];
        out->payload[i] = (uint8_t)byte;
    }
}

#endif
