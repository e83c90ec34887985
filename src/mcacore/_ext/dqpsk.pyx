"""A pi/4-shift DQPSK modem: mapping, matched filter, sync word search and coherent detection."""

from libc.stddef cimport ptrdiff_t
from libc.stdint cimport uint8_t


cdef extern from "simd/dqpsk.h" nogil:
    struct dqpsk_filter:
        const float *samples
        ptrdiff_t sample_count
        const float *bank
        size_t phases, taps, stride

    struct dqpsk_kernels:
        unsigned (*modulate)(const uint8_t *, size_t, unsigned, float *) noexcept nogil
        void (*filter)(
            const dqpsk_filter *, double, double, size_t, float *, float *
        ) noexcept nogil
        void (*search)(const float *, size_t, const float *, size_t, size_t, float *) noexcept nogil
        int (*detect)(
            const float *, size_t, float, float *, float *, float *, float *
        ) noexcept nogil

    const dqpsk_kernels *dqpsk_for(int backend)


def modulate(int backend, const uint8_t[::1] bits, unsigned phase, float[::1] symbols):
    with nogil:
        phase = dqpsk_for(backend).modulate(&bits[0], bits.shape[0] // 2, phase, &symbols[0])
    return phase


def filter_rows(
    int backend, const float[::1] samples, const double[::1] starts,
    const double[::1] frequencies, const float[:, ::1] bank, size_t stride,
    float[:, ::1] out, float[:, ::1] lines,
):
    cdef dqpsk_filter job
    cdef Py_ssize_t row
    job.samples = &samples[0]
    job.sample_count = samples.shape[0] // 2
    job.bank = &bank[0, 0]
    job.phases = bank.shape[0]
    job.taps = bank.shape[1]
    job.stride = stride
    with nogil:
        for row in range(starts.shape[0]):
            dqpsk_for(backend).filter(
                &job, starts[row], frequencies[row], out.shape[1] // 2, &out[row, 0], &lines[row, 0]
            )


def search(int backend, const float[::1] samples, const float[:, ::1] words, float[::1] scores):
    with nogil:
        dqpsk_for(backend).search(
            &samples[0], scores.shape[0], &words[0, 0], words.shape[0], words.shape[1] // 2,
            &scores[0],
        )


def detect(
    int backend, const float[:, ::1] symbols, float limit,
    float[:, ::1] soft, float[:, ::1] power, float[:, ::1] noise, float[::1] drifts,
):
    cdef Py_ssize_t row
    cdef int status = 0
    with nogil:
        for row in range(symbols.shape[0]):
            status |= dqpsk_for(backend).detect(
                &symbols[row, 0], power.shape[1], limit,
                &soft[row, 0], &power[row, 0], &noise[row, 0], &drifts[row],
            )
    if status:
        raise MemoryError()
