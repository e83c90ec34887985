"""Telling a carrier that the receiver's crystal has moved from that of another channel.

A crystal 50 ppm off moves a carrier by 13.5 kHz, and channels lie 12.5 kHz apart. A far carrier is
taken for a neighbour if one was heard near the centre, or if it lies just on the next channel and
its frames keep time. The crystal that could move ours there would make them drift by 46 ppm.
"""

import numpy as np

from mcacore.phy.dqpsk import Bursts
from mcacore.t79.modem import FRAME_SAMPLES, SAMPLE_RATE

_NEAR = 3900 / SAMPLE_RATE  # in turns a sample, like the next two
_NEXT_CHANNEL, _ON_CHANNEL = 12_500 / SAMPLE_RATE, 700 / SAMPLE_RATE
_LEAST_DRIFT = 1.0  # samples, well above the scatter of a burst's timing
_CLOCK_ERRORS = (30e-6, 65e-6)
_PROOFS = 4  # bursts in a row, of either thing


class Neighbours:
    """Remembers what has been heard, and says what is to be left out."""

    def __init__(self) -> None:
        self._heard_near = self._crystal_is_off = False
        self._near_bursts = 0  # in a row, that went on a track
        self._watched: dict[float, tuple[float, int]] = {}  # by track: its start, and its proofs

    def is_ours(self, frequency: float) -> bool:
        if abs(frequency) <= _NEAR:
            return True
        on_next_channel = abs(abs(frequency) - _NEXT_CHANNEL) < _ON_CHANNEL
        return not self._heard_near and (self._crystal_is_off or not on_next_channel)

    def note_carrier(self, frequency: float) -> None:
        """Note a carrier that is beyond doubt."""
        self._heard_near |= abs(frequency) <= _NEAR

    def own_bursts(self, bursts: Bursts) -> Bursts:
        """Leave out the neighbours' bursts. The end of a track is always kept."""
        frequencies = bursts.frequency.tolist()
        if (
            self._heard_near
            and not self._watched
            and max(map(abs, frequencies), default=0) <= _NEAR
        ):
            return bursts
        kept = []
        rows = zip(bursts.track.tolist(), bursts.frame.tolist(), bursts.start.tolist(), strict=True)
        for (track, frame, start), frequency in zip(rows, frequencies, strict=True):
            if frame < 0:
                self._watched.pop(track, None)
            elif not self.is_ours(frequency):
                self._watch(track, frame, start)
            elif frame:
                self._near_bursts = self._near_bursts + 1 if abs(frequency) <= _NEAR else 0
                self._heard_near |= self._near_bursts >= _PROOFS
            kept.append(self.is_ours(frequency))
        return bursts if all(kept) else bursts.part(np.array(kept))

    def _watch(self, track: float, frame: float, start: float) -> None:
        first, proofs = self._watched.get(track, (start, 0)) if frame else (start, 0)
        elapsed = frame * FRAME_SAMPLES
        drift, (least, most) = abs(start - first - elapsed), _CLOCK_ERRORS
        proofs = proofs + 1 if max(_LEAST_DRIFT, least * elapsed) < drift < most * elapsed else 0
        self._watched[track] = first, proofs
        self._crystal_is_off |= proofs >= _PROOFS
