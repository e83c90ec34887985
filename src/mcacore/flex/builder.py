"""Lay out the words of one phase or subframe (RCR STD-43 3.4.1)."""

from dataclasses import dataclass, field
from typing import NamedTuple

from mcacore.flex import numeric, words
from mcacore.flex.pages import Payload

_MOST_BLOCK_WORDS = 3
_MOST_PRIORITY_WORDS = 15
_LAST_VECTOR_START = 63


class Item(NamedTuple):
    """An address and its payload. A system message has no address."""

    address: tuple[int, ...]
    payload: Payload
    priority: bool = False

    @property
    def vector_words(self) -> int:
        return 0 if self.payload.type is None else max(len(self.address), 1)

    @property
    def message_field(self) -> tuple[int, ...]:
        """A long address takes its first message word into the vector field."""
        in_vector = 1 if len(self.address) == 2 else 0
        return () if self.payload.is_short else self.payload.message[in_vector:]

    @property
    def size(self) -> int:
        return len(self.address) + self.vector_words + len(self.message_field)


@dataclass
class PhaseBuilder:
    """Collects items for as long as they fit."""

    capacity: int
    block_words: list[int] = field(default_factory=list)
    items: list[Item] = field(default_factory=list)

    @property
    def room(self) -> int:
        return self.capacity - 1 - len(self.block_words) - sum(item.size for item in self.items)

    @property
    def vector_start(self) -> int:
        return 1 + len(self.block_words) + sum(len(item.address) for item in self.items)

    def accepts(self, item: Item | None, block_words: int = 0) -> bool:
        """Whether there is room for an item and further block words, and the rules allow it."""
        size, address = (item.size, item.address) if item else (0, ())
        if (
            size + block_words > self.room
            or len(self.block_words) + block_words > _MOST_BLOCK_WORDS
            or self.vector_start + block_words + len(address) > _LAST_VECTOR_START
        ):
            return False
        items = [*self.items, item] if item else self.items
        system_messages = sum(not other.address for other in items)
        return (
            sum(len(other.address) for other in items if other.priority) <= _MOST_PRIORITY_WORDS
            and sum(other.address == address for other in items) <= 2  # 3.8.5
            and system_messages + any(other.payload.type is None for other in items) <= 1
        )

    def build(self, collapse: int, carry_on: int) -> list[int]:
        """The words in use. The caller adds the idle fill."""
        items = sorted(self.items, key=_rank)
        block = words.BlockWord(
            priority_words=sum(len(item.address) for item in items if _rank(item) == 0),
            further_words=len(self.block_words),
            vector_start=self.vector_start,
            carry_on=carry_on,
            collapse=collapse,
        )
        vectors: list[int] = []
        message_field: list[int] = []
        message_start = self.vector_start + sum(item.vector_words for item in items)
        for item in items:
            vectors += _vector_words(item, message_start + len(message_field))
            message_field += item.message_field
        addresses = [word for item in items for word in item.address]
        return [words.sealed(block), *self.block_words, *addresses, *vectors, *message_field]


def _rank(item: Item) -> int:
    """Priority addresses go first, and an item without an address or a vector last."""
    if not item.address or item.payload.type is None:
        return 2
    return 0 if item.priority else 1


def _vector_words(item: Item, start: int) -> list[int]:
    type, body, message = item.payload
    if type is None:
        return []
    if type in numeric.TYPES:
        body = words.NumericPointer(start=start, words=len(message), low_checksum=body).to_int()
    elif not item.payload.is_short:
        body = words.Pointer(start=start, words=len(message)).to_int()
    return [words.sealed(words.Vector(type=type, body=body)), *message][: item.vector_words]
