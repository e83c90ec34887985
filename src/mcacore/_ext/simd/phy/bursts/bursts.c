#include "reception.h"
#include "search.h"

static void read_symbols(const struct input *input, double position, double frequency, size_t count,
                         float *out)
{
    float re[SPAN], im[SPAN];
    read_stretch(input, &(struct reading){position, frequency, 1, padded(count)}, 0, re, im);
    for (size_t i = 0; i < count; i++)
        out[2 * i] = re[i], out[2 * i + 1] = im[i];
}

static void demap(const struct station *station, double position, double frequency,
                  struct heard *out)
{
    const struct track none = {.taps_re = {[REACH] = 1}};
    const struct aim aim = {position, frequency, 1};
    struct burst b;
    read_burst(station, &none, aim, &b);
    level(station->layout, &none, &b);
    describe(station->layout, &none, &b, aim, out);
}

SIMD_EXPORT(bursts) = {read_symbols, search, demap, follow};
