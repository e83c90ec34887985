/* The processor's arithmetic limit: independent multiply-adds on its widest vectors, no memory. */
#if defined(__AVX512F__)
enum { LANES = 16 };
#elif defined(__AVX__)
enum { LANES = 8 };
#else
enum { LANES = 4 };
#endif
enum { SUMS = 12 };
typedef float vector __attribute__((vector_size(LANES * sizeof(float))));

float multiply_add(long count, float factor)
{
    vector sums[SUMS], total = {0};
    for (int i = 0; i < SUMS; i++)
        sums[i] = total + (float)i;
    for (long done = 0; done < count; done += SUMS * LANES) {
#pragma GCC unroll 12
        for (int i = 0; i < SUMS; i++)
            sums[i] = sums[i] * factor + factor;
    }
    for (int i = 0; i < SUMS; i++)
        total += sums[i];
    for (int i = 1; i < LANES; i++)
        total[0] += total[i];
    return total[0];
}
