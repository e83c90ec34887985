"""Judge how far each word of a batch can be trusted. POCSAG has no checksum that would tell.

The soft decoder weighs errors as noise would make them. But when the input has lost samples, a
quarter of the strong, misaligned words lie within two bits of a codeword, and because the code is
cyclic, so do all that are one bit early or late. Only sync and idle words, the markers, prove that
the words before them were aligned.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcacore.phy.paging import kernels
from mcacore.phy.paging.burst import CERTAIN, Reading
from mcacore.phy.paging.kernels import NAT
from mcacore.pocsag import messages, modem
from mcacore.pocsag.modem import BATCH_WORDS, IDLE, SYNC

_SURE = 6 * NAT  # a margin: 400 times as likely as any other codeword
_SURE_WORDS = 7  # different ones, with which a batch needs no marker to be believed

_WEAK_ERROR = 4 * NAT  # costs of a correction
_STRONG_ERROR = 8 * NAT  # more than noise usually flips

# Evidence for a marker is in nats. Random bits reach x with a probability under exp(-x).
_MARKER = 7
_PROOF = 11  # for an idle word, which has 16 places to be mistaken in
_WORST_BIT = 4  # that one wrong bit takes away, however strong it is
_MARKER_LEAD = 8 * NAT  # a marker is so common that it beats a codeword that fits this much better
_MARKERS = np.array([modem.SYNC_LEVELS, *[modem.IDLE_LEVELS] * BATCH_WORDS, modem.SYNC_LEVELS])
_SYNC_PLACES = (0, BATCH_WORDS + 1)
_STRAY_MATCH = 0.8  # a correlation coefficient; three wrong bits of 32 leave as much
_STRAY_PATTERNS = kernels.unit_patterns(_MARKERS[:2])
_BITS = np.arange(32, dtype=np.int32)


class Word(NamedTuple):
    """The best guess at a word."""

    data: int
    is_sure: bool = True


def spotless_words(reading: Reading) -> list[int]:
    """The words from the sync word on, for as long as they leave no doubt.

    One word in four is spotless although it is a bit early, so the last counts only as a marker.
    """
    found = reading.words
    data: list[int] = found.data.tolist()
    margins, costs = found.margin.tolist(), found.cost.tolist()
    count = 0
    for place, word in enumerate(data):
        is_spotless = margins[place] >= CERTAIN and costs[place] < _WEAK_ERROR
        is_in_place = (word == SYNC) == (place in _SYNC_PLACES)
        if not (is_spotless and is_in_place and 0 < word < messages.ONES):
            break
        count = place + (word in (SYNC, IDLE))
    return data[:count]


class Batch:
    """A reading of a batch and the next sync word."""

    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        found, agreement = reading.words, reading.word_soft * -_MARKERS
        odds = np.maximum(agreement / NAT, -_WORST_BIT)
        evidence = (np.log(2) - np.logaddexp(0, -odds)).sum(axis=1)
        contradiction = np.maximum(-agreement, 0).sum(axis=1)
        self._is_marker = (evidence >= _MARKER) & (contradiction <= found.cost + _MARKER_LEAD)
        self.has_sync, self.is_followed = bool(self._is_marker[0]), bool(self._is_marker[-1])
        self._last_marker = int(
            np.flatnonzero(self._is_marker & (evidence >= _PROOF)).max(initial=0)
        )
        self.has_slipped = False
        if self.is_followed:
            self._last_marker = self.aligned = BATCH_WORDS + 1
        else:
            self._look_for_slip()

    def is_believable(self, *, is_due: bool) -> bool:
        """A sync word is only 32 bits, which noise and other signals match now and then."""
        found = self._reading.words
        if is_due:  # a fade may take the sync word, but does not put another in its place
            return self.has_sync or bool(self._last_marker and found.margin[0] < _SURE)
        sure = found.data[1:-1][(self._reading.informative & (found.margin >= _SURE))[1:-1]]
        # A page of one repeated character fills its batch with few different words.
        has_words = len(set(sure.tolist())) >= _SURE_WORDS or len(sure) == BATCH_WORDS
        return self.has_sync and bool(self._last_marker or has_words)

    @property
    def is_spotless(self) -> bool:
        """Whether the signal was strong up to the batch's end."""
        return bool(self._reading.words.margin[:-1].min() >= CERTAIN)

    def words(self) -> list[Word]:
        """The batch's words, from its sync word on."""
        guesses, margins = self._reading.words.data.tolist(), self._margins().tolist()
        words = [Word(SYNC)]
        for place in range(1, BATCH_WORDS + 1):
            if self._is_marker[place] and (place <= self.aligned or margins[place]):
                words.append(Word(IDLE))
            else:  # where one word is lost, the next is more often wrong than its margin says
                needed = _SURE if words[-1].is_sure else CERTAIN
                words.append(Word(guesses[place], margins[place] >= needed))
        return words

    def _look_for_slip(self) -> None:
        """Without the next sync word, find how far the words are proved to be `aligned`.

        Idle words would stay aligned if whole words were lost. But then the next sync word comes
        early, or a data word in its place, or the transmission ends before the batch does.
        """
        found, soft = self._reading.words, self._reading.soft.ravel().astype(np.float32)
        syncs, idles = -kernels.correlate(soft, _BITS, _STRAY_PATTERNS) > _STRAY_MATCH
        syncs[0] = idles[::32] = False
        is_word = self._reading.informative & (found.margin >= _SURE) & (found.cost < _WEAK_ERROR)
        lacks_words = syncs[::32].any() or (is_word[-2:].all() and found.data[-1] != SYNC)
        is_whole = not lacks_words and (is_word[-2] or self._is_marker[-2])
        self.aligned = self._last_marker if is_whole or syncs.any() > lacks_words else 0
        self.has_slipped = bool(lacks_words or syncs.any() or idles[32 * self._last_marker :].any())

    def _margins(self) -> kernels.Floats:
        """The margin of each word, or 0 where it may have passed the code by accident."""
        found = self._reading.words
        is_overruled = (found.cost >= _STRONG_ERROR) & ~self._is_marker
        is_lost = (found.margin < _SURE) & ~self._is_marker
        is_stuck = ~self._reading.informative & (found.margin >= _SURE)  # as in a dropout
        # A lost word discredits the unbroken run of suspect words around it. It takes two where the
        # batch has strong errors throughout.
        is_suspect = is_overruled | is_lost | is_stuck
        is_throughout = (is_suspect | self._is_marker)[:-1].all()
        run = np.cumsum(~is_suspect)
        is_accident = is_suspect & (np.bincount(run, is_lost)[run] >= (2 if is_throughout else 1))
        is_accident |= is_stuck & _beside(is_overruled | is_stuck & (found.data == 0))
        # After the last marker, trust ends at the first sign of a slip.
        tail = slice(self.aligned + 1, None)
        is_sign = is_lost | is_accident | (is_overruled & ~is_throughout) | self.has_slipped
        is_accident[tail] = np.logical_or.accumulate(is_sign[tail])
        return np.where(is_accident, np.float32(0), found.margin)


def _beside(marked: NDArray[np.bool_]) -> NDArray[np.bool_]:
    padded = np.pad(marked, 1)
    return padded[:-2] | padded[2:]
