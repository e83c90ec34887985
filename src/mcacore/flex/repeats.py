"""Multiple transmission: add up the soft bits of a subframe's copies (RCR STD-43 3.4.2)."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from mcacore.fec.bch import bch_31_21
from mcacore.flex import parser
from mcacore.flex.assembly import Place
from mcacore.flex.modem import FRAMES_PER_CYCLE, FRAMES_PER_HOUR, PHASE_WORDS
from mcacore.flex.parser import Contents, Entry, Words
from mcacore.flex.words import ONES, FrameWord
from mcacore.phy.paging.burst import CERTAIN


def decode_words(soft: NDArray[np.int8]) -> Words:
    """Chase-decode rows of soft bits."""
    return Words.of(bch_31_21.decode_soft(soft))


@dataclass
class _Subframe:
    """The copies so far of one first transmission."""

    place: Place
    soft: NDArray[np.int16]
    combined: Words
    is_announced: bool = False
    """Whether its block information has been reported."""
    reported: set[int] = field(default_factory=set)
    """The positions of the addresses whose pages are out."""
    failures: list[Entry] = field(default_factory=list)

    def add(self, soft: NDArray[np.int8]) -> None:
        self.soft += soft
        largest = np.maximum(np.abs(self.soft).max(axis=1, keepdims=True), 127)
        scaled = np.rint(self.soft * (127 / largest))  # clipping would lose which bits are weakest
        self.combined = decode_words(scaled.astype(np.int8))

    def contradicts(self, copy: Words) -> bool:
        """Whether the copy plainly holds other content, as after a change of the schedule."""
        if len(copy.data) != len(self.soft):
            return True
        differing = (
            {new, old}
            for new, old, *margins in zip(
                copy.data, self.combined.data, copy.margin, self.combined.margin, strict=True
            )
            if new != old and min(margins) >= CERTAIN
        )
        return sum(pair != {0, ONES} for pair in differing) >= 2  # the idle fill may differ

    def news(self, contents: Contents) -> Contents:
        """Without what was reported before, and without failures that a later copy may mend."""
        fresh = [entry for entry in contents.entries if entry.position not in self.reported]
        self.failures = [entry for entry in fresh if entry.failed]
        good = [entry for entry in fresh if not entry.failed]
        self.reported.update(entry.position for entry in good)
        return replace(contents, entries=good)


class Combiner:
    """Reports each page once, from the first copy or sum of copies in which it decodes."""

    def __init__(self) -> None:
        self._subframes: dict[tuple[int, str], _Subframe] = {}
        self._collapse: int | None = None

    def add(
        self, place: Place, frame_word: FrameWord, soft: NDArray[np.int8]
    ) -> Iterator[tuple[Place, Contents, bool]]:
        """For each subframe of a phase: its first place, its news, and whether it is new itself."""
        count = frame_word.transmissions
        subframes = np.split(soft[: PHASE_WORDS // count * count], count)
        copies = [decode_words(subframe) for subframe in subframes]
        interval = self._interval(frame_word, copies)
        if interval is None:
            return
        for copy in reversed(range(count)):  # the oldest content first
            first = _place_of_first_copy(place, copy * interval, (count - 1) * interval)
            subframe = self._add_copy(first, subframes[copy], copies[copy])
            for words in (copies[copy], subframe.combined):
                if contents := parser.parse(words):
                    yield first, subframe.news(contents), not subframe.is_announced
                    subframe.is_announced = True

    def expire(self, clock: float) -> list[tuple[Place, Entry]]:
        """Forget subframes whose last copy was due before `clock`; return what stayed lost."""
        if not self._subframes:
            return []
        over = [
            key for key, s in self._subframes.items() if s.place.clock + s.place.patience < clock
        ]
        return [(s.place, entry) for s in map(self._subframes.pop, over) for entry in s.failures]

    def _interval(self, frame_word: FrameWord, copies: list[Words]) -> int | None:
        """The frames from one copy to the next, or None while the collapse is unknown."""
        surest = max(copies, key=lambda words: words.margin[0])
        block = parser.read_block_word(surest)
        if block and (self._collapse is None or surest.margin[0] >= CERTAIN / 2):
            self._collapse = block.collapse
        collapse = frame_word.td_collapse or self._collapse
        return None if collapse is None else 1 << collapse

    def _add_copy(self, first: Place, soft: NDArray[np.int8], copy: Words) -> _Subframe:
        key = (first.clock, first.phase)
        subframe = self._subframes.get(key)
        if subframe is None or subframe.contradicts(copy):
            subframe = self._subframes[key] = _Subframe(first, soft.astype(np.int16), copy)
        else:
            subframe.add(soft)
        return subframe


def _place_of_first_copy(place: Place, frames: int, patience: int) -> Place:
    first = replace(place, clock=place.clock - frames, patience=patience)
    if place.cycle is None or place.frame is None:
        return first
    number = (place.cycle * FRAMES_PER_CYCLE + place.frame - frames) % FRAMES_PER_HOUR
    return replace(first, cycle=number // FRAMES_PER_CYCLE, frame=number % FRAMES_PER_CYCLE)
