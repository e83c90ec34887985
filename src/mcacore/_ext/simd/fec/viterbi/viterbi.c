#include "batch.h"
#include "frame.h"
#include "precise.h"
#include "soft_bits.h"

SIMD_EXPORT(viterbi) = {LANES, decode_batch, decode_frame, decode_precisely, is_within, quantise, compare};
