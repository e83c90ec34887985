/* Integer vectors on 64-bit NEON. See generic.h. */
#ifndef MCACORE_INT_NEON_H
#define MCACORE_INT_NEON_H

#include <stddef.h>
#include <stdint.h>
#include <arm_neon.h>

enum { LANES = 8 };
typedef int16x8_t ivec;

static inline ivec i_load(const void *from) { return vreinterpretq_s16_u8(vld1q_u8((const uint8_t *)from)); }
static inline void i_store(void *to, ivec a) { vst1q_u8((uint8_t *)to, vreinterpretq_u8_s16(a)); }
static inline ivec i_load_blocks(const void *from, size_t stride) { return (void)stride, i_load(from); }
static inline void i_store_blocks(void *to, size_t stride, ivec a) { (void)stride, i_store(to, a); }

static inline ivec i_and(ivec a, ivec b) { return vandq_s16(a, b); }
static inline ivec i_or(ivec a, ivec b) { return vorrq_s16(a, b); }
static inline ivec i_xor(ivec a, ivec b) { return veorq_s16(a, b); }
static inline ivec i_select(ivec mask, ivec a, ivec b) { return vbslq_s16(vreinterpretq_u16_s16(mask), a, b); }

static inline ivec i16_splat(int16_t value) { return vdupq_n_s16(value); }
static inline ivec i16_splat_first(ivec a) { return vdupq_laneq_s16(a, 0); }
static inline ivec i16_add(ivec a, ivec b) { return vaddq_s16(a, b); }
static inline ivec i16_sub(ivec a, ivec b) { return vsubq_s16(a, b); }
static inline ivec i16_min(ivec a, ivec b) { return vminq_s16(a, b); }
static inline ivec i16_shift_left(ivec a, int count) { return vshlq_s16(a, i16_splat((int16_t)count)); }
static inline ivec i16_shift_right(ivec a, int count) { return vshlq_s16(a, i16_splat((int16_t)-count)); }

/* Shift-and-insert brings the outcome in from the top. */
static inline ivec i16_note_greater(ivec word, int bit, ivec a, ivec b)
{
    return (void)bit, vsriq_n_s16(vreinterpretq_s16_u16(vcgtq_s16(a, b)), word, 1);
}

static inline uint64_t i16_greater_bits(const ivec a[2], const ivec b[2])
{
    static const uint16_t weights[LANES] = {1, 1 << 2, 1 << 4, 1 << 6, 1 << 8, 1 << 10, 1 << 12, 1 << 14};
    const uint16x8_t even = vandq_u16(vcgtq_s16(a[0], b[0]), vld1q_u16(weights));
    const uint16x8_t odd = vandq_u16(vcgtq_s16(a[1], b[1]), vshlq_n_u16(vld1q_u16(weights), 1));
    return vaddvq_u16(vorrq_u16(even, odd));
}

static inline void i_zip_halves(ivec a, ivec b, ivec out[2])
{
    out[0] = vcombine_s16(vget_low_s16(a), vget_low_s16(b));
    out[1] = vcombine_s16(vget_high_s16(a), vget_high_s16(b));
}

static inline ivec i16_zip_low(ivec a, ivec b) { return vzip1q_s16(a, b); }
static inline ivec i16_zip_high(ivec a, ivec b) { return vzip2q_s16(a, b); }
static inline void i16_interleave(ivec a, ivec b, ivec out[2])
{
    out[0] = i16_zip_low(a, b);
    out[1] = i16_zip_high(a, b);
}

static inline uint8x16_t as_bytes(ivec a) { return vreinterpretq_u8_s16(a); }
static inline ivec i8_add(ivec a, ivec b) { return vreinterpretq_s16_u8(vaddq_u8(as_bytes(a), as_bytes(b))); }
static inline ivec i8_sub(ivec a, ivec b) { return vreinterpretq_s16_u8(vsubq_u8(as_bytes(a), as_bytes(b))); }
static inline ivec i8_min_unsigned(ivec a, ivec b) { return vreinterpretq_s16_u8(vminq_u8(as_bytes(a), as_bytes(b))); }
static inline ivec i8_spread_top(ivec a) { return vreinterpretq_s16_s8(vshrq_n_s8(vreinterpretq_s8_s16(a), 7)); }
static inline ivec i8_note_equal(ivec word, int bit, ivec a, ivec b)
{
    return (void)bit, vreinterpretq_s16_u8(vsriq_n_u8(vceqq_u8(as_bytes(a), as_bytes(b)), as_bytes(word), 1));
}

static inline ivec i8_sub_saturating(ivec a, ivec b) { return vreinterpretq_s16_s8(vqsubq_s8(vreinterpretq_s8_s16(a), vreinterpretq_s8_s16(b))); }

static inline uint64_t i8_low_bits(ivec a)
{
    static const int8_t places[2 * LANES] = {0, 1, 2, 3, 4, 5, 6, 7, 0, 1, 2, 3, 4, 5, 6, 7};
    const uint8x16_t bits = vshlq_u8(vandq_u8(vreinterpretq_u8_s16(a), vdupq_n_u8(1)), vld1q_s8(places));
    return vaddv_u8(vget_low_u8(bits)) | (uint64_t)vaddv_u8(vget_high_u8(bits)) << 8;
}

#endif
