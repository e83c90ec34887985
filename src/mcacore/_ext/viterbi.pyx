"""Convolutional encoding, and Viterbi decoding of one best path or a list of them.

A `code` is a tuple with the fields of the twin's `Code`. Soft bits are int8, float32 or float64,
and the decoders return whether all were finite. `known` is None, or 0, 1 or -1 for each message
bit. trellis.h explains the method.
"""

from libc.stdint cimport int8_t, int32_t, uint8_t

from mcacore._ext.buffers cimport Rows, address, row_at, rows_of


cdef extern from "simd/fec/viterbi/best_path.h" nogil:
    enum:
        MAX_OUTPUTS

    enum termination:
        ZERO_TAIL

    enum soft_format:
        SOFT_INT8, SOFT_FLOAT, SOFT_DOUBLE

    enum outcome:
        DECODED, NO_MEMORY

    struct code_t "code":
        int outputs
        termination termination
        const uint8_t *keep
        size_t period, depth

    struct decoder:
        pass

    struct agreement:
        double against, total
        size_t count

    struct viterbi_kernels:
        agreement (*compare)(const void *, soft_format, const uint8_t *, size_t) noexcept nogil

    const viterbi_kernels *viterbi_for(int backend)
    void set_taps(code_t *, int, int, const int32_t *, int, int)
    unsigned encode_frame(const code_t *, const uint8_t *, size_t, uint8_t *)
    outcome open_decoder(decoder *, int, const code_t *, size_t, size_t, const int8_t *)
    void look_through_window(decoder *, size_t, size_t)
    outcome decode_rows(decoder *, const void *, soft_format, size_t, bint, uint8_t *)
    void close_decoder(decoder *)


cdef extern from "simd/fec/viterbi/list.h" nogil:
    outcome list_paths(decoder *, const void *, soft_format, size_t, uint8_t *, double *)


cdef int read_code(code_t *code, named_tuple) except -1:
    cdef tuple fields = <tuple>named_tuple
    cdef int32_t taps[MAX_OUTPUTS]
    cdef tuple generators = fields[1]
    cdef bytes keep = fields[5]  # the caller keeps it alive
    cdef Py_ssize_t i
    for i in range(len(generators)):
        taps[i] = generators[i]
    set_taps(code, fields[0], len(generators), taps, fields[2], fields[3])
    code.termination, code.period, code.depth = fields[4], len(keep), fields[6]
    code.keep = NULL
    if code.period:
        code.keep = keep
    return 0


cdef soft_format format_of(Rows soft) noexcept nogil:
    cdef size_t size = soft.itemsize
    return SOFT_INT8 if size == 1 else SOFT_FLOAT if size == 4 else SOFT_DOUBLE


cdef const int8_t *pins_of(known) except? NULL:
    """The caller keeps them alive."""
    return NULL if known is None else <int8_t *>address(known)


cdef bint was_finite(outcome result) except -1:
    if result == NO_MEMORY:
        raise MemoryError("no memory for the Viterbi decoder's decisions")
    return result == DECODED


def encode(int backend, code, bits, out):
    """Returns the OR of the input, which is above 1 if it was not binary."""
    cdef Rows messages = rows_of(bits), sent = rows_of(out)
    cdef code_t taps
    cdef size_t row
    cdef unsigned seen = 0
    read_code(&taps, code)
    with nogil:
        for row in range(messages.count):
            seen |= encode_frame(&taps, row_at(messages, row), messages.length, row_at(sent, row))
    return seen


def decode(int backend, code, soft, known, out, packed_length=None):
    """With a `packed_length`, the messages have that many bits and `out` takes them as bytes."""
    cdef Rows received = rows_of(soft), bits = rows_of(out)
    cdef bint packed = packed_length is not None
    cdef size_t length = bits.length
    cdef const int8_t *pins = pins_of(known)
    cdef code_t taps
    cdef decoder job
    cdef outcome result
    if packed:
        length = packed_length
    read_code(&taps, code)
    with nogil:
        result = open_decoder(&job, backend, &taps, length, received.length, pins)
        if result == DECODED:
            result = decode_rows(
                &job, received.start, format_of(received), received.count, packed, bits.start
            )
        close_decoder(&job)
    return was_finite(result)


def decode_windows(int backend, code, soft, size_t steps, size_t lead, out):
    """Rows of that many `steps` out of a stream, for a truncated code.

    `out` takes the bits from K - 1 before step `lead`. At lead 0 the register starts at zero.
    """
    cdef Rows received = rows_of(soft), bits = rows_of(out)
    cdef code_t taps
    cdef decoder job
    cdef outcome result
    read_code(&taps, code)
    with nogil:
        open_decoder(&job, backend, &taps, steps, received.length, NULL)
        look_through_window(&job, lead, bits.length)
        result = decode_rows(
            &job, received.start, format_of(received), received.count, False, bits.start
        )
        close_decoder(&job)
    return was_finite(result)


def decode_list(int backend, code, soft, known, out, penalties):
    """The best paths of each frame in order, and how much more each costs than the first."""
    cdef Rows received = rows_of(soft), bits = rows_of(out), costs = rows_of(penalties)
    cdef size_t row, paths = costs.length
    cdef const int8_t *pins = pins_of(known)
    cdef code_t taps
    cdef decoder job
    cdef outcome result
    read_code(&taps, code)
    with nogil:
        result = open_decoder(&job, backend, &taps, bits.length, received.length, pins)
        for row in range(received.count):
            if result == DECODED:
                result = list_paths(
                    &job, row_at(received, row), format_of(received), paths,
                    row_at(bits, row * paths), <double *>row_at(costs, row),
                )
        close_decoder(&job)
    return was_finite(result)


def compare(int backend, soft, bits, quality, count):
    """How well each row agrees with its hard bits, as float32, and how many do not, as int32."""
    cdef Rows received = rows_of(soft), sent = rows_of(bits)
    cdef float *shares = <float *>address(quality)
    cdef int32_t *counts = <int32_t *>address(count)
    cdef size_t row
    cdef agreement sums
    with nogil:
        for row in range(received.count):
            sums = viterbi_for(backend).compare(
                row_at(received, row), format_of(received), row_at(sent, row), received.length
            )
            shares[row] = 1 - sums.against / sums.total * 2 if sums.total else 0
            counts[row] = sums.count


cdef int likeliest_paths(
    int backend, int constraint_length, const int32_t *generators, const int8_t *soft,
    size_t steps, size_t count, uint8_t *paths,
) noexcept nogil:
    """The `count` best messages of one zero-tail frame at rate 1/2. Non-zero if memory ran out."""
    cdef code_t code
    cdef decoder job
    cdef outcome result
    set_taps(&code, constraint_length, 2, generators, 0, 0)
    code.termination, code.keep, code.period, code.depth = ZERO_TAIL, NULL, 0, steps
    open_decoder(&job, backend, &code, steps - (constraint_length - 1), 2 * steps, NULL)
    if count == 1:
        result = decode_rows(&job, soft, SOFT_INT8, 1, False, paths)
    else:
        result = list_paths(&job, soft, SOFT_INT8, count, paths, NULL)
    close_decoder(&job)
    return result
