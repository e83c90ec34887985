/* Float vectors in portable C: the definition of what the other back ends do.
 * A vector is FLOAT_LANES lanes, or half as many pairs: complex numbers, real part first. */
#ifndef MCACORE_FLOAT_GENERIC_H
#define MCACORE_FLOAT_GENERIC_H

#include <stdint.h>

enum { FLOAT_LANES = 4 };
typedef struct {
    float lane[FLOAT_LANES];
} fvec;

#define LANEWISE(value)                   \
    fvec result;                          \
    for (int i = 0; i < FLOAT_LANES; i++) \
        result.lane[i] = (value);         \
    return result

/* Memory needs no alignment. */
static inline fvec f32_load(const float *from) { LANEWISE(from[i]); }
static inline void f32_store(float *to, fvec a)
{
    for (int i = 0; i < FLOAT_LANES; i++)
        to[i] = a.lane[i];
}

/* FLOAT_LANES integers, each to a float. */
static inline fvec f32_load_uint8(const uint8_t *from) { LANEWISE(from[i]); }
static inline fvec f32_load_int8(const int8_t *from) { LANEWISE(from[i]); }
static inline fvec f32_load_int16(const int16_t *from) { LANEWISE(from[i]); }

static inline fvec f32_splat(float value) { LANEWISE(value); }
static inline fvec f32_splat_pair(const float *pair) { LANEWISE(pair[i % 2]); }

static inline fvec f32_add(fvec a, fvec b) { LANEWISE(a.lane[i] + b.lane[i]); }
static inline fvec f32_sub(fvec a, fvec b) { LANEWISE(a.lane[i] - b.lane[i]); }
static inline fvec f32_mul(fvec a, fvec b) { LANEWISE(a.lane[i] * b.lane[i]); }
static inline fvec f32_div(fvec a, fvec b) { LANEWISE(a.lane[i] / b.lane[i]); }
/* a * b + c. Back ends with a fused instruction round once, the others twice. */
static inline fvec f32_mul_add(fvec a, fvec b, fvec c) { return f32_add(f32_mul(a, b), c); }

/* What these three make of NaN is the back end's business. */
static inline fvec f32_min(fvec a, fvec b)
{
    LANEWISE(a.lane[i] < b.lane[i] ? a.lane[i] : b.lane[i]);
}
static inline fvec f32_max(fvec a, fvec b)
{
    LANEWISE(a.lane[i] > b.lane[i] ? a.lane[i] : b.lane[i]);
}
static inline fvec f32_abs(fvec a) { LANEWISE(a.lane[i] < 0 ? -a.lane[i] : a.lane[i]); }

static inline fvec f32_if_less(fvec a, fvec b, fvec then, fvec otherwise)
{
    LANEWISE(a.lane[i] < b.lane[i] ? then.lane[i] : otherwise.lane[i]);
}

/* Every other lane, or every other pair, of a and then of b. */
static inline fvec f32_evens(fvec a, fvec b) { LANEWISE((i < 2 ? a : b).lane[i % 2 * 2]); }
static inline fvec f32_odds(fvec a, fvec b) { LANEWISE((i < 2 ? a : b).lane[i % 2 * 2 + 1]); }
static inline fvec f32_even_pairs(fvec a, fvec b) { LANEWISE((i < 2 ? a : b).lane[i % 2]); }
static inline fvec f32_odd_pairs(fvec a, fvec b) { LANEWISE((i < 2 ? a : b).lane[i % 2 + 2]); }

/* Alternate lanes of a and b, from the low or the high half of the whole vectors. */
static inline fvec f32_zip_low(fvec a, fvec b) { LANEWISE((i % 2 ? b : a).lane[i / 2]); }
static inline fvec f32_zip_high(fvec a, fvec b) { LANEWISE((i % 2 ? b : a).lane[i / 2 + 2]); }

static inline fvec f32_complex_mul(fvec a, fvec b)
{
    LANEWISE(a.lane[i] * b.lane[i & ~1] + (i % 2 ? 1.0f : -1.0f) * a.lane[i ^ 1] * b.lane[i | 1]);
}

#undef LANEWISE

#endif
