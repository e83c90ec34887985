# The bitstream of G.722.1: bit allocation, and reading and writing frames in either band order.

cdef enum:
    BANDS = 14
    BAND_WIDTH = 20
    CODED = 280  # coefficients that a frame describes
    SILENT = 7  # the category that takes no bits
    TOP_RATE = 15
    MAX_SYMBOLS = 625
    SHORT = 9  # bits of a codeword that one look-up resolves
    STREAM_BYTES = 112  # the longest frame, a band that overruns it, and a look-ahead

cdef enum:
    BAD = 1
    COLLIDED = 2

cdef struct Tree:
    int16_t branches[MAX_SYMBOLS][2]  # the next node, or the complement of a symbol
    int16_t shortcuts[1 << SHORT]  # the same, after SHORT bits
    uint16_t words[MAX_SYMBOLS]
    uint8_t lengths[MAX_SYMBOLS]  # 0 for a symbol that has no codeword
    uint8_t digits[MAX_SYMBOLS][5]
    uint8_t signs[MAX_SYMBOLS]  # bits that follow the codeword: one for each digit above 0

cdef struct Frame:
    int envelope[BANDS]
    int rate_index
    int categories[BANDS]
    int levels[CODED]  # with their signs

cdef struct Allocation:
    int categories[BANDS]
    int changes[TOP_RATE]

# A frame as two streams: its bits from the front, and its 16-bit words from the last one down.
cdef struct Cursor:
    uint8_t streams[2][STREAM_BYTES]
    int taken[2]
    int size, forward_bits
    bint backwards

cdef int[8] BAND_COST = NOMINAL_BITS
cdef int[7] DIMENSIONS = VECTOR_LENGTH
cdef int[7] RADIX = [len(sizes) for sizes in LEVELS]
cdef Tree[13] ENVELOPE_TREES
cdef Tree[7] VECTOR_TREES


cdef void add_codeword(Tree *tree, int symbol, int word, int length, int *nodes) noexcept:
    cdef int node = 0, shift
    tree.words[symbol] = word
    tree.lengths[symbol] = length
    for shift in range(length - 1, 0, -1):
        if tree.branches[node][word >> shift & 1] == 0:
            nodes[0] += 1
            tree.branches[node][word >> shift & 1] = nodes[0]
        node = tree.branches[node][word >> shift & 1]
    tree.branches[node][word & 1] = ~symbol


cdef void add_shortcuts(Tree *tree) noexcept:
    cdef int start, node, shift
    for start in range(1 << SHORT):
        node = 0
        for shift in range(SHORT - 1, -1, -1):
            if node >= 0:
                node = tree.branches[node][start >> shift & 1]
        tree.shortcuts[start] = node


cdef build_tree(Tree *tree, dict words, int radix, int lowest):
    cdef int nodes = 0, symbol, i
    for digits, word in words.items():
        symbol = 0
        for digit in digits:
            symbol = symbol * radix + digit - lowest
        for i in range(len(digits)):
            tree.digits[symbol][i] = digits[i] - lowest
        tree.signs[symbol] = len(digits) - digits.count(lowest)
        add_codeword(tree, symbol, int(word, 2), len(word), &nodes)
    add_shortcuts(tree)


for _band in range(BANDS - 1):
    build_tree(&ENVELOPE_TREES[_band], ENVELOPE_CODES[_band], 24, -12)
for _category in range(SILENT):
    build_tree(&VECTOR_TREES[_category], VECTOR_CODES[_category], RADIX[_category], 0)


cdef int categorise(const int *envelope, int offset, int *categories) noexcept nogil:
    """Returns the nominal cost in bits."""
    cdef int band, cost = 0
    for band in range(BANDS):
        categories[band] = min(max(offset - envelope[band], 0) // 2, <int>SILENT)
        cost += BAND_COST[categories[band]]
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
    cdef int band, merit, best = -1
    for band in range(BANDS):  # the low four bits break ties, and tell the band
        merit = 16 * (64 - step * (envelope[band] + 2 * categories[band]))
        merit += band if step > 0 else 15 - band
        best = max(best, merit if 0 <= categories[band] + step <= SILENT else -1)
    if best < 0:
        return -1
    return best % 16 if step > 0 else 15 - best % 16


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
        cost += BAND_COST[categories[band] + step] - BAND_COST[categories[band]]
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


cdef inline void open_cursor(Cursor *cursor, int size, int forward_bits) noexcept nogil:
    memset(cursor.streams, 0xFF, sizeof(cursor.streams))
    cursor.taken[0] = cursor.taken[1] = 0
    cursor.size, cursor.forward_bits, cursor.backwards = size, forward_bits, False


cdef inline int from_back(int byte, int size) noexcept nogil:
    return (size // 8 - 1 - byte) ^ 1


cdef inline void start_band(Cursor *cursor) noexcept nogil:
    if 0 < cursor.forward_bits <= cursor.taken[0]:
        cursor.backwards = not cursor.backwards


cdef inline int overrun(const Cursor *cursor) noexcept nogil:
    return max(cursor.taken[0] + cursor.taken[1] - cursor.size, 0)


cdef inline bint has_collided(const Cursor *cursor) noexcept nogil:
    return cursor.taken[0] > cursor.size - 16 * ((cursor.taken[1] + 15) // 16)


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


cdef inline uint32_t bits_at(const uint8_t *stream, uint32_t at) noexcept nogil:
    """At least the next 25 bits, from the top."""
    cdef const uint8_t *b = &stream[at // 8]
    return (<uint32_t>b[0] << 24 | <uint32_t>b[1] << 16 | <uint32_t>b[2] << 8 | b[3]) << at % 8


cdef inline uint32_t peek(const Cursor *cursor) noexcept nogil:
    return bits_at(cursor.streams[cursor.backwards], cursor.taken[cursor.backwards])


cdef inline int read_number(Cursor *cursor, int length) noexcept nogil:
    cdef int value = peek(cursor) >> (32 - length)
    cursor.taken[cursor.backwards] += length
    return value


cdef inline int look_up(const Tree *tree, uint32_t bits) noexcept nogil:
    cdef int node = tree.shortcuts[bits >> (32 - SHORT)]
    bits <<= SHORT
    while node >= 0:
        node = tree.branches[node][bits >> 31]
        bits <<= 1
    return ~node


cdef inline int read_symbol(Cursor *cursor, const Tree *tree) noexcept nogil:
    cdef int symbol = look_up(tree, peek(cursor))
    cursor.taken[cursor.backwards] += tree.lengths[symbol]
    return symbol


cdef bint read_header(Cursor *cursor, Frame *frame) noexcept nogil:
    """False if no encoder can have sent it."""
    cdef int band
    cdef Allocation allocation
    frame.envelope[0] = read_number(cursor, 5)
    for band in range(1, BANDS):
        frame.envelope[band] = (
            frame.envelope[band - 1] + read_symbol(cursor, &ENVELOPE_TREES[band - 1]) - 12
        )
        if not -8 <= frame.envelope[band] <= 31:
            return False
    frame.rate_index = read_number(cursor, 4)
    if not allocate(frame.envelope, cursor.size - cursor.taken[0], &allocation):
        return False
    apply_rate(&allocation, frame)
    return True


cdef void read_band(Cursor *cursor, int category, int *levels) noexcept nogil:
    cdef const Tree *tree = &VECTOR_TREES[category]
    cdef int length = DIMENSIONS[category], first = 0, count, i
    cdef const uint8_t *sizes
    cdef uint32_t signs
    while first < BAND_WIDTH:
        sizes = tree.digits[read_symbol(cursor, tree)]
        signs, count = peek(cursor), 0
        for i in range(length):
            levels[first + i] = sizes[i] * (2 * <int>(signs << count >> 31) - 1)
            count += sizes[i] > 0
        cursor.taken[cursor.backwards] += count
        first += length


cdef void skip_band(Cursor *cursor, int category) noexcept nogil:
    cdef const Tree *tree = &VECTOR_TREES[category]
    cdef const uint8_t *stream = cursor.streams[cursor.backwards]
    cdef int at = cursor.taken[cursor.backwards], symbol, _vector
    for _vector in range(BAND_WIDTH // DIMENSIONS[category]):
        symbol = look_up(tree, bits_at(stream, at))
        at += tree.lengths[symbol] + tree.signs[symbol]
    cursor.taken[cursor.backwards] = at


cdef bint is_padded(Cursor *cursor) noexcept nogil:
    while cursor.taken[0] < cursor.size:
        if not read_number(cursor, 1):
            return False
    return True


cdef int read_frame(
    const uint8_t *data, int size, int forward_bits, bint wants_levels, Frame *frame
) noexcept nogil:
    """Returns BAD, COLLIDED or 0."""
    cdef Cursor cursor
    cdef int[BANDS] order
    cdef int i, band
    cdef bint ran_out = False
    open_cursor(&cursor, size, forward_bits)
    for i in range(size // 8):
        cursor.streams[0][i], cursor.streams[1][i] = data[i], data[from_back(i, size)]
    if not read_header(&cursor, frame):
        return BAD
    memset(frame.levels, 0, sizeof(frame.levels))
    for i in range(order_bands(frame, forward_bits > 0, order)):
        band = order[i]
        if not ran_out:
            start_band(&cursor)
            if wants_levels:
                read_band(&cursor, frame.categories[band], &frame.levels[band * BAND_WIDTH])
            else:
                skip_band(&cursor, frame.categories[band])
            ran_out = overrun(&cursor) > 0
        if ran_out:
            frame.categories[band] = SILENT
            memset(&frame.levels[band * BAND_WIDTH], 0, BAND_WIDTH * sizeof(int))
    if forward_bits:
        cursor.taken[cursor.backwards] -= overrun(&cursor)
        return COLLIDED if has_collided(&cursor) else 0
    return 0 if (frame.rate_index == TOP_RATE if ran_out else is_padded(&cursor)) else BAD


cdef inline void write_number(Cursor *cursor, int value, int length) noexcept nogil:
    cdef int shift, at
    for shift in range(length - 1, -1, -1):
        at = cursor.taken[cursor.backwards]
        cursor.streams[cursor.backwards][at // 8] ^= (~value >> shift & 1) << (7 - at % 8)
        cursor.taken[cursor.backwards] += 1


cdef inline void write_symbol(Cursor *cursor, const Tree *tree, int symbol) noexcept nogil:
    write_number(cursor, tree.words[symbol], tree.lengths[symbol])


cdef inline int symbol_of(int category, const int *levels) noexcept nogil:
    cdef int symbol = 0, i
    for i in range(DIMENSIONS[category]):
        symbol = symbol * RADIX[category] + abs(levels[i])
    return symbol


cdef void write_header(Cursor *cursor, const Frame *frame) noexcept nogil:
    cdef int band
    write_number(cursor, frame.envelope[0], 5)
    for band in range(1, BANDS):
        write_symbol(
            cursor, &ENVELOPE_TREES[band - 1], frame.envelope[band] - frame.envelope[band - 1] + 12
        )
    write_number(cursor, frame.rate_index, 4)


cdef void write_band(Cursor *cursor, int category, const int *levels) noexcept nogil:
    cdef int first = 0, i
    while first < BAND_WIDTH:
        write_symbol(cursor, &VECTOR_TREES[category], symbol_of(category, &levels[first]))
        for i in range(first, first + DIMENSIONS[category]):
            if levels[i]:
                write_number(cursor, levels[i] > 0, 1)
        first += DIMENSIONS[category]


cdef bint write_frame(const Frame *frame, uint8_t *data, int size, int forward_bits) noexcept nogil:
    """False, with nothing written, if the frame is too long or its two streams collide."""
    cdef Cursor cursor
    cdef int[BANDS] order
    cdef int i
    open_cursor(&cursor, size, forward_bits)
    write_header(&cursor, frame)
    for i in range(order_bands(frame, forward_bits > 0, order)):
        start_band(&cursor)
        write_band(&cursor, frame.categories[order[i]], &frame.levels[order[i] * BAND_WIDTH])
        if has_collided(&cursor):
            return False
    for i in range(size // 8):
        data[i] = cursor.streams[0][i] & cursor.streams[1][from_back(i, size)]
    return True
