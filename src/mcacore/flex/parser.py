"""Read the pages in one phase of a frame, or in one subframe (RCR STD-43 3.4).

Addresses have no checksum, and some messages have a weak one. What those cannot vouch for, the
soft decoder's margins must: each threshold here is the log-odds that a word needs.
"""

from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations
from typing import Any, NamedTuple, Self, TypeAlias, TypeVar

from mcacore.fec.bch import SoftDecision
from mcacore.flex import capcodes, information, messages, numeric, words
from mcacore.flex.messages import Fragment
from mcacore.flex.modem import BLOCK_WORDS
from mcacore.flex.words import BlockWord, VectorType
from mcacore.phy.paging.kernels import NAT

T = TypeVar("T", int, float)
_Extent: TypeAlias = tuple[slice, slice]  # a message's words in the vector and the message field

_SURE_UNCHECKED = 6 * NAT  # an address, or digits in a second vector word
_SURE_CHECKED = 3 * NAT  # content under one short checksum
_DOUBTFUL = 6 * NAT  # below this, a checksum may pick the runner-up instead
_FILL_WORDS = frozenset({0, words.ONES})
_REPAIRS = 3  # doubtful words of one message whose runners-up are tried


class Words(NamedTuple):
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


class Contents(NamedTuple):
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
    entries = list(phase.entries())
    if further and (audience := information.audience(further)):
        entries += phase.system_message(audience)
    return Contents(block, further, entries)


_block_word = lru_cache(maxsize=256)(BlockWord.from_int)


@lru_cache(maxsize=4096)
def _vector(word: int) -> tuple[VectorType, int, words.Pointer | words.NumericPointer | None]:
    """The type, the body, and where the message lies if it is not in the vector itself."""
    vector = words.Vector.from_int(word)
    if vector.type in messages.TYPES:
        return vector.type, vector.body, words.Pointer.from_int(vector.body)
    if vector.type in numeric.TYPES:
        return vector.type, vector.body, words.NumericPointer.from_int(vector.body)
    return vector.type, vector.body, None


class _PhaseParser:
    """Walks through the address field, and follows each address to its vector and message."""

    def __init__(self, received: Words, block: BlockWord) -> None:
        self._received = received
        self._data, _, self._margin = received
        self._address_start = block.further_words + 1
        self._vector_start = block.vector_start
        self._priority_end = self._address_start + block.priority_words
        self._message_start = len(self._data)  # as far as the vectors read so far tell
        self._vector_lost = False
        self._first_pointer: int | None = None  # to the message field, which the vectors run up to

    def entries(self) -> Iterator[Entry]:
        """Vectors are found by position, so a lost address shifts none of the others."""
        index = self._address_start
        while index < self._vector_start:
            entry, size = self._read_address(index)
            self._read_vector(entry, self._vector_start + index - self._address_start, size == 2)
            if entry.capcode is None:
                entry.failed = "address"
            self._vector_lost = self._vector_lost or entry.failed == "vector"
            yield entry
            index += size

    def system_message(self, audience: str) -> list[Entry]:
        """Its vector has no address. Some encoders announce one and send none."""
        entry = Entry(self._vector_start, None, {"audience": audience}, {})
        self._read_vector(entry, 2 * self._vector_start - self._address_start, False)
        return [] if entry.failed or "address_only" in entry.values else [entry]

    def _read_address(self, index: int) -> tuple[Entry, int]:
        """An entry, without a capcode if the address is lost, and how many words it takes."""
        word, margin = self._data[index], self._margin[index]
        kind, capcode, size = capcodes.word_kind(word), None, 1
        labels: dict[str, Any] = {"priority": True} if index < self._priority_end else {}
        if margin < _SURE_UNCHECKED:
            return Entry(index, None, {}, {}), 1
        if kind in capcodes.ONE_WORD_KINDS:
            capcode = word - capcodes.SHORT_OFFSET
            if kind != "short":
                labels["address_kind"] = kind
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
        type, body, pointer = _vector(word)
        if pointer is None:
            self._read_short(entry, type, body, index, long)
            return
        # With a long address the second vector word is the first word of the message.
        stop = pointer.start + pointer.words - long
        has_field = stop > pointer.start
        if not pointer.words or (has_field and not self._is_inside(pointer.start, stop, index)):
            entry.failed = "vector"
            return
        extent = (slice(index + 1, index + 1 + long), slice(pointer.start, stop))
        if has_field and self._first_pointer is None:
            self._first_pointer = pointer.start
        if isinstance(pointer, words.NumericPointer):
            self._read_numeric(entry, type, extent, pointer.low_checksum)
        else:
            self._read_fragment(entry, type, extent)
        if has_field and not entry.failed:
            self._message_start = min(self._message_start, pointer.start)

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

    def _is_inside(self, start: int, stop: int, vector: int) -> bool:
        """Some encoders count one word too many at the end of a frame."""
        return vector < start < len(self._data) and stop <= len(self._data) + 1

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

    def _read_numeric(
        self, entry: Entry, type: VectorType, extent: _Extent, low_checksum: int
    ) -> None:
        message = _words_in(self._data, extent)
        entry.values = numeric.read(type, message)
        if not (numeric.checksum_holds(message, low_checksum) and self._is_sure(extent)):
            entry.failed = "checksum"

    def _read_fragment(self, entry: Entry, type: VectorType, extent: _Extent) -> None:
        message = _words_in(self._data, extent)
        if type is VectorType.SECURE:  # it has no signature
            is_accepted = self._is_sure(extent) and _accept(entry, type, message)
        else:
            is_accepted = _accept(entry, type, message) or any(
                _accept(entry, type, guess) for guess in self._repairs(message, extent)
            )
        if not is_accepted:
            entry.values = messages.join([Fragment.parse(type, message)]).values
            entry.failed = "checksum"

    def _repairs(self, message: Sequence[int], extent: _Extent) -> Iterator[list[int]]:
        """The message with the runners-up of its most doubtful words."""
        margins, runners_up = (
            _words_in(self._margin, extent),
            _words_in(self._received.runner_up, extent),
        )
        weakest = sorted(range(len(message)), key=margins.__getitem__)[:_REPAIRS]
        doubtful = [n for n in weakest if margins[n] < _DOUBTFUL]
        for swapped in (*combinations(doubtful, 1), *combinations(doubtful, 2)):
            yield [runners_up[n] if n in swapped else word for n, word in enumerate(message)]

    def _is_sure(self, extent: _Extent) -> bool:
        return min(_words_in(self._margin, extent)) >= _SURE_CHECKED


def _words_in(values: "array[T]", extent: _Extent) -> "array[T]":
    return values[extent[0]] + values[extent[1]]


def _accept(entry: Entry, type: VectorType, message: Sequence[int]) -> bool:
    """Put the message into the entry, if it passes all the checks that it can have by itself."""
    fragment = Fragment.parse(type, message)
    if not fragment.checksum_holds:
        return False
    if not fragment.header.is_whole:
        entry.fragment = fragment
        return True
    entry.values, _, signature_holds = messages.join([fragment])
    return signature_holds
