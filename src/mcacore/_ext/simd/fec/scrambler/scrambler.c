#include "scrambler.h"
#include "simd/ops/bytes.h"

enum { PERIOD = 511, AHEAD = 2048 };

/* Every non-zero seed starts the same sequence at another place, so one table serves them all. */
struct sequence {
    uint8_t bits[3 * PERIOD + VECTOR_BYTES]; /* two periods, then the zeros of seed 0 */
    uint16_t start[PERIOD + 1];
};

static void generate(struct sequence *sequence, int tap, uint8_t one)
{
    unsigned state = 1;
    memset(sequence->bits, 0, sizeof sequence->bits);
    for (int n = 0; n < PERIOD; n++) {
        sequence->start[state] = (uint16_t)n;
        sequence->bits[n] = sequence->bits[n + PERIOD] = (state & 1) * one;
        state = state >> 1 | ((state ^ state >> (9 - tap)) & 1) << 8;
    }
    sequence->start[0] = 2 * PERIOD;
}

typedef void span_function(const void *in, const uint8_t *pattern, void *out, size_t count, ivec *seen);

SPECIALISED void scramble_vector(int soft, const uint8_t *in, const uint8_t *pattern, uint8_t *out, ivec *seen)
{
    const ivec values = i_load(in), flips = i_load(pattern); /* for soft bits its ones are -1 */
    const ivec flipped = i_xor(values, flips);
    *seen = i_or(*seen, values);
    i_store(out, soft ? i8_sub_saturating(flipped, flips) : flipped);
}

SPECIALISED void scramble_bytes(int soft, const uint8_t *in, const uint8_t *pattern, uint8_t *out,
                                size_t count, ivec *seen)
{
    if (count < VECTOR_BYTES) {
        uint8_t padded[VECTOR_BYTES] = {0};
        scramble_vector(soft, memcpy(padded, in, count), pattern, padded, seen);
        memcpy(out, padded, count);
        return;
    }
    const size_t last = count - VECTOR_BYTES; /* the last vector overlaps the one before */
    size_t at = 0;
    for (; at + CACHE_LINE <= count; at += CACHE_LINE) {
        prefetch(in + at, AHEAD);
        UNROLL for (size_t part = 0; part < CACHE_LINE; part += VECTOR_BYTES)
            scramble_vector(soft, in + at + part, pattern + at + part, out + at + part, seen);
    }
    for (; at < last; at += VECTOR_BYTES)
        scramble_vector(soft, in + at, pattern + at, out + at, seen);
    scramble_vector(soft, in + last, pattern + last, out + last, seen);
}

SPECIALISED void flip_bits(const void *in, const uint8_t *pattern, void *out, size_t count, ivec *seen)
{
    scramble_bytes(0, in, pattern, out, count, seen);
}

SPECIALISED void negate_int8(const void *in, const uint8_t *pattern, void *out, size_t count, ivec *seen)
{
    scramble_bytes(1, in, pattern, out, count, seen);
}

SPECIALISED void negate_float(const void *in, const uint8_t *pattern, void *out, size_t count, ivec *seen)
{
    const float *restrict from = in;
    float *restrict to = out;
    (void)seen;
    for (size_t i = 0; i < count; i++)
        to[i] = pattern[i] ? -from[i] : from[i];
}

/* Applies `span` to each frame, one period of the sequence at a time. */
SPECIALISED unsigned scramble(const struct scrambling *job, span_function *span, size_t value_bytes,
                              const void *in, void *out)
{
    const struct scrambling at = *job;
    struct sequence sequence;
    ivec seen = i16_splat(0);
    generate(&sequence, at.tap, span == flip_bits ? 1 : 0xFF);
    for (size_t row = 0; row < at.rows; row++) {
        const uint8_t *pattern = sequence.bits + sequence.start[at.seeds[row * at.seed_step] & PERIOD];
        for (size_t done = 0; done < at.length; done += PERIOD) {
            const size_t offset = (row * at.length + done) * value_bytes, left = at.length - done;
            span((const char *)in + offset, pattern, (char *)out + offset, left < PERIOD ? left : PERIOD, &seen);
        }
    }
    return union_of_bytes(seen);
}

static unsigned bits(const struct scrambling *job, const uint8_t *in, uint8_t *out)
{
    return scramble(job, flip_bits, sizeof *in, in, out);
}

static void soft_int8(const struct scrambling *job, const int8_t *in, int8_t *out)
{
    scramble(job, negate_int8, sizeof *in, in, out);
}

static void soft_float(const struct scrambling *job, const float *in, float *out)
{
    scramble(job, negate_float, sizeof *in, in, out);
}

SIMD_EXPORT(scrambler) = {bits, soft_int8, soft_float};
