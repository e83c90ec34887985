/* libosmocore's Viterbi decoder and bit-wise CRC, in C loops. */
#include <osmocom/core/conv.h>
#include <osmocom/core/crc32gen.h>
#include <stddef.h>

/* `outputs` and `states` are [state][input]; the newest input is a state's lowest bit. */
void decode_frames(int k, const uint8_t (*outputs)[2], const uint8_t (*states)[2], int length,
                   const sbit_t *soft, size_t frames, ubit_t *bits)
{
    const struct osmo_conv_code code = {
        .N = 2, .K = k, .len = length, .term = CONV_TERM_FLUSH, .next_output = outputs, .next_state = states,
    };
    for (size_t frame = 0; frame < frames; frame++)
        osmo_conv_decode(&code, soft + frame * 2 * (length + k - 1), bits + frame * length);
}

void crc_frames(int width, uint32_t polynomial, const ubit_t *bits, size_t frames, int length, uint32_t *out)
{
    const struct osmo_crc32gen_code code = {.bits = width, .poly = polynomial};
    for (size_t frame = 0; frame < frames; frame++)
        out[frame] = osmo_crc32gen_compute_bits(&code, bits + frame * length, length);
}
