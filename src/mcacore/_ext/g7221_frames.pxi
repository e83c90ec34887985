# The bitstream of G.722.1: bit allocation, and reading and writing frames in either band order.

cdef enum:
    BANDS = 14
    BAND_WIDTH = 20
    CODED = 280  # coefficients that a frame describes
    SILENT = 7  # the category that takes no bits
    TOP_RATE = 15
    WORD = 16  # the backward stream fills words from the last one down, each in normal order
    MAX_SYMBOLS = 625

cdef enum:
    BAD = 1
    COLLIDED = 2

cdef struct Code:
    int16_t branches[MAX_SYMBOLS][2]  # the next node, or the complement of a symbol
    uint16_t words[MAX_SYMBOLS]
    uint8_t lengths[MAX_SYMBOLS]  # 0 for a symbol that has no codeword

cdef struct Frame:
    int envelope[BANDS]
    int rate_index
    int categories[BANDS]
    int levels[CODED]  # with their signs

cdef struct Allocation:
    int categories[BANDS]
    int changes[TOP_RATE]

cdef struct Cursor:
    uint8_t *bits
    int size, forward_bits
    int forward, back  # bits taken from each end
    bint backwards, exhausted

cdef int[8] NOMINAL_BITS = [52, 47, 43, 37, 29, 22, 16, 0]
cdef int[7] VECTOR_LENGTH = [2, 2, 2, 4, 4, 5, 5]
cdef int[7] RADIX = [len(sizes) for sizes in LEVEL_SIZES]
cdef Code[13] ENVELOPE_CODES
cdef Code[7] VECTOR_CODES


cdef void add_codeword(Code *code, int symbol, int word, int length, int *nodes) noexcept:
    cdef int node = 0, shift
    code.words[symbol] = word
    code.lengths[symbol] = length
    for shift in range(length - 1, 0, -1):
        if code.branches[node][word >> shift & 1] == 0:
            nodes[0] += 1
            code.branches[node][word >> shift & 1] = nodes[0]
        node = code.branches[node][word >> shift & 1]
    code.branches[node][word & 1] = ~symbol


cdef build_code(Code *code, str leaves, int radix):
    cdef int nodes = 0, covered = 0, length
    for leaf in leaves.split():
        length = ord(leaf[len(leaf) - 1]) - ord("@")
        symbol = int(leaf[: len(leaf) - 1], radix)
        add_codeword(code, symbol, covered >> (16 - length), length, &nodes)
        covered += 1 << (16 - length)


cdef build_codes():
    cdef int i
    for i in range(BANDS - 1):
        build_code(&ENVELOPE_CODES[i], ENVELOPE_LEAVES[i], 24)
    for i in range(SILENT):
        build_code(&VECTOR_CODES[i], VECTOR_LEAVES[i], RADIX[i])


build_codes()


cdef int categorise(const int *envelope, int offset, int *categories) noexcept nogil:
    """Returns the nominal cost in bits."""
    cdef int band, cost = 0
    for band in range(BANDS):
        categories[band] = min(max(offset - envelope[band], 0) // 2, <int>SILENT)
        cost += NOMINAL_BITS[categories[band]]
    return cost


cdef int choose_offset(const int *envelope, int budget) noexcept nogil:
    cdef int offset = -25, step = 32
    cdef int[BANDS] categories
    while step:
        if categorise(envelope, offset + step, categories) >= budget - 32:
            offset += step
        step //= 2
    return offset


cdef int band_to_change(const int *envelope, const int *categories, int step) noexcept nogil:
    """The band that most deserves a finer (step -1) or coarser (+1) category; -1 if none can."""
    cdef int i, band, merit, best = -1, best_merit = 0
    for i in range(BANDS):
        band = i if step < 0 else BANDS - 1 - i
        merit = -step * (envelope[band] + 2 * categories[band])
        if 0 <= categories[band] + step <= SILENT and (best < 0 or merit > best_merit):
            best, best_merit = band, merit
    return best


cdef bint allocate(const int *envelope, int available, Allocation *out) noexcept nogil:
    """The finest categories, and the band that each rate index coarsens. False if none exist."""
    cdef int budget = available if available <= 320 else 320 + 5 * (available - 320) // 8
    cdef int offset = choose_offset(envelope, budget)
    cdef int[BANDS] coarse
    cdef int[2 * TOP_RATE] changes
    cdef int first = TOP_RATE, last = TOP_RATE, step, band
    cdef int *categories
    cdef int cost = (
        categorise(envelope, offset, out.categories) + categorise(envelope, offset, coarse)
    )
    while last - first < TOP_RATE:
        step = -1 if cost <= 2 * budget else 1
        categories = &out.categories[0] if step < 0 else &coarse[0]
        band = band_to_change(envelope, categories, step)
        if band < 0:
            return False
        cost += NOMINAL_BITS[categories[band] + step] - NOMINAL_BITS[categories[band]]
        categories[band] += step
        if step < 0:
            first -= 1
            changes[first] = band
        else:
            changes[last] = band
            last += 1
    memcpy(out.changes, &changes[first], sizeof(out.changes))
    return True


cdef void apply_rate(const Allocation *allocation, Frame *frame) noexcept nogil:
    cdef int i
    memcpy(frame.categories, allocation.categories, sizeof(frame.categories))
    for i in range(frame.rate_index):
        frame.categories[allocation.changes[i]] += 1


cdef inline Cursor cursor_on(const uint8_t *bits, int size, int forward_bits) noexcept nogil:
    return Cursor(<uint8_t *>bits, size, forward_bits, 0, 0, False, False)


cdef inline uint8_t *next_bit(Cursor *cursor) noexcept nogil:
    """NULL when the frame is used up."""
    cdef int back = cursor.back
    if cursor.forward + back == cursor.size:
        cursor.exhausted = True
        return NULL
    if cursor.backwards:
        cursor.back += 1
        return &cursor.bits[cursor.size - WORD * (back // WORD + 1) + back % WORD]
    cursor.forward += 1
    return &cursor.bits[cursor.forward - 1]


cdef inline void start_band(Cursor *cursor) noexcept nogil:
    if 0 < cursor.forward_bits <= cursor.forward:
        cursor.backwards = not cursor.backwards


cdef inline bint has_collided(const Cursor *cursor) noexcept nogil:
    return cursor.forward > cursor.size - WORD * ((cursor.back + WORD - 1) // WORD)


cdef int order_bands(const Frame *frame, bint multiplexed, int *order) noexcept nogil:
    """Lists the bands that have bits, in sending order, and returns how many there are."""
    cdef int count = 0, band, i
    for band in range(BANDS):
        if frame.categories[band] == SILENT:
            continue
        i = count
        while multiplexed and i and frame.categories[order[i - 1]] > frame.categories[band]:
            order[i] = order[i - 1]
            i -= 1
        order[i] = band
        count += 1
    return count


cdef inline int read_number(Cursor *cursor, int length) noexcept nogil:
    cdef int value = 0
    cdef const uint8_t *bit
    for _ in range(length):
        bit = next_bit(cursor)
        value = 2 * value + (bit[0] & 1 if bit else 0)
    return value


cdef inline int read_symbol(Cursor *cursor, const Code *code) noexcept nogil:
    cdef int node = 0
    while node >= 0:
        node = code.branches[node][read_number(cursor, 1)]
    return ~node


cdef bint read_header(Cursor *cursor, Frame *frame) noexcept nogil:
    """False if no encoder can have sent it."""
    cdef int band
    cdef Allocation allocation
    frame.envelope[0] = read_number(cursor, 5)
    for band in range(1, BANDS):
        frame.envelope[band] = (
            frame.envelope[band - 1] + read_symbol(cursor, &ENVELOPE_CODES[band - 1]) - 12
        )
        if not -8 <= frame.envelope[band] <= 31:
            return False
    frame.rate_index = read_number(cursor, 4)
    if not allocate(frame.envelope, cursor.size - cursor.forward, &allocation):
        return False
    apply_rate(&allocation, frame)
    return True


cdef void read_band(Cursor *cursor, int category, int *levels) noexcept nogil:
    cdef int length = VECTOR_LENGTH[category], first = 0, symbol, i
    while first < BAND_WIDTH:
        symbol = read_symbol(cursor, &VECTOR_CODES[category])
        for i in range(first + length - 1, first - 1, -1):
            levels[i] = symbol % RADIX[category]
            symbol //= RADIX[category]
        for i in range(first, first + length):
            if levels[i]:
                levels[i] *= 2 * read_number(cursor, 1) - 1
        first += length


cdef bint ends_properly(const Cursor *cursor, const Frame *frame) noexcept nogil:
    if cursor.exhausted:
        return frame.rate_index == TOP_RATE
    return memchr(&cursor.bits[cursor.forward], 0, cursor.size - cursor.forward) == NULL


cdef int read_frame(const uint8_t *bits, int size, int forward_bits, Frame *frame) noexcept nogil:
    """Returns BAD, COLLIDED or 0."""
    cdef Cursor cursor = cursor_on(bits, size, forward_bits)
    cdef int[BANDS] order
    cdef int i, band
    if not read_header(&cursor, frame):
        return BAD
    memset(frame.levels, 0, sizeof(frame.levels))
    for i in range(order_bands(frame, forward_bits > 0, order)):
        band = order[i]
        start_band(&cursor)
        read_band(&cursor, frame.categories[band], &frame.levels[band * BAND_WIDTH])
        if cursor.exhausted:
            frame.categories[band] = SILENT
            memset(&frame.levels[band * BAND_WIDTH], 0, BAND_WIDTH * sizeof(int))
    if forward_bits:
        return COLLIDED if has_collided(&cursor) else 0
    return 0 if ends_properly(&cursor, frame) else BAD


cdef inline void write_number(Cursor *cursor, int value, int length) noexcept nogil:
    cdef int shift
    cdef uint8_t *bit
    for shift in range(length - 1, -1, -1):
        bit = next_bit(cursor)
        if bit:
            bit[0] = value >> shift & 1


cdef inline void write_symbol(Cursor *cursor, const Code *code, int symbol) noexcept nogil:
    write_number(cursor, code.words[symbol], code.lengths[symbol])


cdef inline int symbol_of(int category, const int *levels) noexcept nogil:
    cdef int symbol = 0, i
    for i in range(VECTOR_LENGTH[category]):
        symbol = symbol * RADIX[category] + abs(levels[i])
    return symbol


cdef void write_header(Cursor *cursor, const Frame *frame) noexcept nogil:
    cdef int band
    write_number(cursor, frame.envelope[0], 5)
    for band in range(1, BANDS):
        write_symbol(
            cursor, &ENVELOPE_CODES[band - 1], frame.envelope[band] - frame.envelope[band - 1] + 12
        )
    write_number(cursor, frame.rate_index, 4)


cdef void write_band(Cursor *cursor, int category, const int *levels) noexcept nogil:
    cdef int first = 0, i
    while first < BAND_WIDTH:
        write_symbol(cursor, &VECTOR_CODES[category], symbol_of(category, &levels[first]))
        for i in range(first, first + VECTOR_LENGTH[category]):
            if levels[i]:
                write_number(cursor, levels[i] > 0, 1)
        first += VECTOR_LENGTH[category]


cdef bint write_frame(const Frame *frame, uint8_t *bits, int size, int forward_bits) noexcept nogil:
    """False if the frame had to be cut, or its two streams collide."""
    cdef Cursor cursor = cursor_on(bits, size, forward_bits)
    cdef int[BANDS] order
    cdef int i
    memset(bits, 1, size)
    write_header(&cursor, frame)
    for i in range(order_bands(frame, forward_bits > 0, order)):
        start_band(&cursor)
        write_band(&cursor, frame.categories[order[i]], &frame.levels[order[i] * BAND_WIDTH])
    return not cursor.exhausted and not has_collided(&cursor)
