"""The per-sample and per-symbol loops of a receiver for two- and four-level FSK audio."""

from libc.math cimport copysign, fabs
from libc.stdint cimport int8_t, int32_t, int64_t


cdef extern from "simd/fsk.h" nogil:
    struct fsk_kernels:
        void (*correlate)(
            const float *, const int32_t *, const float *, size_t, float *, size_t
        ) noexcept nogil

    const fsk_kernels *fsk_for(int backend)


cdef enum:
    NEAR = 4  # symbols on either side that tell whether a burst of noise is present
    WIDE = 64  # symbols on either side that tell the general noise level


def running_sum(int backend, const float[::1] samples, double[::1] sums):
    """sums[n] is the sum of the first n samples."""
    cdef Py_ssize_t n, whole = samples.shape[0] // 4 * 4
    cdef double total = 0, two, four
    with nogil:
        sums[0] = 0
        for n in range(0, whole, 4):  # four samples to each addition that must wait for the last
            two = <double>samples[n] + samples[n + 1]
            four = two + (<double>samples[n + 2] + samples[n + 3])
            sums[n + 1] = total + samples[n]
            sums[n + 2] = total + two
            sums[n + 3] = total + two + samples[n + 2]
            total += four
            sums[n + 4] = total
        for n in range(whole, samples.shape[0]):
            sums[n + 1] = sums[n] + samples[n]


cdef inline double sum_at(const double *sums, int64_t last, int64_t position) noexcept nogil:
    """Interpolate at a position that has 32 bits of fraction."""
    position = min(max(position, 0), last)
    cdef const double *at = sums + (position >> 32)
    return at[0] + (at[1] - at[0]) * ((position & 0xFFFFFFFFLL) * (1.0 / 4294967296.0))


def interval_means(
    int backend, const double[::1] sums, double start, double step, int span, float[::1] means
):
    """means[k] covers `span` (at most 8) steps from start + k * step. Samples outside are 0."""
    cdef int64_t last = (<int64_t>(sums.shape[0] - 1) << 32) - 1
    cdef int64_t position = <int64_t>(start * 4294967296.0), stride = <int64_t>(step * 4294967296.0)
    cdef double scale = 1 / (span * step)
    cdef double edges[16]
    cdef Py_ssize_t k
    with nogil:
        for k in range(span):
            edges[k] = sum_at(&sums[0], last, position + k * stride)
        position += span * stride
        for k in range(means.shape[0]):
            edges[(k + span) & 15] = sum_at(&sums[0], last, position + k * stride)
            means[k] = <float>((edges[(k + span) & 15] - edges[k & 15]) * scale)


def correlate(
    int backend, const float[::1] values, const int32_t[::1] offsets, const float[::1] pattern,
    float[::1] scores,
):
    with nogil:
        fsk_for(backend).correlate(
            &values[0], &offsets[0], &pattern[0], offsets.shape[0], &scores[0], scores.shape[0]
        )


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


cdef inline double mean_around(
    const double *sums, Py_ssize_t count, Py_ssize_t k, Py_ssize_t reach
) noexcept nogil:
    cdef Py_ssize_t low = max(k - reach, 0), high = min(k + reach + 1, count)
    return (sums[high] - sums[low]) / (high - low)


cdef inline double noise_power(double near, double wide) noexcept nogil:
    """From mean squared distances to the nearest level, which understate strong noise.

    The floor keeps a clean symbol from counting as certain: clicks are not Gaussian.
    """
    cdef double excess = wide * wide * 6.25
    cdef double power = max(wide * (1 + excess * excess), 1 / 6.0), burst
    if near <= 2 * wide + 0.05:
        return power
    burst = near / (2 * wide + 0.05)
    return power * burst * burst


cdef inline int8_t saturate(double value) noexcept nogil:
    return <int8_t>(<int>(min(max(value, -127.0), 127.0) + 128.5) - 128)


def soft_bits(
    int backend, const float[::1] values, int levels, double scale, double[::1] scratch,
    int8_t[:, ::1] soft,
):
    """Log-likelihood ratios times `scale`: the sign bit, then for four levels the inner bit."""
    cdef Py_ssize_t k, count = values.shape[0]
    cdef double error, size, weight, total = 0
    cdef double unit = levels - 1  # makes the levels odd whole numbers
    with nogil:
        scratch[0] = 0
        for k in range(count):
            error = (values[k] - nearest_level(values[k], levels)) * unit
            total += min(error * error, 4.0)
            scratch[k + 1] = total
        for k in range(count):
            weight = 2 * scale / noise_power(
                mean_around(&scratch[0], count, k, NEAR), mean_around(&scratch[0], count, k, WIDE)
            )
            size = min(fabs(values[k]) * unit, unit + 0.5)
            if levels == 4:
                soft[k, 1] = saturate((size - 2) * weight)
                size = max(size, 2 * size - 2)
            soft[k, 0] = saturate(copysign(size * weight, -values[k]))
