/* Calls a SPECIALISED function with the constraint length as a constant first argument. */
#define WITH_CONSTANT_K(k, function, ...)         \
    do {                                          \
        switch (k) {                              \
        case 3: function(3, __VA_ARGS__); break;  \
        case 4: function(4, __VA_ARGS__); break;  \
        case 5: function(5, __VA_ARGS__); break;  \
        case 6: function(6, __VA_ARGS__); break;  \
        case 7: function(7, __VA_ARGS__); break;  \
        case 8: function(8, __VA_ARGS__); break;  \
        default: function(9, __VA_ARGS__); break; \
        }                                         \
    } while (0)

#include "soft_bits.h"
#include "batch.h"
#include "frame.h"

SIMD_EXPORT(viterbi) = {
    LANES, decode_batch, decode_frame, measure_margins, quantise, compare_int8, compare_float,
};
