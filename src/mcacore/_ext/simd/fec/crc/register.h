/* The 32-bit register: its order of bits, and one step of it. */
#ifndef MCACORE_CRC_REGISTER_H
#define MCACORE_CRC_REGISTER_H

#include <stdint.h>

static inline uint32_t swap_bytes(uint32_t x)
{
    return x << 24 | (x & 0xFF00) << 8 | (x >> 8 & 0xFF00) | x >> 24;
}

/* Its own inverse. */
static inline uint32_t stream_order(uint32_t x, int lowest_bit_first)
{
    if (lowest_bit_first) {
        x = (x & 0x55555555) << 1 | (x >> 1 & 0x55555555);
        x = (x & 0x33333333) << 2 | (x >> 2 & 0x33333333);
        x = (x & 0x0F0F0F0F) << 4 | (x >> 4 & 0x0F0F0F0F);
    }
    return swap_bytes(x);
}

static inline uint32_t times_x(uint32_t x, uint32_t polynomial) { return x << 1 ^ (x >> 31) * polynomial; }

#endif
