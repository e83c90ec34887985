/* The 64-bit register: its order of bits, and one step of it. */
#ifndef MCACORE_CRC_REGISTER_H
#define MCACORE_CRC_REGISTER_H

#include <stdint.h>

/* Exchanges each run of `length` bits that `mask` covers with the run above it. */
static inline uint64_t swap_runs(uint64_t x, uint64_t mask, int length)
{
    return (x & mask) << length | (x >> length & mask);
}

static inline uint64_t swap_bytes(uint64_t x)
{
    x = swap_runs(x, 0x00FF00FF00FF00FF, 8);
    x = swap_runs(x, 0x0000FFFF0000FFFF, 16);
    return x << 32 | x >> 32;
}

static inline uint64_t reversed(uint64_t x)
{
    x = swap_runs(x, 0x5555555555555555, 1);
    x = swap_runs(x, 0x3333333333333333, 2);
    return swap_bytes(swap_runs(x, 0x0F0F0F0F0F0F0F0F, 4));
}

/* Between the highest power at the top, and the order in which the input comes. Its own inverse. */
static inline uint64_t stream_order(uint64_t x, int lowest_bit_first)
{
    return lowest_bit_first ? reversed(x) : swap_bytes(x);
}

static inline uint64_t times_x(uint64_t x, uint64_t polynomial) { return x << 1 ^ (-(x >> 63) & polynomial); }

#endif
