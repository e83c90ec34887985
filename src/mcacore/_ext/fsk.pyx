"""The per-sample and per-symbol loops of a receiver for two- and four-level FSK audio."""

from libc.math cimport M_PI, atan2, copysign, cos, fabs, sin
from libc.stdint cimport int8_t, int32_t, uint32_t
from libc.stdlib cimport free, malloc


cdef extern from "simd/phy/fsk/fsk.h" nogil:
    enum: SPARE_SUMS

    struct correlation:
        const float *values
        const int32_t *offsets
        const float *patterns
        size_t taps, rows, count

    struct fsk_kernels:
        void (*interval_means)(
            const float *, size_t, double, double, int, float *, size_t
        ) noexcept nogil
        void (*correlate)(const correlation *, float *) noexcept nogil
        void (*soft_bits)(const float *, size_t, int, float, uint32_t *, int8_t *) noexcept nogil

    const fsk_kernels *fsk_for(int backend)


cdef enum:
    PHASES = 4
    MOST_SEGMENTS = 256

cdef double FAINTEST = 1e-9  # a smaller gain is rounding error


cdef void *allocate(size_t size) except NULL:
    cdef void *block = malloc(size)
    if not block:
        raise MemoryError
    return block


def interval_means(
    int backend, const float[::1] samples, double start, double step, int span, float[::1] means
):
    with nogil:
        fsk_for(backend).interval_means(
            &samples[0], samples.shape[0], start, step, span, &means[0], means.shape[0]
        )


def correlate(
    int backend, const float[::1] values, const int32_t[::1] offsets, const float[:, ::1] patterns,
    float[:, ::1] scores,
):
    cdef correlation job = correlation(
        &values[0], &offsets[0], &patterns[0, 0], offsets.shape[0], scores.shape[0], scores.shape[1]
    )
    with nogil:
        fsk_for(backend).correlate(&job, &scores[0, 0])


def best_match(
    int backend, const float[::1] samples, double start, double step, Py_ssize_t count,
    const int32_t[::1] offsets, const float[:, ::1] patterns,
):
    """Returns the row, the position and the value of the largest score, of either sign."""
    cdef const fsk_kernels *kernels = fsk_for(backend)
    cdef Py_ssize_t k, best = 0, rows = patterns.shape[0], taps = offsets.shape[0]
    cdef Py_ssize_t length = count + offsets[taps - 1]
    cdef float *means = <float *>allocate((length + rows * count) * sizeof(float))
    cdef float *scores = &means[length]
    cdef correlation job = correlation(means, &offsets[0], &patterns[0, 0], taps, rows, count)
    cdef float score
    with nogil:
        kernels.interval_means(&samples[0], samples.shape[0], start, step, PHASES, means, length)
        kernels.correlate(&job, scores)
        score = scores[0]
        for k in range(rows * count):
            if fabs(scores[k]) > fabs(score):
                best, score = k, scores[k]
        free(means)
    return best // count, best % count, score


cdef (double, double) fit_line(
    const float *values, Py_ssize_t stride, const float[::1] known
) noexcept nogil:
    cdef double count = 0, levels = 0, squares = 0, total = 0, products = 0, gain
    cdef Py_ssize_t k
    for k in range(known.shape[0]):
        if known[k] != 0:
            count += 1
            levels += known[k]
            squares += <double>known[k] * known[k]
            total += values[k * stride]
            products += <double>known[k] * values[k * stride]
    gain = (products - levels * total / count) / (squares - levels * levels / count)
    return gain, (total - gain * levels) / count


def fit_levels(int backend, const float[:] values, const float[::1] known):
    """Returns the gain and the middle that take the known levels, those not 0, to the values."""
    return fit_line(&values[0], values.strides[0] // <Py_ssize_t>sizeof(float), known)


cdef struct phasor:
    double re, im


cdef inline phasor times(phasor a, phasor b) noexcept nogil:
    return phasor(a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re)


cdef phasor symbol_rate_line(
    const float *filtered, Py_ssize_t symbols, float middle, double floor
) noexcept nogil:
    cdef float energy[PHASES]
    cdef float value
    cdef double scale
    cdef Py_ssize_t k, phase
    energy[:] = [0, 0, 0, 0]
    for k in range(symbols):
        for phase in range(PHASES):
            value = filtered[PHASES * k + phase] - middle
            energy[phase] += value * value
    scale = max(<double>energy[0] + energy[1] + energy[2] + energy[3], floor * PHASES * symbols)
    return phasor((energy[0] - energy[2]) / scale, (energy[1] - energy[3]) / scale)


def fit_clock(
    int backend, const float[::1] filtered, double middle, double floor, Py_ssize_t segment,
    double step, int steps,
):
    """Returns the delay in symbols and the drift, one of 2 * steps + 1 that are `step` apart."""
    cdef phasor lines[MOST_SEGMENTS]
    cdef phasor turns[MOST_SEGMENTS]
    cdef phasor fit, best = phasor(0, 0)
    cdef Py_ssize_t s, segments = min(filtered.shape[0] // (PHASES * segment), MOST_SEGMENTS)
    cdef double angle
    cdef int drift, best_drift = 0
    with nogil:
        for s in range(segments):
            angle = 2 * M_PI * step * (s + 0.5) * segment
            turns[s] = phasor(cos(angle), -sin(angle))
            lines[s] = times(
                symbol_rate_line(&filtered[PHASES * segment * s], segment, <float>middle, floor),
                phasor(cos(angle * steps), sin(angle * steps)),
            )
        for drift in range(-steps, steps + 1):
            fit = phasor(0, 0)
            for s in range(segments):
                fit = phasor(fit.re + lines[s].re, fit.im + lines[s].im)
                lines[s] = times(lines[s], turns[s])
            if fit.re * fit.re + fit.im * fit.im > best.re * best.re + best.im * best.im:
                best, best_drift = fit, drift
    return atan2(best.im, best.re) / (2 * M_PI), best_drift * step


cdef inline double nearest_level(double value, int levels) noexcept nogil:
    if levels == 2:
        return copysign(1.0, value)
    return copysign(2 / 3.0 + copysign(1 / 3.0, fabs(value) - 2 / 3.0), value)


def restore_baseline(
    int backend, const float[::1] values, const float[::1] known, int levels, double droop,
    double agility, double baseline, float[::1] restored,
):
    """Add back what AC coupling took, and follow what is left of the error in the levels."""
    cdef double value, level, pull = agility + droop, limit = 1.0 / (levels - 1)
    cdef Py_ssize_t k
    with nogil:
        for k in range(values.shape[0]):
            value = values[k] + baseline
            restored[k] = <float>value
            level = known[k] if known[k] != 0 else nearest_level(value, levels)
            baseline += droop * values[k] + pull * min(max(level - value, -limit), limit)


def soft_bits(
    int backend, const float[::1] values, int levels, float scale, int8_t[:, ::1] soft
):
    cdef uint32_t *scratch = <uint32_t *>allocate((values.shape[0] + SPARE_SUMS) * sizeof(uint32_t))
    with nogil:
        fsk_for(backend).soft_bits(&values[0], values.shape[0], levels, scale, scratch, &soft[0, 0])
        free(scratch)


def steady_soft_bits(
    int backend, const float[::1] samples, double start, double step, const float[::1] known,
    int levels, float scale, int8_t[:, ::1] soft,
):
    """Returns False, with nothing in `soft`, if a symbol is silent or the known ones are level."""
    cdef const fsk_kernels *kernels = fsk_for(backend)
    cdef Py_ssize_t k, count = soft.shape[0]
    cdef float *means = <float *>allocate((2 * count + SPARE_SUMS) * sizeof(float))
    cdef float gain, middle
    cdef int is_steady
    with nogil:
        kernels.interval_means(&samples[0], samples.shape[0], start, step, 1, means, count)
        gain, middle = fit_line(means, 1, known)
        is_steady = fabs(gain) > FAINTEST * max(fabs(middle), FAINTEST)
        for k in range(count):
            is_steady &= means[k] != 0
            means[k] = (means[k] - middle) / gain
        if is_steady:
            kernels.soft_bits(means, count, levels, scale, <uint32_t *>&means[count], &soft[0, 0])
        free(means)
    return is_steady != 0
