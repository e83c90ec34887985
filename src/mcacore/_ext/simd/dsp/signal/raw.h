/* Raw I/Q values to floats of full scale 1. Every result is exact. */
#ifndef MCACORE_SIGNAL_RAW_H
#define MCACORE_SIGNAL_RAW_H

#include "simd/ops/vector.h"
#include "tables.h"

enum { AHEAD = 4096 }; /* bytes to prefetch by: the processor stops at the end of a page */

SPECIALISED void unpack_integers(enum raw_format format, const void *raw, size_t first,
                                 size_t count, float *out)
{
    const uint8_t *cu8 = raw;
    const int8_t *cs8 = raw;
    const int16_t *cs16 = raw;
    const float scale = format == RAW_CS16 ? 0x1p-15f : 0x1p-7f;
    const float offset = format == RAW_CU8 ? -127.5f * scale : 0;
    const size_t end = first + count;
    size_t i = first;
    for (; i + FLOAT_LANES <= end; i += FLOAT_LANES, out += FLOAT_LANES) {
        const fvec values = format == RAW_CU8   ? f32_load_uint8(cu8 + i)
                            : format == RAW_CS8 ? f32_load_int8(cs8 + i)
                                                : f32_load_int16(cs16 + i);
        prefetch(raw, (format == RAW_CS16 ? 2 * i : i) + AHEAD);
        prefetch(out, AHEAD);
        f32_store(out, f32_mul_add(values, f32_splat(scale), f32_splat(offset)));
    }
    for (; i < end; i++)
        *out++ = (float)(format == RAW_CU8   ? cu8[i]
                         : format == RAW_CS8 ? cs8[i]
                                             : cs16[i]) *
                     scale +
                 offset;
}

/* `count` values from index `first` on. */
static inline void unpack(enum raw_format format, const void *raw, size_t first, size_t count,
                          float *out)
{
    switch (format) {
    case RAW_FLOAT: memcpy(out, (const float *)raw + first, count * sizeof *out); break;
    case RAW_CU8: unpack_integers(RAW_CU8, raw, first, count, out); break;
    case RAW_CS8: unpack_integers(RAW_CS8, raw, first, count, out); break;
    case RAW_CS16: unpack_integers(RAW_CS16, raw, first, count, out); break;
    }
}

#endif
