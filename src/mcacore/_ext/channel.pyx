"""The stages of a channel coding on either side of its code, each side in one pass.

A table has one row for each scrambler seed, or one alone. `seeds` is one number, or int64 with one
for each frame.
"""

from libc.stdint cimport int8_t, int32_t, int64_t, uint8_t, uint64_t

include "rows.pxi"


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
    return seeding(<int64_t *>Rows(seeds).row(0), 0)


cdef inline size_t seed_of(seeding seeds, size_t frame) noexcept nogil:
    return seeds.each[frame] if seeds.each else seeds.all


cdef void restore_row(
    const soft_t *soft, const int32_t *sources, const int8_t *flips, size_t count, soft_t *out
) noexcept nogil:
    cdef size_t i
    cdef soft_t value
    for i in range(count):
        out[i] = soft[sources[i]]
    for i in range(count if flips else 0):
        value = out[i]
        if soft_t is int8_t:  # -128 becomes 127
            out[i] = <int8_t>((value ^ flips[i]) - (flips[i] & -(value != -128)))
        else:
            out[i] = -value if flips[i] else value


def restore(int backend, soft, sources, flips, seeds, out):
    """Value i of a row comes from `sources[i]`, negated if `flips` (or None) has -1 for it."""
    cdef Rows received = Rows(soft), places = Rows(sources), restored = Rows(out)
    cdef bint is_scrambled = flips is not None
    cdef Rows signs = Rows(flips) if is_scrambled else places
    cdef seeding chosen = read_seeds(seeds)
    cdef size_t row, count = restored.length, size = received.buffer.itemsize
    cdef const int32_t *order = <int32_t *>places.row(0)
    cdef const int8_t *own = NULL
    cdef void *air
    cdef void *coded
    with nogil:
        for row in range(received.count):
            air, coded = received.row(row), restored.row(row)
            if is_scrambled:
                own = <int8_t *>signs.row(seed_of(chosen, row))
            if size == 1:
                restore_row[int8_t](<int8_t *>air, order, own, count, <int8_t *>coded)
            elif size == 4:
                restore_row[float](<float *>air, order, own, count, <float *>coded)
            else:
                restore_row[double](<double *>air, order, own, count, <double *>coded)


def check(int backend, paths, origins, seeds, places, weights, bits, ok):
    """The messages in the decoder's `paths`, and whether they pass.

    A path XOR its row of `origins` has the message at `places`. It passes if, in each row of
    `weights`, those of its ones XOR to zero.
    """
    cdef Rows found = Rows(paths), zeros = Rows(origins), checks = Rows(weights)
    cdef Rows picks = Rows(places), messages = Rows(bits), verdicts = Rows(ok)
    cdef seeding chosen = read_seeds(seeds)
    cdef const int32_t *order = <int32_t *>picks.row(0)
    cdef const uint8_t *path
    cdef const uint8_t *origin
    cdef const uint64_t *weight
    cdef uint8_t *message
    cdef uint64_t syndrome
    cdef size_t row, word, i, length = found.length, message_length = messages.length
    with nogil:
        for row in range(found.count):
            path, origin = found.row(row), zeros.row(seed_of(chosen, row))
            message, syndrome = messages.row(row), 0
            for i in range(message_length):
                message[i] = path[order[i]] ^ origin[order[i]]
            for word in range(checks.count):
                if not syndrome:
                    weight = <uint64_t *>checks.row(word)
                    for i in range(length):
                        syndrome ^= weight[i] & -<uint64_t>(path[i] ^ origin[i])
            verdicts.row(0)[row] = not syndrome
