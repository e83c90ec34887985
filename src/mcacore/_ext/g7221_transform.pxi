# The inverse lapped transform of G.722.1, as a DCT-IV on a complex FFT of half the size.

cdef enum:
    SAMPLES = 320
    HALF = 160

cdef struct Complex:
    double re, im

cdef Complex[HALF] ROOTS
cdef Complex[HALF] TWIST
cdef double[SAMPLES] WINDOW  # the rising half, with the transform's gain


cdef inline Complex phasor(double angle) noexcept:
    return Complex(cos(angle), sin(angle))


cdef void build_transform() noexcept:
    cdef int i
    for i in range(HALF):
        ROOTS[i] = phasor(-2 * M_PI * i / <double>HALF)
        TWIST[i] = phasor(-M_PI * (i + 0.125) / <double>SAMPLES)
    for i in range(SAMPLES):
        WINDOW[i] = sqrt(2 / <double>SAMPLES) * sin(M_PI * (i + 0.5) / (2.0 * <double>SAMPLES))


build_transform()


cdef inline Complex times(Complex a, Complex b) noexcept nogil:
    return Complex(a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re)


cdef inline void dft5(const Complex *x, int stride, Complex *out) noexcept nogil:
    """Inputs n and 5 - n share a cosine and a sine, and so do outputs k and 5 - k."""
    cdef Complex a = x[stride], b = x[2 * stride], c = x[3 * stride], d = x[4 * stride]
    cdef Complex one, two, even, odd
    cdef int k
    out[0] = Complex(x.re + a.re + b.re + c.re + d.re, x.im + a.im + b.im + c.im + d.im)
    for k in range(1, 3):
        one, two = ROOTS[k * HALF // 5], ROOTS[2 * k * HALF // 5]
        even.re = x.re + one.re * (a.re + d.re) + two.re * (b.re + c.re)
        even.im = x.im + one.re * (a.im + d.im) + two.re * (b.im + c.im)
        odd.re = one.im * (d.im - a.im) + two.im * (c.im - b.im)
        odd.im = one.im * (a.re - d.re) + two.im * (b.re - c.re)
        out[k] = Complex(even.re + odd.re, even.im + odd.im)
        out[5 - k] = Complex(even.re - odd.re, even.im - odd.im)


cdef void fft(const Complex *x, int stride, int size, Complex *out) noexcept nogil:
    """Of every `stride`th value, by halving until five are left."""
    cdef int half = size // 2, k
    cdef Complex even, odd
    if size == 5:
        dft5(x, stride, out)
        return
    fft(x, 2 * stride, half, out)
    fft(&x[stride], 2 * stride, half, &out[half])
    for k in range(half):
        even, odd = out[k], times(out[half + k], ROOTS[k * stride])
        out[k] = Complex(even.re + odd.re, even.im + odd.im)
        out[half + k] = Complex(even.re - odd.re, even.im - odd.im)


cdef void dct4(const double *x, double *out) noexcept nogil:
    cdef Complex[HALF] folded, spectrum
    cdef Complex value
    cdef int k
    for k in range(HALF):
        folded[k] = times(Complex(x[2 * k], x[SAMPLES - 1 - 2 * k]), TWIST[k])
    fft(folded, 1, HALF, spectrum)
    for k in range(HALF):
        value = times(spectrum[k], TWIST[k])
        out[2 * k] = value.re
        out[SAMPLES - 1 - 2 * k] = -value.im


cdef void synthesise(const double *coefficients, double *overlap, float *out) noexcept nogil:
    cdef double[SAMPLES] u
    cdef int n, m
    dct4(coefficients, u)
    for n in range(HALF):
        m = SAMPLES - 1 - n
        out[n] = <float>(overlap[n] + WINDOW[n] * u[HALF - 1 - n])
        out[m] = <float>(overlap[m] + WINDOW[m] * u[HALF - 1 - n])
        overlap[n] = WINDOW[m] * u[HALF + n]
        overlap[m] = -WINDOW[n] * u[HALF + n]
