"""Collect a transmission's words into pages.

POCSAG has no checksum beyond the code itself. So a page counts as whole only if the soft decoder
is sure of each word, and its end was heard.
"""

from collections import Counter
from dataclasses import dataclass, field

from mcacore.fec.bch import SoftDecision
from mcacore.phy.paging.kernels import NAT, Floats
from mcacore.pocsag import messages
from mcacore.pocsag.modem import IDLE
from mcacore.records import Record

SURE = 6 * NAT
"""The margin that a message word needs: 400 times as likely as any other codeword."""
_SURE_ADDRESS = 9 * NAT  # a false one would also cut short the page before it
_LIKELY_IDLE = 2 * NAT  # idle is so common that it wins a near tie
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
        self, mode: str, counts: Counter[str], *, keep_failed: bool, text_type: str | None
    ) -> None:
        self._mode, self._counts = mode, counts
        self._keep_failed, self._text_type = keep_failed, text_type
        self._page: _Page | None = None
        self._was_lost = False  # the word before

    def add_batch(
        self, words: SoftDecision, margins: Floats, start: float, word_seconds: float
    ) -> list[Record]:
        """`words` begin with the sync word, at the time `start`. `margins` say how sure each is."""
        data, runners_up = words.data.tolist(), words.runner_up.tolist()
        records = []
        for place, margin in enumerate(margins.tolist()[1:], 1):
            word, time = data[place], start + place * word_seconds
            if word == IDLE or (runners_up[place] == IDLE and margin < _LIKELY_IDLE):
                word, is_sure = IDLE, True
            elif word == 0 and (self._was_lost or 0 in data[place + 1 : place + 2]):
                is_sure = False  # a codeword, but more likely a level that stands still
            else:
                is_sure = margin >= (SURE if messages.is_message(word) else _SURE_ADDRESS)
            if is_sure:
                records += self._add(word, (place - 1) // 2, time)
            else:
                records += self._lose(word)
            self._was_lost = not is_sure
        return records

    def end(self) -> list[Record]:
        """The signal is gone, perhaps in the middle of a page."""
        self._was_lost = False
        return self._close(end_heard=False)

    def _add(self, word: int, frame: int, time: float) -> list[Record]:
        if not messages.is_message(word):
            records = self._close(end_heard=True)
            if word != IDLE:
                self._page = _Page(time, *messages.read_address(word, frame))
            return records
        if self._page is None:
            self._counts["address_failed"] += self._was_lost
            return []
        self._page.words.append(word)
        return self._close(end_heard=False) if len(self._page.words) >= _MOST_WORDS else []

    def _lose(self, guess: int) -> list[Record]:
        """The word may have been part of the page, or its end."""
        if self._page is None or self._was_lost or self._ends_in_fill(self._page):
            return self._close(end_heard=False)
        self._page.has_lost_word = True
        self._page.words.append(guess)
        return []

    def _type(self, page: _Page) -> str:
        """It is not signalled; the convention goes by the function."""
        return self._text_type or ("alpha" if page.function else "numeric")

    def _ends_in_fill(self, page: _Page) -> bool:
        characters = messages.read_characters(page.words, self._type(page))
        return characters.endswith(tuple(messages.FILL))

    def _close(self, *, end_heard: bool) -> list[Record]:
        page, self._page = self._page, None
        if page is None:
            return []
        type = self._type(page)
        characters = messages.read_characters(page.words, type)
        values: dict[str, object] = {
            "capcode": page.capcode,
            "type": type if page.words else "tone",
            "text": characters.rstrip(" " if type == "numeric" else messages.FILL),
            "mode": self._mode,
            "function": page.function,
            "printed": messages.printed(characters),
        }
        if page.has_lost_word:
            self._counts["codeword_failed"] += 1
            if not self._keep_failed:
                return []
            values |= {"failed": "codeword", "damaged": "codeword", "checksum_valid": False}
        elif end_heard or self._ends_in_fill(page):
            self._counts["pages"] += 1
        else:
            self._counts["incomplete"] += 1
            values |= {"damaged": "end not heard", "checksum_valid": False}
        return [Record("pocsag", round(page.time, 4), values)]
