/* Float vectors in 64-bit Arm's NEON. generic.h says what each operation does. */
#ifndef MCACORE_FLOAT_NEON_H
#define MCACORE_FLOAT_NEON_H

#include <stdint.h>
#include <string.h>
#include <arm_neon.h>

enum { FLOAT_LANES = 4 };
typedef float32x4_t fvec;

static inline fvec f32_load(const float *from) { return vld1q_f32(from); }
static inline void f32_store(float *to, fvec a) { vst1q_f32(to, a); }

static inline uint64_t load_four_bytes(const void *from)
{
    uint32_t four;
    memcpy(&four, from, sizeof four);
    return four;
}

static inline fvec f32_load_uint8(const uint8_t *from)
{
    return vcvtq_f32_u32(vmovl_u16(vget_low_u16(vmovl_u8(vcreate_u8(load_four_bytes(from))))));
}
static inline fvec f32_load_int8(const int8_t *from)
{
    return vcvtq_f32_s32(vmovl_s16(vget_low_s16(vmovl_s8(vcreate_s8(load_four_bytes(from))))));
}
static inline fvec f32_load_int16(const int16_t *from)
{
    return vcvtq_f32_s32(vmovl_s16(vld1_s16(from)));
}

static inline fvec f32_splat(float value) { return vdupq_n_f32(value); }
static inline fvec f32_splat_pair(const float *pair)
{
    return vcombine_f32(vld1_f32(pair), vld1_f32(pair));
}

static inline fvec f32_add(fvec a, fvec b) { return vaddq_f32(a, b); }
static inline fvec f32_sub(fvec a, fvec b) { return vsubq_f32(a, b); }
static inline fvec f32_mul(fvec a, fvec b) { return vmulq_f32(a, b); }
static inline fvec f32_div(fvec a, fvec b) { return vdivq_f32(a, b); }
static inline fvec f32_mul_add(fvec a, fvec b, fvec c) { return vfmaq_f32(c, a, b); }

static inline fvec f32_min(fvec a, fvec b) { return vminq_f32(a, b); }
static inline fvec f32_max(fvec a, fvec b) { return vmaxq_f32(a, b); }
static inline fvec f32_abs(fvec a) { return vabsq_f32(a); }

static inline fvec f32_if_less(fvec a, fvec b, fvec then, fvec otherwise)
{
    return vbslq_f32(vcltq_f32(a, b), then, otherwise);
}

static inline fvec f32_evens(fvec a, fvec b) { return vuzp1q_f32(a, b); }
static inline fvec f32_odds(fvec a, fvec b) { return vuzp2q_f32(a, b); }
static inline fvec f32_even_pairs(fvec a, fvec b)
{
    return vcombine_f32(vget_low_f32(a), vget_low_f32(b));
}
static inline fvec f32_odd_pairs(fvec a, fvec b)
{
    return vcombine_f32(vget_high_f32(a), vget_high_f32(b));
}
static inline fvec f32_zip_low(fvec a, fvec b) { return vzip1q_f32(a, b); }
static inline fvec f32_zip_high(fvec a, fvec b) { return vzip2q_f32(a, b); }

static inline fvec f32_complex_mul(fvec a, fvec b)
{
    const fvec imaginary = vtrn2q_f32(vnegq_f32(b), b);
    return f32_mul_add(a, vtrn1q_f32(b, b), f32_mul(vrev64q_f32(a), imaginary));
}

#endif
