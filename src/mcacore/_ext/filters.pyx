"""Mixing and filtering of rows of samples, which are `channels` floats each.

Every function returns whether the input is suspect: False means that it was all finite.
"""

from libc.stdint cimport int64_t, uint8_t, uint64_t

from mcacore._ext.tables cimport (
    RAW_FLOAT,
    as_polyphase,
    as_spreader,
    is_suspect,
    outcome,
    polyphase,
    raw_format,
    source,
    spreader,
    tone,
)


cdef extern from "simd/dsp/filters/filters.h" nogil:
    struct filtering:
        source source
        size_t rows
        const tone *tones
        size_t tone_step
        int64_t start
        float *out
        size_t outputs

    struct filter_bank:
        const float *taps
        const float *twiddles
        size_t width, size, hop
        const int64_t *bins

    struct filters_kernels:
        outcome (*inspect)(const float *, size_t) noexcept nogil
        outcome (*mix)(const filtering *) noexcept nogil
        outcome (*resample)(const filtering *, const polyphase *, uint64_t) noexcept nogil
        outcome (*interpolate)(const filtering *, const spreader *) noexcept nogil
        outcome (*channelise)(const filtering *, const filter_bank *) noexcept nogil

    const filters_kernels *filters_for(int backend)


cdef filtering describe(
    const float[:, ::1] history, const float[:, ::1] samples, int channels, int64_t start,
    float[:, ::1] out,
) noexcept nogil:
    cdef filtering job
    job.source.history = &history[0, 0]
    job.source.samples = &samples[0, 0]
    job.source.kept = history.shape[1] // channels
    job.source.length = samples.shape[1] // channels
    job.source.clock = 0
    job.source.channels = channels
    job.source.format = RAW_FLOAT
    job.rows = out.shape[0]
    job.tones = NULL
    job.tone_step = 0
    job.start = start
    job.out = &out[0, 0]
    job.outputs = out.shape[1] // channels
    return job


cdef void set_tones(filtering *job, const uint64_t[:, ::1] tones, int64_t clock) noexcept nogil:
    if tones.shape[0]:
        job.tones = <const tone *>&tones[0, 0]
        job.tone_step = tones.shape[0] > 1
        job.source.clock = clock


def inspect(int backend, const float[:, ::1] values):
    cdef outcome result
    with nogil:
        result = filters_for(backend).inspect(&values[0, 0], values.shape[0] * values.shape[1])
    return is_suspect(result)


def mix(
    int backend, const float[:, ::1] samples, const uint64_t[:, ::1] tones, int64_t clock,
    float[:, ::1] out,
):
    cdef filtering job = describe(samples, samples, 2, 0, out)
    cdef outcome result
    set_tones(&job, tones, clock)
    with nogil:
        result = filters_for(backend).mix(&job)
    return is_suspect(result)


def resample(
    int backend, const float[:, ::1] history, const float[:, ::1] samples, int channels,
    const uint64_t[:, ::1] tones, int64_t clock, int64_t start, const float[:, ::1] taps,
    uint64_t up, uint64_t down, uint64_t phase, float[:, ::1] out,
):
    cdef filtering job = describe(history, samples, channels, start, out)
    cdef polyphase table = as_polyphase(taps, up, down)
    cdef outcome result
    set_tones(&job, tones, clock)
    with nogil:
        result = filters_for(backend).resample(&job, &table, phase)
    return is_suspect(result)


def resample_raw(
    int backend, const float[:, ::1] history, const uint8_t[::1] raw, int format,
    const uint64_t[:, ::1] tones, int64_t clock, int64_t start, const float[:, ::1] taps,
    uint64_t up, uint64_t down, uint64_t phase, float[:, ::1] out,
):
    """One row of integer I/Q. `format` is 1 for cu8, 2 for cs8 and 3 for cs16."""
    cdef filtering job = describe(history, history, 2, start, out)
    cdef polyphase table = as_polyphase(taps, up, down)
    cdef outcome result
    job.source.samples = <const float *>&raw[0]
    job.source.length = raw.shape[0] // (4 if format == 3 else 2)
    job.source.format = <raw_format>format
    set_tones(&job, tones, clock)
    with nogil:
        result = filters_for(backend).resample(&job, &table, phase)
    return is_suspect(result)


def interpolate(
    int backend, const float[:, ::1] history, const float[:, ::1] samples, int channels,
    const uint64_t[:, ::1] tones, int64_t clock, int64_t start, const float[:, ::1] taps,
    size_t hop, size_t block, float[:, ::1] out,
):
    cdef filtering job = describe(history, samples, channels, start, out)
    cdef spreader table = as_spreader(taps, hop, block)
    cdef outcome result
    set_tones(&job, tones, clock)
    with nogil:
        result = filters_for(backend).interpolate(&job, &table)
    return is_suspect(result)


def channelise(
    int backend, const float[:, ::1] history, const float[:, ::1] samples, int64_t start,
    const float[::1] taps, size_t hop, const float[::1] twiddles, const int64_t[::1] bins,
    float[:, ::1] out,
):
    cdef filtering job = describe(history, samples, 2, start, out)
    cdef filter_bank bank
    cdef outcome result
    bank.taps = &taps[0]
    bank.twiddles = &twiddles[0]
    bank.width = taps.shape[0]
    bank.size = twiddles.shape[0] // 2
    bank.hop = hop
    bank.bins = &bins[0]
    with nogil:
        result = filters_for(backend).channelise(&job, &bank)
    return is_suspect(result)
