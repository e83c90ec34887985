"""The stages of a channel coding on either side of its code, each side in one pass.

A table has one row for each scrambler seed, or one alone. `seeds` is one number, or int64 with one
for each frame.
"""

from libc.stdint cimport int8_t, int32_t, int64_t, uint8_t, uint64_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy

from mcacore._ext.buffers cimport Rows, address, row_at, rows_of


ctypedef fused soft_t:
    int8_t
    float
    double


cdef struct seeding:
    const int64_t *each
    int64_t all


cdef seeding read_seeds(seeds) except *:
    """The caller keeps them alive."""
    if isinstance(seeds, int):
        return seeding(NULL, seeds)
    return seeding(<int64_t *>address(seeds), 0)


cdef inline size_t seed_of(seeding seeds, size_t frame) noexcept nogil:
    return seeds.each[frame] if seeds.each else seeds.all


cdef void restore_row(
    const soft_t *soft, const int32_t *sources, const int8_t *flips, size_t count, soft_t *out
) noexcept nogil:
    cdef size_t i
    cdef soft_t value
    if sources:
        for i in range(count):
            out[i] = soft[sources[i]]
        soft = out
    for i in range(count):
        value = soft[i]
        if soft_t is int8_t:  # -128 becomes 127
            out[i] = <int8_t>((value ^ flips[i]) - (flips[i] & -(value != -128)))
        else:
            out[i] = -value if flips[i] else value


def restore(int backend, soft, sources, flips, seeds, out):
    """Value i of a row comes from `sources[i]`, or without them from i. A flip of -1 negates it."""
    cdef Rows received = rows_of(soft), signs = rows_of(flips), restored = rows_of(out)
    cdef seeding chosen = read_seeds(seeds)
    cdef size_t row, count = restored.length, size = received.itemsize
    cdef const int32_t *order = NULL
    cdef const int8_t *own
    cdef void *air
    cdef void *coded
    if sources is not None:
        order = <int32_t *>address(sources)
    with nogil:
        for row in range(received.count):
            air, coded = row_at(received, row), row_at(restored, row)
            own = <int8_t *>row_at(signs, seed_of(chosen, row))
            if size == 1:
                restore_row[int8_t](<int8_t *>air, order, own, count, <int8_t *>coded)
            elif size == 4:
                restore_row[float](<float *>air, order, own, count, <float *>coded)
            else:
                restore_row[double](<double *>air, order, own, count, <double *>coded)


cdef bint passes(const uint64_t *ones, const uint64_t *weights, size_t words) noexcept nogil:
    """Eight bits at a time, each a byte of all ones or zeros."""
    cdef uint64_t total = 0
    cdef size_t i
    for i in range(words):
        total ^= ones[i] & weights[i]
    total ^= total >> 32
    total ^= total >> 16
    return <uint8_t>(total ^ total >> 8) == 0


def check(int backend, paths, origins, seeds, runs, weights, bits, ok):
    """The messages in the decoder's `paths`, and whether they pass.

    A path XOR its row of `origins` holds the message in `runs`: rows of a start and a length of at
    most 8. It passes if, in each row of `weights`, the bytes for its ones XOR to zero. Those rows
    are padded to a multiple of 8.
    """
    cdef Rows found = rows_of(paths), zeros = rows_of(origins), checks = rows_of(weights)
    cdef Rows pieces = rows_of(runs), messages = rows_of(bits)
    cdef uint8_t *verdicts = <uint8_t *>address(ok)
    cdef seeding chosen = read_seeds(seeds)
    cdef size_t row, i, at, length = found.length, words = checks.length // 8, count = pieces.count
    cdef const int32_t *run = <int32_t *>pieces.start
    cdef const uint8_t *path
    cdef const uint8_t *origin
    cdef uint64_t eight
    cdef bint passed
    cdef uint8_t *ones = <uint8_t *>calloc(2 * (words + 1), 8)  # with room for whole moves
    if not ones:
        raise MemoryError
    cdef uint8_t *message = ones + 8 * (words + 1)
    with nogil:
        for row in range(found.count):
            path, origin = row_at(found, row), row_at(zeros, seed_of(chosen, row))
            for i in range(length):
                ones[i] = -(path[i] ^ origin[i])
            passed, at = True, 0
            for i in range(checks.count):
                passed &= passes(<uint64_t *>ones, <uint64_t *>row_at(checks, i), words)
            for i in range(count):
                memcpy(&eight, ones + run[2 * i], 8)
                eight &= 0x0101010101010101ULL
                memcpy(message + at, &eight, 8)
                at += run[2 * i + 1]
            memcpy(row_at(messages, row), message, at)
            verdicts[row] = passed
        free(ones)
