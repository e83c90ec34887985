/* libfec's K = 7 Viterbi decoder in a C loop. The bits come out packed. */
#include <fec.h>
#include <stddef.h>

void decode_frames(int *polynomials, int length, unsigned char *symbols, size_t frames, unsigned char *out)
{
    set_viterbi27_polynomial(polynomials);
    void *decoder = create_viterbi27(length);
    for (size_t frame = 0; frame < frames; frame++) {
        init_viterbi27(decoder, 0);
        update_viterbi27_blk(decoder, symbols + frame * 2 * (length + 6), length + 6);
        chainback_viterbi27(decoder, out + frame * ((length + 7) / 8), length, 0);
    }
    delete_viterbi27(decoder);
}
