/* The least that any 16-bit Viterbi decoder computes for a state: two additions, a minimum and a
 * comparison. Here they touch no memory and keep no result. Needs AVX-512 BW. */
#include <immintrin.h>

enum { STATES = 8 };

/* Does 8 states of 32 frames, `rounds` times. */
void spin(long rounds)
{
    __m512i metrics[STATES];
    const __m512i up = _mm512_set1_epi16(3), down = _mm512_set1_epi16(-2);
    for (int i = 0; i < STATES; i++)
        metrics[i] = _mm512_set1_epi16((short)i);
    while (rounds--) {
#pragma GCC unroll 8
        for (int i = 0; i < STATES; i++) {
            const __m512i a = _mm512_add_epi16(metrics[i], up), b = _mm512_add_epi16(metrics[i], down);
            metrics[i] = _mm512_min_epi16(a, b);
            __asm__ volatile("" : "+v"(metrics[i]) : "k"(_mm512_cmpgt_epi16_mask(a, b)));
        }
    }
}
