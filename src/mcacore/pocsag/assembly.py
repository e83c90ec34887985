"""Collect a transmission's words into pages.

A page counts as whole only if each of its words is trusted, and its end was heard or shows.
"""

import math
from collections import Counter
from dataclasses import dataclass, field

from mcacore.pocsag import messages
from mcacore.pocsag.modem import IDLE
from mcacore.pocsag.plausibility import Word
from mcacore.pocsag.text import TextReader, is_well_formed
from mcacore.records import Record

_MOST_WORDS = 4096


@dataclass
class _Page:
    time: float
    capcode: int
    function: int
    words: list[int] = field(default_factory=list)
    has_lost_word: bool = False


class Assembler:
    """The pages of one bit rate."""

    def __init__(
        self, mode: str, counts: Counter[str], reader: TextReader, *, keep_failed: bool
    ) -> None:
        self._mode, self._counts, self._reader = mode, counts, reader
        self._keep_failed = keep_failed
        self._page: _Page | None = None
        self._was_lost = False  # the word before

    def add(self, word: Word, frame: int, time: float) -> list[Record]:
        """The records that a word completes. It came in `frame` of its batch."""
        was_lost, self._was_lost = self._was_lost, not word.is_sure
        if not word.is_sure:
            return self._lose(word.data, was_lost)
        if not messages.is_message(word.data):
            records = self._close(is_whole=True)
            if word.data != IDLE:
                self._page = _Page(time, *messages.read_address(word.data, frame))
            return records
        if self._page is None:
            self._counts["address_failed"] += was_lost
            return []
        self._page.words.append(word.data)
        return self._close(is_whole=False) if len(self._page.words) >= _MOST_WORDS else []

    def could_end(self) -> bool:
        """Whether the page so far, if there is one, reads like a whole message of either type."""
        if (page := self._page) is None:
            return True
        return is_well_formed(page.words, "alpha") or is_well_formed(page.words, "numeric")

    def shows_end(self, fill_bits: float) -> bool:
        """Whether the page so far reads well, and ends in a fill character or so many fill bits."""
        if (page := self._page) is None:
            return False
        coding = self._reader.coding(page.function, page.words)
        found = messages.fill_bits(page.words, coding)
        has_fill_character = coding == "alpha" and found >= 7
        return (found >= fill_bits or has_fill_character) and (
            coding == "numeric" or self.could_end()
        )

    def end(self, fill_bits: float) -> list[Record]:
        """The signal is gone. The page so far is whole if it `shows_end`."""
        self._was_lost = False
        return self._close(is_whole=self.shows_end(fill_bits))

    def _lose(self, guess: int, was_lost: bool) -> list[Record]:
        """The word may have been part of the page, or its end."""
        if self._page is None or was_lost or self.shows_end(math.inf):
            return self._close(is_whole=True)
        self._page.has_lost_word = True
        self._page.words.append(guess)
        return []

    def _close(self, *, is_whole: bool) -> list[Record]:
        page, self._page = self._page, None
        if page is None:
            return []
        content = self._reader.read(page.capcode, page.function, page.words)
        head = {"capcode": page.capcode, "type": content["type"], "text": content["text"]}
        values = {**head, "mode": self._mode, "function": page.function, **content}
        if page.has_lost_word:
            self._counts["codeword_failed"] += 1
            if not self._keep_failed:
                return []
            values |= {"failed": "codeword", "damaged": "codeword", "checksum_valid": False}
        elif is_whole:
            self._counts["pages"] += 1
        else:
            self._counts["incomplete"] += 1
            values |= {"damaged": "end not heard", "checksum_valid": False}
        return [Record("pocsag", round(page.time, 4), values)]
