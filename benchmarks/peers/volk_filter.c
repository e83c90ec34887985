/* A decimating FIR as GNU Radio builds one: a VOLK dot product for each output. */
#include <volk/volk.h>

/* `samples` begins with length - 1 zeros. If it and the outputs' stride are aligned, as they are
 * for the benchmark, VOLK runs its fastest variant. */
void decimate(const float *taps, unsigned length, const lv_32fc_t *samples, unsigned down,
              lv_32fc_t *out, size_t outputs)
{
    float *reversed = volk_malloc(length * sizeof *reversed, volk_get_alignment());
    lv_32fc_t *sum = volk_malloc(sizeof *sum, volk_get_alignment());
    for (unsigned i = 0; i < length; i++)
        reversed[i] = taps[length - 1 - i];
    for (size_t i = 0; i < outputs; i++) {
        volk_32fc_32f_dot_prod_32fc(sum, samples + i * down, reversed, length);
        out[i] = *sum;
    }
    volk_free(sum);
    volk_free(reversed);
}
