# The inverse lapped transform of G.722.1, as a DCT-IV on a complex FFT of half the size.

cdef enum:
    SAMPLES = 320
    HALF = 160
    LEAVES = 32  # the FFT halves its input until five points are left

# Complex numbers, laid out for vector instructions.
cdef struct Planes:
    float re[HALF]
    float im[HALF]

cdef Planes ROOTS  # for joining transforms of size n, from index n - 5
cdef Planes TWIST
cdef float[SAMPLES] WINDOW  # the rising half, with the transform's gain
cdef int[LEAVES] LEAF_PLACES = [5 * int(f"{leaf:05b}"[::-1], 2) for leaf in tuple(range(32))]


cdef void build_transform() noexcept:
    cdef int size, i
    for size in (5, 10, 20, 40, 80):
        for i in range(size):
            ROOTS.re[size - 5 + i] = <float>cos(M_PI * i / size)
            ROOTS.im[size - 5 + i] = <float>-sin(M_PI * i / size)
    for i in range(HALF):
        TWIST.re[i] = <float>cos(M_PI * (i + 0.125) / 320)
        TWIST.im[i] = <float>-sin(M_PI * (i + 0.125) / 320)
    for i in range(SAMPLES):
        WINDOW[i] = <float>(sqrt(2.0 / 320) * sin(M_PI * (i + 0.5) / 640))


build_transform()


cdef inline void twist(Planes *x) noexcept nogil:
    cdef int k
    for k in range(HALF):
        x.re[k], x.im[k] = (
            x.re[k] * TWIST.re[k] - x.im[k] * TWIST.im[k],
            x.re[k] * TWIST.im[k] + x.im[k] * TWIST.re[k],
        )


cdef inline void dft5(const float *x, const float *y, float sign, float *out) noexcept nogil:
    """One plane of every leaf's transform: `x` is that plane of the input and `y` the other."""
    cdef float[5][LEAVES] bins
    cdef float cos1 = ROOTS.re[2], cos2 = ROOTS.re[4]
    cdef float sin1 = sign * ROOTS.im[2], sin2 = sign * ROOTS.im[4]
    cdef float outer, inner, even, odd, outer_y, inner_y
    cdef int j, k
    for j in range(LEAVES):
        outer, inner = x[j + LEAVES] + x[j + 4 * LEAVES], x[j + 2 * LEAVES] + x[j + 3 * LEAVES]
        outer_y, inner_y = y[j + LEAVES] - y[j + 4 * LEAVES], y[j + 2 * LEAVES] - y[j + 3 * LEAVES]
        bins[0][j] = x[j] + outer + inner
        even, odd = x[j] + cos1 * outer + cos2 * inner, sin1 * outer_y + sin2 * inner_y
        bins[1][j], bins[4][j] = even + odd, even - odd
        even, odd = x[j] + cos2 * outer + cos1 * inner, sin2 * outer_y - sin1 * inner_y
        bins[2][j], bins[3][j] = even + odd, even - odd
    for j in range(LEAVES):
        for k in range(5):
            out[LEAF_PLACES[j] + k] = bins[k][j]


cdef inline void join_pairs(Planes *x, int size) noexcept nogil:
    cdef int pair, k, low, high
    cdef float re, im
    for pair in range(HALF // (2 * size)):
        for k in range(size):
            low = 2 * size * pair + k
            high = low + size
            re = x.re[high] * ROOTS.re[size - 5 + k] - x.im[high] * ROOTS.im[size - 5 + k]
            im = x.re[high] * ROOTS.im[size - 5 + k] + x.im[high] * ROOTS.re[size - 5 + k]
            x.re[high], x.im[high] = x.re[low] - re, x.im[low] - im
            x.re[low], x.im[low] = x.re[low] + re, x.im[low] + im


cdef void dct4(const float *x, float *out) noexcept nogil:
    cdef Planes folded, spectrum
    cdef int k
    for k in range(HALF):
        folded.re[k], folded.im[k] = x[2 * k], x[SAMPLES - 1 - 2 * k]
    twist(&folded)
    dft5(folded.re, folded.im, -1, spectrum.re)
    dft5(folded.im, folded.re, 1, spectrum.im)
    join_pairs(&spectrum, 5)  # with constant sizes, so that each is vectorised on its own
    join_pairs(&spectrum, 10)
    join_pairs(&spectrum, 20)
    join_pairs(&spectrum, 40)
    join_pairs(&spectrum, 80)
    twist(&spectrum)
    for k in range(HALF):
        out[2 * k], out[2 * k + 1] = spectrum.re[k], -spectrum.im[HALF - 1 - k]


cdef void synthesise(const float *coefficients, float *overlap, float *out) noexcept nogil:
    cdef float[SAMPLES] u
    cdef int n
    dct4(coefficients, u)
    for n in range(HALF):
        out[n] = overlap[n] + WINDOW[n] * u[HALF - 1 - n]
        out[HALF + n] = overlap[HALF + n] + WINDOW[HALF + n] * u[n]
    for n in range(HALF):
        overlap[n] = WINDOW[SAMPLES - 1 - n] * u[HALF + n]
        overlap[HALF + n] = -WINDOW[HALF - 1 - n] * u[SAMPLES - 1 - n]
