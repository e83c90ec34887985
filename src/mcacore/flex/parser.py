"""Read the pages in one phase of a frame, or in one subframe (RCR STD-43 3.4).

Addresses have no checksum, and some messages have a weak one. What those cannot vouch for, the
soft decoder's margins must: each threshold here is the log-odds that a word needs.
"""

from array import array
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations
from typing import Any, Self

from mcacore.fec.bch import SoftDecision
from mcacore.flex import capcodes, information, messages, numeric, words
from mcacore.flex.messages import Fragment
from mcacore.flex.modem import BLOCK_WORDS
from mcacore.flex.words import BlockWord, VectorType
from mcacore.phy.paging.kernels import NAT

_SURE_UNCHECKED = 6 * NAT  # an address, or digits in a second vector word
_SURE_CHECKED = 3 * NAT  # content under one short checksum
_DOUBTFUL = 6 * NAT  # below this, a checksum may pick the runner-up instead
_FILL_WORDS = frozenset({0, words.ONES})
_ALPHA = VectorType.ALPHA  # an enumeration is slow to look up
_REPAIRS = 3  # doubtful words of one message whose runners-up are tried


@dataclass(slots=True)
class Words:
    """Decoded words, as in `fec.bch_31_21.decode_soft`, in arrays that Python indexes quickly."""

    data: "array[int]"
    runner_up: "array[int]"
    margin: "array[float]"

    @classmethod
    def of(cls, decided: SoftDecision) -> Self:
        return cls(
            array("I", decided.data.tobytes()),
            array("I", decided.runner_up.tobytes()),
            array("f", decided.margin.tobytes()),
        )

    def part(self, places: slice) -> "Words":
        return Words(self.data[places], self.runner_up[places], self.margin[places])

    def behind(self, other: "Words") -> "Words":
        return Words(
            other.data + self.data, other.runner_up + self.runner_up, other.margin + self.margin
        )

    def checked(self, index: int) -> int | None:
        """A word with the four-bit checksum, or None if it is lost."""
        if words.checksum_holds(self.data[index]):
            return self.data[index] if self.margin[index] else None
        if self.margin[index] < _SURE_CHECKED and words.checksum_holds(self.runner_up[index]):
            return self.runner_up[index]
        return None


@dataclass(slots=True)
class Entry:
    """One address with its vector and message: a page, or a fragment of one."""

    position: int
    capcode: int | None
    labels: dict[str, Any]
    """Keys that come from the address field."""
    values: dict[str, Any]
    """Keys that come from the vector and the message."""
    fragment: Fragment | None = None
    failed: str | None = None
    """The stage at which it was lost: address, vector or checksum."""


_NO_TEXT = None, Entry(0, None, {}, {})


@dataclass(slots=True)
class Contents:
    """All that a phase holds."""

    block_word: BlockWord
    further_words: list[int]
    entries: list[Entry]


def read_block_word(received: Words) -> BlockWord | None:
    """Block information word 1, if it is there and makes sense."""
    word = received.checked(0)
    if word is None:
        return None
    block = _block_word(word)
    return block if block.further_words < block.vector_start <= len(received.data) else None


def parse(received: Words) -> Contents | None:
    """None if the first word, on which all else hangs, is lost."""
    block = read_block_word(received)
    if block is None:
        return None
    further = [
        received.data[index]
        for index in range(1, block.further_words + 1)
        if received.margin[index] >= _SURE_CHECKED and words.checksum_holds(received.data[index])
    ]
    phase = _PhaseParser(received, block)
    entries = phase.entries()
    if further and (audience := information.audience(further)):
        entries += phase.system_message(audience)
    return Contents(block, further, entries)


_block_word = lru_cache(maxsize=256)(BlockWord.from_int)


@lru_cache(maxsize=4096)
def _vector(word: int) -> tuple[VectorType, int, int | None, int]:
    """The type and the body, and the message's start and length unless it is in the vector."""
    vector = words.Vector.from_int(word)
    if vector.type in messages.TYPES:
        pointer = words.Pointer.from_int(vector.body)
        return vector.type, vector.body, pointer.start, pointer.words
    if vector.type in numeric.TYPES:
        digits = words.NumericPointer.from_int(vector.body)
        return vector.type, vector.body, digits.start, digits.words
    return vector.type, vector.body, None, 0


class _PhaseParser:
    """Walks through the address field, and follows each address to its vector and message."""

    def __init__(self, received: Words, block: BlockWord) -> None:
        self._received = received
        self._data, self._margin = received.data, received.margin
        self._address_start = block.further_words + 1
        self._vector_start = block.vector_start
        self._priority_end = self._address_start + block.priority_words
        self._message_start = len(self._data)  # as far as the vectors read so far tell
        self._vector_lost = False
        self._first_pointer: int | None = None  # to the message field, which the vectors run up to
        self._last_text: tuple[array[int] | None, Entry] = _NO_TEXT

    def entries(self) -> list[Entry]:
        """Vectors are found by position, so a lost address shifts none of the others."""
        entries = []
        index, to_vector = self._address_start, self._vector_start - self._address_start
        while index < self._vector_start:
            entry, size = self._read_address(index)
            self._read_vector(entry, index + to_vector, size == 2)
            if entry.capcode is None:
                entry.failed = "address"
            elif entry.failed == "vector":
                self._vector_lost = True
            entries.append(entry)
            index += size
        return entries

    def system_message(self, audience: str) -> list[Entry]:
        """Its vector has no address. Some encoders announce one and send none."""
        entry = Entry(self._vector_start, None, {"audience": audience}, {})
        self._read_vector(entry, 2 * self._vector_start - self._address_start, False)
        return [] if entry.failed or "address_only" in entry.values else [entry]

    def _read_address(self, index: int) -> tuple[Entry, int]:
        """An entry, without a capcode if the address is lost, and how many words it takes."""
        if self._margin[index] < _SURE_UNCHECKED:
            return Entry(index, None, {}, {}), 1
        word = self._data[index]
        labels: dict[str, Any] = {"priority": True} if index < self._priority_end else {}
        if word in capcodes.SHORT_WORDS:
            return Entry(index, word - capcodes.SHORT_OFFSET, labels, {}), 1
        kind, capcode, size = capcodes.word_kind(word), None, 1
        if kind in capcodes.ONE_WORD_KINDS:
            capcode, labels["address_kind"] = word - capcodes.SHORT_OFFSET, kind
        elif index + 1 < self._vector_start:
            capcode = capcodes.long_capcode(word, self._data[index + 1])
            size = 2 if capcode else 1
            if self._margin[index + 1] < _SURE_UNCHECKED:
                capcode = None
        return Entry(index, capcode, labels, {}), size

    def _read_vector(self, entry: Entry, index: int, long: bool) -> None:
        """Fill in the entry from the vector at `index`."""
        if not long and not self._vector_lost and self._is_past_vectors(index):
            entry.values = {"type": "tone", "text": "", "address_only": True}
            return
        word = self._received.checked(index) if index + long < len(self._data) else None
        if word is None:
            entry.failed = "vector"
            return
        type, body, start, length = _vector(word)
        if start is None:
            self._read_short(entry, type, body, index, long)
            return
        # With a long address the second vector word is the first word of the message.
        stop, end = start + length - long, len(self._data)
        has_field = stop > start
        # Some encoders count one word too many at the end of a frame.
        if not length or (has_field and not (index < start < end and stop <= end + 1)):
            entry.failed = "vector"
            return
        if has_field and self._first_pointer is None:
            self._first_pointer = start
        if long or type is not _ALPHA or not self._accept_text(entry, self._data[start:stop]):
            message = self._received.part(slice(start, stop))
            if long:
                message = message.behind(self._received.part(slice(index + 1, index + 2)))
            if type in numeric.TYPES:
                _read_numeric(entry, type, message, body)
            else:
                _read_fragment(entry, type, message)
        if has_field and not entry.failed and start < self._message_start:
            self._message_start = start

    def _accept_text(self, entry: Entry, message: "array[int]") -> bool:
        """Most pages are text that passes at once. An alarm sends one text to pager after pager."""
        last, read = self._last_text
        if message == last:
            entry.values, entry.fragment = read.values, read.fragment
        elif _accept(entry, _ALPHA, message):
            self._last_text = message, entry
        else:
            return False
        return True

    def _is_past_vectors(self, index: int) -> bool:
        """Tone addresses may go without a vector; a message or the fill is then in its place."""
        if index >= self._message_start:
            return True
        if self._data[index] not in _FILL_WORDS or self._margin[index] < 2 * _SURE_UNCHECKED:
            return False
        # A level that stands still, as in a dropout, gives the same words as the fill does.
        if self._first_pointer is not None and index < self._first_pointer:
            return False
        following = set(self._data[index : index + BLOCK_WORDS])
        is_ones_only = following == {words.ONES} and index + 1 < len(self._data)
        return following <= _FILL_WORDS and not is_ones_only

    def _read_short(self, entry: Entry, type: VectorType, body: int, at: int, long: bool) -> None:
        """A page that lies wholly in its vector, which is word `at`."""
        short = words.ShortMessage.from_int(body)
        sure = self._margin[at] >= _SURE_CHECKED
        if type is VectorType.INSTRUCTION:
            entry.values = {"type": "instruction", "text": None}
            entry.values |= words.INSTRUCTIONS.describe(body)[1]
        elif short.subtype == 0 and entry.labels.get("address_kind") == "network":
            entry.values = {"type": "network_id", "text": None, **words.NetworkId.describe(body)}
        elif short.subtype == 0:
            digits = short.data | self._data[at + 1] << 12 if long else short.data
            text = numeric.read_digits(digits, 8 if long else 3)
            entry.values = {"type": "short_numeric" if text else "tone", "text": text}
            sure = sure and (not long or self._margin[at + 1] >= _SURE_UNCHECKED)
        elif short.subtype == 3:
            entry.values = {"type": "reserved", "text": None, "data": short.data}
        else:
            layout = words.Source if short.subtype == 1 else words.NumberedSource
            entry.values = {"type": "tone", "text": "", **layout.describe(body)}
        if not sure:
            entry.failed = "vector"


def _read_numeric(entry: Entry, type: VectorType, message: Words, vector_body: int) -> None:
    entry.values = numeric.read(type, message.data)
    low_checksum = words.NumericPointer.from_int(vector_body).low_checksum
    if min(message.margin) < _SURE_CHECKED or not numeric.checksum_holds(
        message.data, low_checksum
    ):
        entry.failed = "checksum"


def _read_fragment(entry: Entry, type: VectorType, message: Words) -> None:
    if type is VectorType.SECURE:  # it has no signature
        is_accepted = min(message.margin) >= _SURE_CHECKED and _accept(entry, type, message.data)
    else:
        is_accepted = _accept(entry, type, message.data) or _repair(entry, type, message)
    if not is_accepted:
        entry.values = messages.join([Fragment(type, message.data)])[0]
        entry.failed = "checksum"


def _repair(entry: Entry, type: VectorType, message: Words) -> bool:
    """Try the message with the runners-up of its most doubtful words."""
    weakest = sorted(range(len(message.data)), key=message.margin.__getitem__)[:_REPAIRS]
    doubtful = [n for n in weakest if message.margin[n] < _DOUBTFUL]
    for swapped in (*combinations(doubtful, 1), *combinations(doubtful, 2)):
        guess = message.data[:]
        for place in swapped:
            guess[place] = message.runner_up[place]
        if _accept(entry, type, guess):
            return True
    return False


def _accept(entry: Entry, type: VectorType, message: "array[int]") -> bool:
    """Put the message into the entry, if it passes all the checks that it can have by itself."""
    fragment = Fragment(type, message)
    if not fragment.checksum_holds:
        return False
    if not fragment.header.is_whole:
        entry.fragment = fragment
        return True
    entry.values, _, signature_holds = messages.join([fragment])
    return signature_holds
