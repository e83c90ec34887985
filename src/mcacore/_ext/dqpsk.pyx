"""A pi/4-shift DQPSK modem: mapping, matched filter, searches, and coherent detection."""

from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int8_t, uint8_t


cdef extern from "simd/phy/dqpsk/dqpsk.h" nogil:
    enum:
        DQPSK_NO_MEMORY
        DQPSK_LOST
        DQPSK_UNEXPLAINED

    struct dqpsk_signal:
        const float *samples
        ptrdiff_t sample_count
        const float *bank
        size_t phases

    struct dqpsk_format:
        const float *words
        size_t choices
        int mirrored

    struct dqpsk_burst_format:
        const float *words
        const float *steps
        size_t word_count
        int wide

    struct dqpsk_track
    struct dqpsk_burst
    struct dqpsk_progress

    struct dqpsk_bursts:
        dqpsk_burst *bursts
        int8_t *soft
        float *fits
        size_t count, before_last_step

    struct dqpsk_lock
    struct dqpsk_slot

    struct dqpsk_kernels:
        unsigned (*modulate)(const uint8_t *, size_t, unsigned, float *) noexcept nogil
        void (*filter)(
            const dqpsk_signal *, double, double, size_t, size_t, float *, float *
        ) noexcept nogil
        void (*search)(const float *, size_t, const float *, size_t, float *) noexcept nogil
        int (*detect)(const float *, size_t, float *, float *, float *, float *) noexcept nogil
        int (*follow)(
            const dqpsk_signal *, double, int, const dqpsk_format *, dqpsk_lock *, int8_t *,
            dqpsk_slot *, size_t *,
        ) noexcept nogil
        int (*track_bursts)(
            const dqpsk_signal *, double, size_t, int, const dqpsk_burst_format *,
            dqpsk_progress *, dqpsk_track *, dqpsk_bursts *,
        ) noexcept nogil

    const dqpsk_kernels *dqpsk_for(int backend)


cdef dqpsk_signal signal_of(const float[::1] samples, const float[:, ::1] bank) noexcept nogil:
    return dqpsk_signal(&samples[0], samples.shape[0] // 2, &bank[0, 0], bank.shape[0])


def modulate(int backend, const uint8_t[::1] bits, unsigned phase, float[::1] symbols):
    with nogil:
        phase = dqpsk_for(backend).modulate(&bits[0], bits.shape[0] // 2, phase, &symbols[0])
    return phase


def filter_rows(
    int backend, const float[::1] samples, const double[::1] starts,
    const double[::1] frequencies, const float[:, ::1] bank, size_t stride,
    float[:, ::1] out, float[:, ::1] lines,
):
    cdef dqpsk_signal signal = signal_of(samples, bank)
    cdef Py_ssize_t row
    with nogil:
        for row in range(starts.shape[0]):
            dqpsk_for(backend).filter(
                &signal, starts[row], frequencies[row], out.shape[1] // 2, stride,
                &out[row, 0], &lines[row, 0],
            )


def search(int backend, const float[::1] samples, const float[:, ::1] words, float[::1] scores):
    with nogil:
        dqpsk_for(backend).search(
            &samples[0], scores.shape[0], &words[0, 0], words.shape[0], &scores[0]
        )


def detect(
    int backend, const float[::1] symbols, float[::1] soft, float[::1] power, float[::1] noise
):
    cdef float drift
    cdef int status
    with nogil:
        status = dqpsk_for(backend).detect(
            &symbols[0], power.shape[0], &soft[0], &power[0], &noise[0], &drift
        )
    if status:
        raise MemoryError()
    return drift


def follow(
    int backend, const float[::1] samples, double origin, bint last, const float[:, ::1] bank,
    const float[:, :, ::1] words, bint mirrored, double[::1] lock,
    int8_t[:, ::1] soft, double[:, ::1] slots,
):
    """Returns the number of slots written, and whether the carrier was lost after them."""
    cdef dqpsk_signal signal = signal_of(samples, bank)
    cdef dqpsk_format format = dqpsk_format(&words[0, 0, 0], words.shape[1], mirrored)
    cdef size_t count = soft.shape[0]
    cdef int status
    with nogil:
        status = dqpsk_for(backend).follow(
            &signal, origin, last, &format, <dqpsk_lock *>&lock[0], &soft[0, 0],
            <dqpsk_slot *>&slots[0, 0], &count,
        )
    if status == DQPSK_NO_MEMORY:
        raise MemoryError()
    return count, status == DQPSK_LOST


def track_bursts(
    int backend, const float[::1] samples, double origin, size_t steps, bint wary,
    const float[:, ::1] bank, const float[:, :, ::1] words, bint wide, double[::1] progress,
    double[:, ::1] tracks, double[:, ::1] table, int8_t[:, ::1] soft, float[:, ::1] fits,
):
    """Returns the number of rows written, and the first row of an unexplained step or None."""
    cdef dqpsk_signal signal = signal_of(samples, bank)
    cdef dqpsk_burst_format format = dqpsk_burst_format(
        &words[0, 0, 0], &words[1, 0, 0], words.shape[1], wide
    )
    cdef dqpsk_bursts out
    cdef int status
    out.bursts = <dqpsk_burst *>&table[0, 0]
    out.soft = &soft[0, 0]
    out.fits = &fits[0, 0]
    with nogil:
        status = dqpsk_for(backend).track_bursts(
            &signal, origin, steps, wary, &format, <dqpsk_progress *>&progress[0],
            <dqpsk_track *>&tracks[0, 0], &out,
        )
    if status == DQPSK_NO_MEMORY:
        raise MemoryError()
    return out.count, out.before_last_step if status == DQPSK_UNEXPLAINED else None
