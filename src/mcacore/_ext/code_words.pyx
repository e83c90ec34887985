"""The steps on either side of the Viterbi decoder, for blocks of rate 1/2 that lie in slots.

A receiver that is fed live has only a few blocks at a time, so each step is a single call.
"""

from libc.stdint cimport int8_t, int32_t, int64_t, uint8_t
from libc.string cimport memcpy

cdef enum:
    SCORES = 4


def pick(
    int backend, const int8_t[:, ::1] soft, const int64_t[::1] rows, const int32_t[::1] pairs,
    int8_t[:, ::1] out,
):
    """From each of the `rows`, the two soft bits that start at each of `pairs`."""
    cdef Py_ssize_t row, i, count = pairs.shape[0]
    cdef const int32_t *places = &pairs[0]
    cdef const int8_t *slot
    cdef int8_t *picked
    with nogil:
        for row in range(rows.shape[0]):
            slot, picked = &soft[rows[row], 0], &out[row, 0]
            for i in range(count):
                memcpy(picked + 2 * i, slot + places[i], 2)


def score(
    int backend, const int8_t[:, ::1] soft, const uint8_t[:, ::1] words, const uint8_t[::1] labels,
    const int32_t[::1] checks, const int32_t[:, :, ::1] worth, int32_t[:, ::1] out,
):
    """Encode each word again. `out[:, row]` is its syndrome, and then the sums of `worth`.

    `labels` has the two bits sent for each state of the register, whose lowest bit is the newest.
    A step takes the word's next bit, which adds its entry of `checks` to the syndrome, or a zero
    if that entry is negative. `worth[bit sent, soft bit as a byte]` has SCORES numbers.
    """
    cdef Py_ssize_t row, step, i
    cdef size_t register, mask = labels.shape[0] - 1
    cdef int32_t syndrome, bit
    cdef int32_t sums[SCORES]
    cdef const uint8_t *word
    cdef const uint8_t *received
    cdef const int32_t *first
    cdef const int32_t *second
    cdef const int32_t *table = &worth[0, 0, 0]
    with nogil:
        for row in range(soft.shape[0]):
            word, received = &words[row, 0], <const uint8_t *>&soft[row, 0]
            register = syndrome = 0
            for i in range(SCORES):
                sums[i] = 0
            for step in range(checks.shape[0]):
                bit = 0
                if checks[step] >= 0:
                    bit = word[0]
                    word += 1
                syndrome ^= checks[step] & -bit
                register = (2 * register + bit) & mask
                first = table + SCORES * (256 * (labels[register] & 1) + received[2 * step])
                second = table + SCORES * (256 * (labels[register] >> 1) + received[2 * step + 1])
                for i in range(SCORES):
                    sums[i] += first[i] + second[i]
            out[0, row] = syndrome
            for i in range(SCORES):
                out[1 + i, row] = sums[i]
