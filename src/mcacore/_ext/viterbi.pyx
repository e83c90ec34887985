"""Convolutional encoding, and Viterbi decoding of one best path or a list of them.

A `code` is (K, generators). Soft bits are int8, or int16 from `quantise`. `known` is None, or 0, 1
or -1 for each message bit; the decoders write the unknown bits only. viterbi.h explains the
trellis.
"""

cimport cython
from cpython.buffer cimport PyBUF_ND, PyBuffer_Release, PyObject_GetBuffer
from libc.stdint cimport int8_t, int16_t, int32_t, int64_t, uint8_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy


cdef extern from "simd/fec/viterbi/viterbi.h" nogil:
    enum:
        BACKEND_AVX2, BACKEND_AVX512, BACKEND_SSE2, MAX_STATES, MAX_OUTPUTS, UNKNOWN

    struct trellis:
        int constraint_length, outputs
        uint8_t labels[2 * MAX_STATES]
        size_t steps, unknown_count
        const int8_t *known
        bint wide

    struct agreement:
        double against, total
        size_t count

    struct viterbi_kernels:
        size_t lanes
        int (*decode_batch)(const trellis *, const void *, size_t, uint8_t *) noexcept nogil
        int (*decode_frame)(const trellis *, const void *, uint8_t *) noexcept nogil
        void (*measure_margins)(const trellis *, const void *, int16_t *) noexcept nogil
        float (*quantise)(const float *, size_t, int, int16_t *) noexcept nogil
        agreement (*compare_int8)(const int8_t *, const uint8_t *, size_t) noexcept nogil
        agreement (*compare_float)(const float *, const uint8_t *, size_t) noexcept nogil

    const viterbi_kernels *viterbi_for(int backend)


cdef extern from "simd/fec/viterbi/list.h" nogil:
    int list_paths(const trellis *, const int16_t *, size_t, uint8_t *, int64_t *)


cdef size_t MAX_BATCH_BYTES = 4 << 20  # of working memory; longer frames are decoded one by one


@cython.final
@cython.internal
cdef class Rows:
    """A contiguous array of any dtype as rows. A memoryview costs as much as a short frame does."""

    cdef Py_buffer buffer
    cdef size_t count, length

    def __cinit__(self, array):
        PyObject_GetBuffer(array, &self.buffer, PyBUF_ND)
        self.count = self.buffer.shape[0] if self.buffer.ndim > 1 else 1
        self.length = self.buffer.shape[self.buffer.ndim - 1]

    def __dealloc__(self):
        PyBuffer_Release(&self.buffer)

    cdef uint8_t *row(self, size_t index) noexcept nogil:
        return <uint8_t *>self.buffer.buf + index * self.length * self.buffer.itemsize


cdef int label_branches(trellis *code, tuple description) except -1:
    cdef int generator, output, delay, reg
    cdef uint8_t label
    cdef tuple generators
    code.constraint_length, generators = description
    code.outputs = len(generators)
    code.labels[0] = 0
    for delay in range(code.constraint_length):
        label = 0
        for output in range(code.outputs):
            generator = generators[output]
            label |= (generator >> (code.constraint_length - 1 - delay) & 1) << output
        for reg in range(1 << delay):  # the code is linear
            code.labels[reg | 1 << delay] = code.labels[reg] ^ label
    return 0


cdef int describe(trellis *frame, tuple code, Rows soft, known, size_t unknown_count) except -1:
    label_branches(frame, code)
    frame.wide = soft.buffer.itemsize == 2
    frame.steps = soft.length // frame.outputs
    frame.known = NULL
    if known is not None:  # the caller keeps it alive
        frame.known = <int8_t *>Rows(known).row(0)
    frame.unknown_count = unknown_count
    return 0


cdef const viterbi_kernels *across_states(int backend, const trellis *frame) noexcept nogil:
    """The widest vectors that this code's butterflies fill."""
    cdef size_t butterflies = 1 << (frame.constraint_length - 2)
    if backend == BACKEND_AVX512 and viterbi_for(backend).lanes > butterflies:
        backend = BACKEND_AVX2
    if backend == BACKEND_AVX2 and viterbi_for(backend).lanes > butterflies:
        backend = BACKEND_SSE2
    return viterbi_for(backend)


cdef size_t frames_for_lanes(const trellis *frame, size_t frames, size_t lanes) noexcept nogil:
    """How many go one to a lane: all, but for a last few that would leave most lanes empty."""
    cdef size_t vectors_a_step = frame.outputs + 2 + (1 << frame.constraint_length) // 32
    if frame.steps * vectors_a_step * 2 * lanes > MAX_BATCH_BYTES:
        return 0
    return frames if 4 * (frames % lanes) >= lanes else frames - frames % lanes


def encode(int backend, tuple code, const uint8_t[:, ::1] bits, uint8_t[:, ::1] out):
    """Returns the OR of the input, which is above 1 if it was not binary."""
    cdef trellis frame
    cdef uint8_t unpacked[1 << MAX_OUTPUTS][MAX_OUTPUTS]
    cdef size_t row, step, i, reg, length = bits.shape[1]
    cdef unsigned bit, seen = 0
    cdef uint8_t *sent
    label_branches(&frame, code)
    cdef size_t outputs = frame.outputs, mask = (1 << frame.constraint_length) - 1
    with nogil:
        for reg in range(<size_t>1 << MAX_OUTPUTS):
            for i in range(<size_t>MAX_OUTPUTS):
                unpacked[reg][i] = reg >> i & 1
        for row in range(<size_t>bits.shape[0]):
            reg = 0
            sent = &out[row, 0]
            for step in range(length):  # the tail leaves room for a whole store
                bit = bits[row, step]
                seen |= bit
                reg = 2 * reg + bit
                memcpy(sent + step * outputs, unpacked[frame.labels[reg & mask]], MAX_OUTPUTS)
            for step in range(length, length + frame.constraint_length - 1):
                reg = 2 * reg
                for i in range(outputs):
                    sent[step * outputs + i] = frame.labels[reg & mask] >> i & 1
    return seen


def decode(int backend, tuple code, soft, known, out):
    """Takes rows, or one frame alone."""
    cdef Rows received = Rows(soft), bits = Rows(out)
    cdef trellis frame
    cdef const viterbi_kernels *kernels = viterbi_for(backend)
    cdef size_t row, batched
    cdef int failed = 0
    describe(&frame, code, received, known, bits.length)
    with nogil:
        batched = frames_for_lanes(&frame, received.count, kernels.lanes)
        if batched:
            failed = kernels.decode_batch(&frame, received.row(0), batched, bits.row(0))
        kernels = across_states(backend, &frame)
        for row in range(batched, received.count):
            failed |= kernels.decode_frame(&frame, received.row(row), bits.row(row))
    if failed:
        raise MemoryError("no memory for the Viterbi decoder's decisions")


def decode_list(
    int backend, tuple code, soft, known, uint8_t[:, :, ::1] out, int64_t[:, ::1] penalties
):
    """The best paths of each frame in order, and how much more each costs than the first."""
    cdef Rows received = Rows(soft)
    cdef trellis frame
    cdef size_t row
    describe(&frame, code, received, known, out.shape[2])
    cdef const viterbi_kernels *kernels = across_states(backend, &frame)
    cdef size_t count = (frame.steps << (frame.constraint_length - 1)) + kernels.lanes
    cdef int16_t *margins = <int16_t *>malloc(count * sizeof(int16_t))
    cdef int failed = margins == NULL
    with nogil:
        for row in range(received.count):
            if failed:
                break
            kernels.measure_margins(&frame, received.row(row), margins)
            failed = list_paths(&frame, margins, out.shape[1], &out[row, 0, 0], &penalties[row, 0])
        free(margins)
    if failed:
        raise MemoryError("no memory for the list decoder's margins")


def quantise(
    int backend, const float[:, ::1] soft, int magnitude_bits, int16_t[:, ::1] out,
    float[::1] scales,
):
    """A row's scale is 0, and its output unset, if its peak is below 2**-64 or not finite."""
    cdef Py_ssize_t row
    with nogil:
        for row in range(soft.shape[0]):
            scales[row] = viterbi_for(backend).quantise(
                &soft[row, 0], soft.shape[1], magnitude_bits, &out[row, 0]
            )


def compare(int backend, soft, const uint8_t[:, ::1] bits, float[::1] quality, int32_t[::1] count):
    """How well each row of int8 or float32 agrees with its hard bits, and how many do not."""
    cdef Rows received = Rows(soft)
    cdef const viterbi_kernels *kernels = viterbi_for(backend)
    cdef size_t row, length = received.length
    cdef agreement sums
    with nogil:
        for row in range(received.count):
            if received.buffer.itemsize == 1:
                sums = kernels.compare_int8(<int8_t *>received.row(row), &bits[row, 0], length)
            else:
                sums = kernels.compare_float(<float *>received.row(row), &bits[row, 0], length)
            quality[row] = 1 - 2 * sums.against / sums.total if sums.total else 0
            count[row] = sums.count
