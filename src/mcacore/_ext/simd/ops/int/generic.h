/* Integer vectors in portable C: the definition of what the other back ends do.
 * A vector is LANES 16-bit lanes, or twice as many bytes, in blocks of 16 bytes. */
#ifndef MCACORE_INT_GENERIC_H
#define MCACORE_INT_GENERIC_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

enum { LANES = 8 };
typedef union {
    int16_t lane[LANES];
    uint8_t byte[2 * LANES];
} ivec;

#define LANEWISE(value)                    \
    ivec result;                           \
    for (int i = 0; i < LANES; i++)        \
        result.lane[i] = (int16_t)(value); \
    return result

#define BYTEWISE(value)                    \
    ivec result;                           \
    for (int i = 0; i < 2 * LANES; i++)    \
        result.byte[i] = (uint8_t)(value); \
    return result

#if defined(__BYTE_ORDER__) && __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "the kernels need a little-endian processor"
#endif

/* Memory needs no alignment. */
static inline ivec i_load(const void *from)
{
    ivec result;
    memcpy(&result, from, sizeof result);
    return result;
}
static inline void i_store(void *to, ivec a) { memcpy(to, &a, sizeof a); }

/* The same with the vector's blocks `stride` bytes apart. */
static inline ivec i_load_blocks(const void *from, size_t stride) { return (void)stride, i_load(from); }
static inline void i_store_blocks(void *to, size_t stride, ivec a) { (void)stride, i_store(to, a); }

static inline ivec i_and(ivec a, ivec b) { LANEWISE(a.lane[i] & b.lane[i]); }
static inline ivec i_or(ivec a, ivec b) { LANEWISE(a.lane[i] | b.lane[i]); }
static inline ivec i_xor(ivec a, ivec b) { LANEWISE(a.lane[i] ^ b.lane[i]); }
/* Bytes of a where the mask's are all ones, and of b where they are zero. */
static inline ivec i_select(ivec mask, ivec a, ivec b) { return i_xor(b, i_and(mask, i_xor(a, b))); }

static inline ivec i16_splat(int16_t value) { LANEWISE(value); }
static inline ivec i16_splat_first(ivec a) { return i16_splat(a.lane[0]); }
static inline ivec i16_add(ivec a, ivec b) { LANEWISE(a.lane[i] + b.lane[i]); }
static inline ivec i16_sub(ivec a, ivec b) { LANEWISE(a.lane[i] - b.lane[i]); }
static inline ivec i16_min(ivec a, ivec b) { LANEWISE(a.lane[i] < b.lane[i] ? a.lane[i] : b.lane[i]); }
static inline ivec i16_shift_left(ivec a, int count) { LANEWISE((uint16_t)a.lane[i] << count); }
/* Copies the sign bit in. */
static inline ivec i16_shift_right(ivec a, int count) { LANEWISE(a.lane[i] >> count); }

/* Calls with `word` starting at zero, and `bit` rising by one to end at 15, leave each outcome of
 * a > b in that bit of its lane. What the word holds in between is the back end's business. */
static inline ivec i16_note_greater(ivec word, int bit, ivec a, ivec b)
{
    LANEWISE(word.lane[i] | (a.lane[i] > b.lane[i]) << bit);
}

/* Bit 2i + u is a[u] > b[u] in lane i. */
static inline uint64_t i16_greater_bits(const ivec a[2], const ivec b[2])
{
    uint64_t bits = 0;
    for (int i = 0; i < LANES; i++)
        bits |= (uint64_t)((a[0].lane[i] > b[0].lane[i]) | (a[1].lane[i] > b[1].lane[i]) << 1) << 2 * i;
    return bits;
}

/* The low halves of a and b, and their high halves. */
static inline void i_zip_halves(ivec a, ivec b, ivec out[2])
{
    for (int half = 0; half < 2; half++) {
        memcpy(out[half].byte, a.byte + half * LANES, LANES);
        memcpy(out[half].byte + LANES, b.byte + half * LANES, LANES);
    }
}

/* Alternate lanes of a and b, from the low or high half of each block. */
static inline ivec i16_zip_low(ivec a, ivec b) { LANEWISE((i % 2 ? b : a).lane[i / 2]); }
static inline ivec i16_zip_high(ivec a, ivec b) { LANEWISE((i % 2 ? b : a).lane[4 + i / 2]); }

/* Alternate lanes of a and b, across the whole vectors. */
static inline void i16_interleave(ivec a, ivec b, ivec out[2])
{
    out[0] = i16_zip_low(a, b);
    out[1] = i16_zip_high(a, b);
}

/* Bytes. Sums and differences wrap round. */
static inline ivec i8_add(ivec a, ivec b) { BYTEWISE(a.byte[i] + b.byte[i]); }
static inline ivec i8_sub(ivec a, ivec b) { BYTEWISE(a.byte[i] - b.byte[i]); }
static inline ivec i8_min_unsigned(ivec a, ivec b) { BYTEWISE(a.byte[i] < b.byte[i] ? a.byte[i] : b.byte[i]); }
/* Copies each byte's top bit to all eight. */
static inline ivec i8_spread_top(ivec a) { BYTEWISE(a.byte[i] & 0x80 ? 0xFF : 0); }
/* As i16_note_greater, for a == b and with `bit` rising to 7. */
static inline ivec i8_note_equal(ivec word, int bit, ivec a, ivec b)
{
    BYTEWISE(word.byte[i] | (a.byte[i] == b.byte[i]) << bit);
}

/* Bytes, with the result limited to -128..127. */
static inline ivec i8_sub_saturating(ivec a, ivec b)
{
    int8_t left[2 * LANES], right[2 * LANES];
    i_store(left, a);
    i_store(right, b);
    for (int i = 0; i < 2 * LANES; i++) {
        const int difference = left[i] - right[i];
        left[i] = (int8_t)(difference > INT8_MAX ? INT8_MAX : difference < INT8_MIN ? INT8_MIN : difference);
    }
    return i_load(left);
}

/* Bit i is the lowest bit of byte i. */
static inline uint64_t i8_low_bits(ivec a)
{
    uint64_t bits = 0;
    for (int i = 0; i < LANES; i++)
        bits |= (uint64_t)((a.lane[i] & 1) | (a.lane[i] >> 7 & 2)) << 2 * i;
    return bits;
}

#undef LANEWISE
#undef BYTEWISE

#endif
