/* liquid-dsp's polyphase decimator and interpolator, a block at a time. */
#include <complex.h>
#include <liquid/liquid.h>

void decimate(float *taps, unsigned length, float complex *samples, unsigned down,
              float complex *out, unsigned outputs)
{
    firdecim_crcf filter = firdecim_crcf_create(down, taps, length);
    firdecim_crcf_execute_block(filter, samples, outputs, out);
    firdecim_crcf_destroy(filter);
}

void interpolate(float *taps, unsigned length, float complex *samples, unsigned up,
                 float complex *out, unsigned inputs)
{
    firinterp_crcf filter = firinterp_crcf_create(up, taps, length);
    firinterp_crcf_execute_block(filter, samples, inputs, out);
    firinterp_crcf_destroy(filter);
}
