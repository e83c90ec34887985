"""BCH(31,21) with even parity. A word has its data in bits 0-20 and its check bits above.

Every step is a table look-up, which vector units do no faster: all back ends share this code.
"""

from libc.stdint cimport int8_t, int16_t, int32_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy

cdef enum:
    WORD_BITS = 32
    DATA_BITS = 21
    DATA_MASK = (1 << DATA_BITS) - 1
    LOW_BITS = 11  # the data index two tables of check bits
    SYNDROMES = 1 << 11
    MIRRORED_GENERATOR = 0x4B7  # 0x769 with x^10 in bit 0, since bit 0 is the highest power
    TEST_BITS = 6  # the Chase search flips these weakest bits in every way
    NO_BIT = WORD_BITS
    TOO_MANY = WORD_BITS + 1
    UNREACHABLE = 1 << 14  # more than any word can cost

cdef uint64_t GATHER_SIGNS = 0x0002040810204081  # moves the top bit of byte n to bit 56 + n

cdef struct correction:
    uint32_t pattern
    uint8_t first, second  # positions of the errors, NO_BIT or TOO_MANY
    int8_t errors

# Written once, while the module is imported.
cdef uint32_t low_checks[1 << LOW_BITS]
cdef uint32_t high_checks[1 << (DATA_BITS - LOW_BITS)]
cdef correction corrections[SYNDROMES]


cdef uint32_t divide(uint32_t data) noexcept nogil:
    cdef uint32_t remainder = data, word, parity = 0
    cdef int bit
    for _ in range(<int>DATA_BITS):
        remainder = (remainder ^ (remainder & 1) * MIRRORED_GENERATOR) >> 1
    word = data | remainder << DATA_BITS
    for bit in range(WORD_BITS):
        parity ^= word >> bit & 1
    return remainder | parity << 10


cdef inline uint32_t checks(uint32_t word) noexcept nogil:
    return low_checks[word & ((1 << LOW_BITS) - 1)] ^ high_checks[(word & DATA_MASK) >> LOW_BITS]


cdef inline uint32_t syndrome(uint32_t word) noexcept nogil:
    return checks(word) ^ word >> DATA_BITS


cdef void fill_tables() noexcept:
    cdef uint32_t pattern
    cdef int index, first, second
    for index in range(1 << LOW_BITS):
        low_checks[index] = divide(index)
    for index in range(1 << (DATA_BITS - LOW_BITS)):
        high_checks[index] = divide(index << LOW_BITS)
    for index in range(SYNDROMES):
        corrections[index] = correction(0, TOO_MANY, NO_BIT, -1)
    corrections[0] = correction(0, NO_BIT, NO_BIT, 0)
    for first in range(WORD_BITS):
        corrections[syndrome(1U << first)] = correction(1U << first, first, NO_BIT, 1)
        for second in range(first):
            pattern = 1U << first | 1U << second
            corrections[syndrome(pattern)] = correction(pattern, first, second, 2)


fill_tables()


def encode(int backend, const uint32_t[::1] data, uint32_t[::1] words):
    """Returns the OR of the data, which shows whether any had more than 21 bits."""
    cdef uint32_t seen = 0
    cdef Py_ssize_t i
    with nogil:
        for i in range(data.shape[0]):
            seen |= data[i]
            words[i] = data[i] | checks(data[i]) << DATA_BITS
    return seen


def decode(int backend, const uint32_t[::1] words, uint32_t[::1] data, int8_t[::1] errors):
    cdef const correction *found
    cdef Py_ssize_t i
    with nogil:
        for i in range(words.shape[0]):
            found = &corrections[syndrome(words[i])]
            data[i] = (words[i] ^ found.pattern) & DATA_MASK
            errors[i] = found.errors


cdef inline uint32_t hard_bits(const int8_t *soft) noexcept nogil:
    cdef uint64_t eight = 0
    cdef uint32_t word = 0
    cdef int i
    for i in range(WORD_BITS // 8):
        memcpy(&eight, soft + 8 * i, 8)
        word |= <uint32_t>((eight & 0x8080808080808080ULL) * GATHER_SIGNS >> 56) << 8 * i
    return word


cdef inline void rank_bits(const int16_t *weights, int16_t *ranks) noexcept nogil:
    """How many bits are weaker than each. Counting has no branch to mispredict."""
    cdef int16_t keys[WORD_BITS]
    cdef int i, j
    for i in range(WORD_BITS):
        keys[i] = weights[i] * WORD_BITS + i
        ranks[i] = 0
    for j in range(WORD_BITS):
        for i in range(WORD_BITS):
            ranks[i] += keys[j] < keys[i]


cdef inline int16_t weakest(
    const int16_t *weights, const int16_t *ranks, int16_t count
) noexcept nogil:
    """The summed weight of so many of the weakest bits."""
    cdef int16_t total = 0
    cdef int i
    for i in range(WORD_BITS):
        total += weights[i] * (ranks[i] < count)
    return total


cdef struct shortlist:
    uint32_t received
    uint64_t best, second  # cost << 32 | error pattern, so that ties go to the lower pattern
    int32_t unseen_cost  # the least that a codeword outside the search can cost


cdef inline shortlist chase(const int8_t *soft) noexcept nogil:
    """Try each codeword that differs in any of the weakest bits, and in at most two others."""
    cdef int16_t weights[WORD_BITS + 2]
    cdef int16_t ranks[WORD_BITS]
    cdef uint8_t order[WORD_BITS]
    cdef uint64_t tests[1 << TEST_BITS]
    cdef uint32_t syndromes[1 << TEST_BITS]
    cdef uint64_t flip, candidate
    cdef uint32_t change
    cdef const correction *rest
    cdef shortlist found = shortlist(hard_bits(soft), <uint64_t>-1, <uint64_t>-1, 0)
    cdef int i, k, nearest_other

    for i in range(WORD_BITS):
        weights[i] = abs(<int>soft[i])
    weights[NO_BIT], weights[TOO_MANY] = 0, UNREACHABLE
    rank_bits(weights, ranks)
    nearest_other = weakest(weights, ranks, TEST_BITS)  # codewords differ in at least six bits
    found.unseen_cost = weakest(weights, ranks, TEST_BITS + 3) - nearest_other

    tests[0], syndromes[0] = 0, syndrome(found.received)
    if syndromes[0] == 0 and nearest_other >= found.unseen_cost:  # the search would find no rival
        found.best = 0
        return found
    for i in range(WORD_BITS):
        order[ranks[i]] = i
    for k in range(TEST_BITS):
        flip, change = <uint64_t>weights[order[k]] << 32 | 1U << order[k], syndrome(1U << order[k])
        weights[order[k]] = UNREACHABLE  # so that no codeword is met twice
        for i in range(1 << k):
            tests[(1 << k) + i] = tests[i] + flip
            syndromes[(1 << k) + i] = syndromes[i] ^ change
    for i in range(1 << TEST_BITS):
        rest = &corrections[syndromes[i]]
        candidate = tests[i] ^ rest.pattern
        candidate += <uint64_t>(weights[rest.first] + weights[rest.second]) << 32
        found.second = min(found.second, max(found.best, candidate))
        found.best = min(found.best, candidate)
    return found


def decode_soft(
    int backend, const int8_t[:, ::1] soft, uint32_t[::1] data, uint32_t[::1] runner_up,
    float[::1] cost, float[::1] margin,
):
    cdef shortlist found
    cdef int32_t best_cost, second_cost
    cdef Py_ssize_t i
    with nogil:
        for i in range(soft.shape[0]):
            found = chase(&soft[i, 0])
            best_cost = found.best >> 32
            second_cost = min(found.second >> 32, <uint64_t>found.unseen_cost)
            if best_cost >= UNREACHABLE:
                found.best, best_cost = 0, found.unseen_cost
            if second_cost == found.unseen_cost:
                found.second = found.best
            data[i] = (found.received ^ found.best) & DATA_MASK
            runner_up[i] = (found.received ^ found.second) & DATA_MASK
            cost[i] = best_cost
            margin[i] = max(second_cost - best_cost, 0)
