/* The least that any 16-bit Viterbi decoder computes for a state: two additions, a minimum and a
 * comparison. Here they touch no memory and keep no result. Needs AVX2 or AVX-512 BW. */
#include <immintrin.h>

#ifdef __AVX512BW__
typedef __m512i vector;
#define OPERATION(name) _mm512_##name##_epi16
#define COMPARISON(a, b) "k"(_mm512_cmpgt_epi16_mask(a, b))
#else
typedef __m256i vector;
#define OPERATION(name) _mm256_##name##_epi16
#define COMPARISON(a, b) "v"(_mm256_cmpgt_epi16(a, b))
#endif

enum { STATES = 8, LANES = sizeof(vector) / 2 };

/* Does so many states, counting those of every frame. */
void spin(long states)
{
    vector metrics[STATES];
    const vector up = OPERATION(set1)(3), down = OPERATION(set1)(-2);
    for (int i = 0; i < STATES; i++)
        metrics[i] = OPERATION(set1)((short)i);
    for (long rounds = states / (STATES * LANES); rounds--;) {
#pragma GCC unroll 8
        for (int i = 0; i < STATES; i++) {
            const vector a = OPERATION(add)(metrics[i], up), b = OPERATION(add)(metrics[i], down);
            metrics[i] = OPERATION(min)(a, b);
            __asm__ volatile("" : "+v"(metrics[i]) : COMPARISON(a, b));
        }
    }
}
