"""The steps on either side of the Viterbi decoder, for blocks of rate 1/2 that lie in slots.

A receiver that is fed live has only a few blocks at a time, so each step is a single call. Results
that Python goes through one by one are written as records for `struct`: numbers as int32, then bits
packed with the first highest, padded to four octets.
"""

from libc.stdint cimport int8_t, int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memcpy, memset

from mcacore._ext.buffers cimport address

cdef enum:
    SCORES = 4
    MOST_WEIGHED = 1024  # soft bits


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
    """Of each row that `pick` would give: its products with `book`, their least, its signs."""
    cdef const int8_t *slots = <int8_t *>address(soft)
    cdef const int64_t *chosen = <int64_t *>address(rows)
    cdef const int32_t *places = <int32_t *>address(pairs)
    cdef const int8_t *words = <int8_t *>address(book)
    cdef int32_t *record = <int32_t *>address(out)
    cdef size_t row, word, i, width = soft.shape[1], count = len(rows)
    cdef size_t entries = len(book), length = 2 * len(pairs)
    cdef int8_t values[MOST_WEIGHED]
    cdef int32_t cost, least
    with nogil:
        for row in range(count):
            gather(slots + width * chosen[row], places, length // 2, values)
            least = 0
            for word in range(entries):
                cost = 0
                for i in range(length):
                    cost += values[i] * words[word * length + i]
                record[word] = cost
                least = cost if word == 0 or cost < least else least
            record[entries] = least
            pack(<uint8_t *>values, length, 7, <uint8_t *>(record + entries + 1))
            record += entries + 1 + packed_size(length) // 4


def score(int backend, soft, words, labels, checks, worth, out):
    """Encode each word again. Its record has its syndrome, the sums of `worth`, and its bits.

    `labels` has the two bits sent for each state of the register, whose lowest bit is the newest.
    A step takes the word's next bit, which adds its entry of `checks` to the syndrome, or a zero
    if that entry is negative. `worth[bit sent, soft bit as a byte]` has SCORES numbers.
    """
    cdef const uint8_t *received = <uint8_t *>address(soft)
    cdef const uint8_t *word = <uint8_t *>address(words)
    cdef const uint8_t *sent = <uint8_t *>address(labels)
    cdef const int32_t *upsets = <int32_t *>address(checks)
    cdef const int32_t *table = <int32_t *>address(worth)
    cdef int32_t *record = <int32_t *>address(out)
    cdef const int32_t *first
    cdef const int32_t *second
    cdef size_t _row, step, i, state, count, length, steps = len(checks), mask = len(labels) - 1
    cdef int32_t syndrome, bit
    cdef int32_t sums[SCORES]
    cdef uint8_t label
    count, length = words.shape
    with nogil:
        for _row in range(count):
            pack(word, length, 0, <uint8_t *>(record + 1 + SCORES))
            state = syndrome = 0
            memset(sums, 0, sizeof(sums))
            for step in range(steps):
                bit = 0
                if upsets[step] >= 0:
                    bit = word[0]
                    word += 1
                syndrome ^= upsets[step] & -bit
                state = (2 * state + bit) & mask
                label = sent[state]
                first = table + SCORES * (256 * (label & 1) + received[0])
                second = table + SCORES * (256 * (label >> 1) + received[1])
                received += 2
                for i in range(<size_t>SCORES):
                    sums[i] += first[i] + second[i]
            record[0] = syndrome
            memcpy(record + 1, sums, sizeof(sums))
            record += 1 + SCORES + packed_size(length) // 4
