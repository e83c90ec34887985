/* VOLK's K = 7 add-compare-select kernel in a C loop. It has no traceback: ours, below, runs only
 * when `bits` is given, to check that both decode the same thing. */
#include <string.h>
#include <volk/volk.h>

enum { MEMORY = 6, STATES = 64, MAX_STEPS = 256 };

/* `branches` is [output][butterfly], 0 or 255; so are clean symbols. */
void decode_frames(const unsigned char *branches, int length, unsigned char *symbols, size_t frames,
                   unsigned char *bits)
{
    _Alignas(64) unsigned char metrics[2][STATES], table[STATES], decisions[MAX_STEPS][STATES / 8];
    memcpy(table, branches, sizeof table);
    for (size_t frame = 0; frame < frames; frame++, symbols += 2 * (length + MEMORY)) {
        memset(metrics[0], 63, STATES);
        metrics[0][0] = 0;
        volk_8u_x4_conv_k7_r2_8u(metrics[1], metrics[0], symbols, decisions[0], length, MEMORY, table);
        for (int bit = length - 1, state = 0; bits && bit >= 0; bit--) {
            const int oldest = decisions[bit + MEMORY][state / 8] >> state % 8 & 1;
            bits[frame * length + bit] = oldest;
            state = state >> 1 | oldest << (MEMORY - 1);
        }
    }
}
