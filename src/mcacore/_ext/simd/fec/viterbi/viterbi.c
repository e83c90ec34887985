#include "soft_bits.h"
#include "batch.h"
#include "frame.h"

SIMD_EXPORT(viterbi) = {
    LANES, decode_batch, decode_frame, measure_margins, quantise, compare_int8, compare_float,
};
