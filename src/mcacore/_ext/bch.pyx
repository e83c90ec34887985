"""BCH(31,21) with even parity. A word has its data in bits 0-20 and its check bits above.

Every step is a table look-up, which vector units do no faster: all back ends share this code.
"""

from libc.math cimport fabs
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
    FULL_SCALE = 1 << 24  # the weight of a word's strongest float

# Soft bits weigh in 16 bits if they are int8, which halves the work of ranking them.
ctypedef fused weight_t:
    int16_t
    int32_t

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


cdef inline void rank_bits(const weight_t *weights, weight_t *ranks) noexcept nogil:
    """How many bits are weaker than each. Counting has no branch to mispredict."""
    cdef weight_t keys[WORD_BITS]
    cdef int i, j
    for i in range(WORD_BITS):
        keys[i] = weights[i] * WORD_BITS + i
        ranks[i] = 0
    for j in range(WORD_BITS):
        for i in range(WORD_BITS):
            ranks[i] += keys[j] < keys[i]


cdef inline weight_t weakest(
    const weight_t *weights, const weight_t *ranks, weight_t count
) noexcept nogil:
    """The summed weight of so many of the weakest bits."""
    cdef weight_t total = 0
    cdef int i
    for i in range(WORD_BITS):
        total += weights[i] * (ranks[i] < count)
    return total


cdef struct shortlist:
    uint64_t best, second  # cost << 32 | error pattern, so that ties go to the lower pattern
    int32_t unseen_cost  # the least that a codeword outside the search can cost


cdef struct decision:
    uint32_t data, runner_up
    int32_t cost, margin


cdef inline shortlist chase(uint32_t received, weight_t *weights) noexcept nogil:
    """Try each codeword that differs in any of the weakest bits, and in at most two others."""
    cdef weight_t ranks[WORD_BITS]
    cdef uint8_t order[WORD_BITS]
    cdef uint64_t tests[1 << TEST_BITS]
    cdef uint32_t syndromes[1 << TEST_BITS]
    cdef uint64_t flip, candidate
    cdef uint32_t change
    cdef const correction *rest
    cdef shortlist found = shortlist(<uint64_t>-1, <uint64_t>-1, 0)
    cdef int i, k, nearest_other

    rank_bits(weights, ranks)
    nearest_other = weakest(weights, ranks, <weight_t>TEST_BITS)  # codewords differ in six bits
    found.unseen_cost = weakest(weights, ranks, <weight_t>(TEST_BITS + 3)) - nearest_other

    tests[0], syndromes[0] = 0, syndrome(received)
    if syndromes[0] == 0 and nearest_other >= found.unseen_cost:  # the search would find no rival
        found.best = 0
        return found
    for i in range(WORD_BITS):
        order[ranks[i]] = i
    for k in range(TEST_BITS):
        flip, change = <uint64_t>weights[order[k]] << 32 | 1U << order[k], syndrome(1U << order[k])
        weights[order[k]] = weights[TOO_MANY]  # so that no codeword is met twice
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


cdef inline decision decide(uint32_t received, weight_t *weights) noexcept nogil:
    """`weights` has room for NO_BIT and TOO_MANY after the bits."""
    cdef int32_t unreachable = 1 << (14 if weight_t is int16_t else 28)  # above any word's cost
    weights[NO_BIT], weights[TOO_MANY] = 0, unreachable
    cdef shortlist found = chase(received, weights)
    cdef int32_t best_cost = found.best >> 32
    cdef int32_t second_cost = min(found.second >> 32, <uint64_t>found.unseen_cost)
    if best_cost >= unreachable:
        found.best, best_cost = 0, found.unseen_cost
    if second_cost == found.unseen_cost:
        found.second = found.best
    return decision(
        (received ^ found.best) & DATA_MASK,
        (received ^ found.second) & DATA_MASK,
        best_cost,
        max(second_cost - best_cost, 0),
    )


def decode_soft(
    int backend, const int8_t[:, ::1] soft, uint32_t[::1] data, uint32_t[::1] runner_up,
    float[::1] cost, float[::1] margin,
):
    cdef int16_t weights[WORD_BITS + 2]
    cdef decision found
    cdef Py_ssize_t i
    cdef int bit
    with nogil:
        for i in range(soft.shape[0]):
            for bit in range(WORD_BITS):
                weights[bit] = abs(<int>soft[i, bit])
            found = decide(hard_bits(&soft[i, 0]), &weights[0])
            data[i], runner_up[i] = found.data, found.runner_up
            cost[i], margin[i] = found.cost, found.margin


def decode_floats(
    int backend, const double[:, ::1] soft, uint32_t[::1] data, uint32_t[::1] runner_up,
    float[::1] cost, float[::1] margin,
):
    cdef int32_t weights[WORD_BITS + 2]
    cdef decision found
    cdef uint32_t received
    cdef double largest
    cdef Py_ssize_t i
    cdef int bit
    with nogil:
        for i in range(soft.shape[0]):
            largest, received = 0, 0
            for bit in range(WORD_BITS):
                largest = max(largest, fabs(soft[i, bit]))
                received |= <uint32_t>(soft[i, bit] < 0) << bit
            largest = largest if largest > 0 else 1
            for bit in range(WORD_BITS):
                weights[bit] = <int32_t>(fabs(soft[i, bit]) / largest * <double>FULL_SCALE + 0.5)
                weights[bit] = max(weights[bit], <int32_t>(soft[i, bit] != 0))
            found = decide(received, &weights[0])
            data[i], runner_up[i] = found.data, found.runner_up
            cost[i] = <float>(found.cost * (largest / <double>FULL_SCALE))
            margin[i] = <float>(found.margin * (largest / <double>FULL_SCALE))
