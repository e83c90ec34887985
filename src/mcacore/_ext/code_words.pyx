"""The steps on either side of the Viterbi decoder, for blocks of rate 1/2 that lie in slots.

A receiver that is fed live has only a few blocks at a time, so each step is a single call. Results
that Python goes through one by one are written as records for `struct`: numbers as int32, then bits
packed with the first highest, padded to four octets.
"""

from libc.stdint cimport INT32_MAX, int8_t, int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memcpy, memset

from mcacore._ext.buffers cimport address

cdef enum:
    SCORES = 4
    PAIRS = 2  # of scores
    MOST_BITS = 1024  # of a block, before or after the code


cdef inline size_t packed_size(size_t bits) noexcept nogil:
    return (bits + 31) // 32 * 4


cdef inline void pack(const uint8_t *values, size_t count, int place, uint8_t *out) noexcept nogil:
    """Pack the bit that each value has at this place."""
    cdef size_t octet, i
    cdef uint64_t eight  # little-endian, as is every back end
    memset(out, 0, packed_size(count))
    for octet in range(count // 8):
        memcpy(&eight, values + 8 * octet, 8)
        out[octet] = (eight >> place & 0x0101010101010101ULL) * 0x8040201008040201ULL >> 56
    for i in range(count - count % 8, count):
        out[i // 8] |= (values[i] >> place & 1) << (7 - i % 8)


cdef inline void gather(
    const int8_t *slot, const int32_t *pairs, size_t count, int8_t *out
) noexcept nogil:
    cdef size_t i
    for i in range(count):
        memcpy(out + 2 * i, slot + pairs[i], 2)


def pick(int backend, soft, rows, pairs, out):
    """From each of the `rows`, the two soft bits that start at each of `pairs`."""
    cdef const int8_t *slots = <int8_t *>address(soft)
    cdef const int64_t *chosen = <int64_t *>address(rows)
    cdef const int32_t *places = <int32_t *>address(pairs)
    cdef int8_t *picked = <int8_t *>address(out)
    cdef size_t row, width = soft.shape[1], count = len(rows), length = 2 * len(pairs)
    with nogil:
        for row in range(count):
            gather(slots + width * chosen[row], places, length // 2, picked + row * length)


def weigh(int backend, soft, rows, pairs, book, out):
    """For each row that `pick` would give: its products with the rows of `book`, and its signs.

    The products come after the index of the least, and its lead over the next.
    """
    cdef const int8_t *slots = <int8_t *>address(soft)
    cdef const int64_t *chosen = <int64_t *>address(rows)
    cdef const int32_t *places = <int32_t *>address(pairs)
    cdef const int8_t *words = <int8_t *>address(book)
    cdef int32_t *record = <int32_t *>address(out)
    cdef size_t row, word, i, width = soft.shape[1], count = len(rows)
    cdef size_t entries = len(book), length = 2 * len(pairs)
    cdef int8_t values[MOST_BITS]
    cdef int32_t cost, least, next_least, best
    with nogil:
        for row in range(count):
            gather(slots + width * chosen[row], places, length // 2, values)
            best, least, next_least = 0, INT32_MAX, INT32_MAX
            for word in range(entries):
                cost = 0
                for i in range(length):
                    cost += values[i] * words[word * length + i]
                record[2 + word] = cost
                next_least = min(next_least, max(least, cost))
                best = <int32_t>word if cost < least else best
                least = min(least, cost)
            record[0], record[1] = best, next_least - least if entries > 1 else 0
            pack(<uint8_t *>values, length, 7, <uint8_t *>(record + 2 + entries))
            record += 2 + entries + packed_size(length) // 4


cdef inline void add_worth(
    const uint8_t *received, const uint8_t *path, size_t steps, const uint8_t *labels, size_t mask,
    const int64_t *worth, int32_t *sums,
) noexcept nogil:
    """The scores are summed two at a time, in the halves of an int64."""
    cdef size_t step, i, first, second, state = 0
    cdef int64_t pairs[PAIRS]
    memset(pairs, 0, sizeof(pairs))
    for step in range(steps):
        state = 2 * state + path[step]
        first = 256 * (labels[state & mask] & 1) + received[2 * step]
        second = 128 * (labels[state & mask] & 2) + received[2 * step + 1]
        for i in range(<size_t>PAIRS):
            pairs[i] += worth[PAIRS * first + i] + worth[PAIRS * second + i]
    for i in range(<size_t>PAIRS):
        sums[2 * i] = <int32_t>pairs[i]
        sums[2 * i + 1] = <int32_t>((pairs[i] - sums[2 * i]) >> 32)


def score(int backend, soft, paths, labels, places, checks, worth, out):
    """Encode each path again. Its record has its syndrome, the sums of `worth`, and its word.

    `labels` has the two bits sent for each state of the register, whose lowest bit is the newest.
    The word is the path's bits at `places`, and each of its ones adds its check to the syndrome.
    `worth[bit sent, soft bit as a byte]` has PAIRS numbers, each one score + 2^32 the next.
    """
    cdef const uint8_t *received = <uint8_t *>address(soft)
    cdef const uint8_t *given = <uint8_t *>address(paths)
    cdef const uint8_t *sent = <uint8_t *>address(labels)
    cdef const int32_t *free = <int32_t *>address(places)
    cdef const int32_t *upsets = <int32_t *>address(checks)
    cdef const int64_t *table = <int64_t *>address(worth)
    cdef int32_t *record = <int32_t *>address(out)
    cdef size_t row, i, count, length, bits = len(places), mask = len(labels) - 1
    cdef size_t steps = soft.shape[1] // 2
    cdef uint8_t path[MOST_BITS]
    cdef uint8_t word[MOST_BITS]
    cdef int32_t syndrome
    count, length = paths.shape
    with nogil:
        memset(path + length, 0, steps - length)  # the tail
        for row in range(count):
            memcpy(path, given + row * length, length)
            add_worth(received + 2 * steps * row, path, steps, sent, mask, table, record + 1)
            for i in range(bits):
                word[i] = path[free[i]]
            syndrome = 0
            for i in range(bits):
                syndrome ^= upsets[i] & -<int32_t>word[i]
            record[0] = syndrome
            pack(word, bits, 0, <uint8_t *>(record + 1 + SCORES))
            record += 1 + SCORES + packed_size(bits) // 4
