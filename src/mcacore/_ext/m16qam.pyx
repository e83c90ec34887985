"""16QAM mapping, and the multi-subcarrier modulator and filter bank. Complex is two floats.

Functions that read floats return whether they are suspect: False means that all were finite.
"""

from libc.stdint cimport int8_t, int16_t, int64_t, uint8_t, uint64_t

from mcacore._ext.tables cimport (
    as_polyphase,
    as_spreader,
    is_suspect,
    outcome,
    polyphase,
    spreader,
    tone,
)


cdef extern from "simd/dsp/m16qam/m16qam.h" nogil:
    struct modulation:
        const float *symbols
        size_t rows, length, subcarriers
        const tone *tones
        int64_t start, clock
        float *out
        size_t outputs

    struct integer_modulation:
        const int16_t *symbols
        size_t rows, length, subcarriers
        const int16_t *pulse
        const int16_t *phasors
        size_t taps, samples_per_symbol, period
        int16_t *out
        size_t outputs

    struct demodulation:
        const float *samples
        size_t length, bursts, subcarriers
        const int64_t *rows
        const double *starts
        const double *frequencies
        const double *subcarrier_frequencies
        int64_t delay
        float *out
        size_t count

    struct m16qam_kernels:
        unsigned (*map)(const uint8_t *, float *, size_t) noexcept nogil
        outcome (*demap_float)(const float *, const float *, size_t, float *, size_t) noexcept nogil
        outcome (*demap_int8)(const float *, const float *, size_t, int8_t *, size_t) noexcept nogil
        outcome (*modulate)(const modulation *, const spreader *) noexcept nogil
        outcome (*modulate_int16)(const integer_modulation *) noexcept nogil
        outcome (*demodulate)(const demodulation *, const polyphase *) noexcept nogil

    const m16qam_kernels *m16qam_for(int backend)


def map_bits(int backend, const uint8_t[::1] bits, float[::1] out):
    """Returns the OR of the input, which is above 1 if it was not binary."""
    cdef unsigned seen
    with nogil:
        seen = m16qam_for(backend).map(&bits[0], &out[0], bits.shape[0] // 4)
    return seen


def demap_float(int backend, const float[::1] symbols, const float[::1] weights, float[::1] out):
    cdef outcome result
    with nogil:
        result = m16qam_for(backend).demap_float(
            &symbols[0], &weights[0], weights.shape[0] != 1, &out[0], symbols.shape[0] // 2
        )
    return is_suspect(result)


def demap_int8(int backend, const float[::1] symbols, const float[::1] weights, int8_t[::1] out):
    cdef outcome result
    with nogil:
        result = m16qam_for(backend).demap_int8(
            &symbols[0], &weights[0], weights.shape[0] != 1, &out[0], symbols.shape[0] // 2
        )
    return is_suspect(result)


def modulate(
    int backend, const float[:, :, ::1] symbols, const uint64_t[:, ::1] tones, int64_t clock,
    int64_t start, const float[:, ::1] taps, size_t hop, size_t block, float[:, ::1] out,
):
    cdef spreader table = as_spreader(taps, hop, block)
    cdef modulation job
    cdef outcome result
    job.symbols = &symbols[0, 0, 0]
    job.rows = symbols.shape[0]
    job.length = symbols.shape[1]
    job.subcarriers = tones.shape[0]
    job.tones = <const tone *>&tones[0, 0]
    job.start = start
    job.clock = clock
    job.out = &out[0, 0]
    job.outputs = out.shape[1] // 2
    with nogil:
        result = m16qam_for(backend).modulate(&job, &table)
    return is_suspect(result)


def modulate_int16(
    int backend, const int16_t[:, :, :, ::1] symbols, const int16_t[::1] pulse,
    size_t samples_per_symbol, const int16_t[:, :, ::1] phasors, int16_t[:, :, ::1] out,
):
    cdef integer_modulation job
    cdef outcome result
    job.symbols = &symbols[0, 0, 0, 0]
    job.rows = symbols.shape[0]
    job.length = symbols.shape[1]
    job.subcarriers = symbols.shape[2]
    job.pulse = &pulse[0]
    job.phasors = &phasors[0, 0, 0]
    job.taps = pulse.shape[0]
    job.samples_per_symbol = samples_per_symbol
    job.period = phasors.shape[1]
    job.out = &out[0, 0, 0]
    job.outputs = out.shape[1]
    with nogil:
        result = m16qam_for(backend).modulate_int16(&job)
    is_suspect(result)


def demodulate(
    int backend, const float[:, ::1] samples, const int64_t[::1] rows, const double[::1] starts,
    const double[::1] frequencies, const double[::1] subcarriers, const float[:, ::1] taps,
    int64_t delay, uint64_t up, uint64_t down, float[:, :, ::1] out,
):
    cdef polyphase table = as_polyphase(taps, up, down)
    cdef demodulation job
    cdef outcome result
    job.samples = &samples[0, 0]
    job.length = samples.shape[1] // 2
    job.bursts = out.shape[0]
    job.subcarriers = subcarriers.shape[0]
    job.rows = &rows[0]
    job.starts = &starts[0]
    job.frequencies = &frequencies[0]
    job.subcarrier_frequencies = &subcarriers[0]
    job.delay = delay
    job.out = &out[0, 0, 0]
    job.count = out.shape[1]
    with nogil:
        result = m16qam_for(backend).demodulate(&job, &table)
    return is_suspect(result)
