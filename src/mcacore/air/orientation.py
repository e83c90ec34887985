"""Finding out whether I and Q are swapped, which puts the carrier of +f at -f.

A receiver copes with a mirrored signal, but only once it is tuned to it. So both sides are tuned
and held back until a signal on either shows which way round the recording is.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcacore.air.carriers import Carrier
from mcacore.air.probe import Probe
from mcacore.air.systems import Channel, System
from mcacore.air.tuning import Rows, Stage
from mcacore.dsp._buffer import StreamBuffer

Listeners = Sequence[Sequence[tuple[System, Channel]]]  # the receivers of each carrier

_HELD_S = 16.0  # longer than any system takes to show itself
_HELD_BYTES = 16 << 20  # on each side
_PATIENCE_S = 2.0  # a FLEX frame, the longest that a carrier on the air stays unheard
_PROBE_STEP_S = 0.1


class _Heard(NamedTuple):
    """A carrier that a receiver has recognised."""

    power: float
    mirrored: bool


class _Side:
    """The carriers as they would lie one way round."""

    def __init__(self, tuning: Stage, listeners: Listeners) -> None:
        self.tuning = tuning
        antennas = listeners[0][0][1].antennas
        shape = (len(listeners), antennas) if antennas > 1 else (len(listeners),)
        self.held = StreamBuffer(np.complex64, shape)
        self._listeners = listeners
        self._probes: dict[int, list[Probe]] = {}

    def listen(self, index: int, start: int, last: bool) -> _Heard | None:
        """Try the receivers on carrier `index` from `start` on, until one of them hears it."""
        if index not in self._probes:
            self._probes[index] = [Probe(*listener) for listener in self._listeners[index]]
        for probe in self._probes[index]:
            probe.feed(self.held.view(start)[index])
            if last:
                probe.flush()
            if probe.heard:
                held = self.held.view()[index]
                return _Heard(float(np.vdot(held, held).real), probe.mirrored)
        return None


class Orientation:
    """A tuning stage that settles by itself on `tuning(swapped)` for the right `swapped`."""

    def __init__(
        self,
        tuning: Callable[[bool], Stage],
        carriers: Sequence[Carrier],
        listeners: Listeners,
        is_urgent: Callable[[], bool],
        note: Callable[[str], None],
    ) -> None:
        self._sides = [_Side(tuning(swapped), listeners) for swapped in (False, True)]
        self._settled: Stage | None = None
        self.is_swapped = False
        self._carriers, self._is_urgent, self._note = carriers, is_urgent, note
        self._bandwidth = max(system.bandwidth for own in listeners for system, _ in own)
        channel = listeners[0][0][1]
        self._rate = channel.sample_rate
        row_bytes = len(carriers) * channel.antennas * np.dtype(np.complex64).itemsize
        self._capacity = int(min(_HELD_S * self._rate, _HELD_BYTES // row_bytes))
        self._step = _PROBE_STEP_S * self._rate
        self._probed = 0
        self._give_up_at: float | None = None

    def feed(self, samples: NDArray[Any]) -> Rows:
        if self._settled:
            return self._settled.feed(samples)
        return self._weigh([side.tuning.feed(samples) for side in self._sides], last=False)

    def flush(self) -> Rows:
        if self._settled:
            return self._settled.flush()
        return self._weigh([side.tuning.flush() for side in self._sides], last=True)

    def _weigh(self, tuned: list[Rows], last: bool) -> Rows:
        """Hold both sides' new rows, and release those of the right side once it is known."""
        for side, rows in zip(self._sides, tuned, strict=True):
            side.held.append(rows)
        made = self._sides[0].held.end
        swapped = None
        if last or made - self._probed >= self._step or self._is_urgent():
            swapped, self._probed = self._verdict(last), made
            self._step = min(2 * self._step, self._capacity / 4)
        if swapped is None and (last or made > (self._give_up_at or np.inf)):
            swapped = False
            if self._give_up_at:
                self._note(
                    "the signal is mirrored; if it is not the carrier you want, add --swap-iq"
                )
        if swapped is None:
            return self._overflow(made - self._capacity)
        if swapped:
            self._note(
                "I and Q are swapped: the carriers were found on the other side of the centre"
            )
        side, self._sides = self._sides[swapped], []
        self._settled, self.is_swapped = side.tuning, swapped
        return side.held.view()

    def _verdict(self, last: bool) -> bool | None:
        """Whether I and Q are swapped, or None while no carrier has shown it."""
        for index, carrier in enumerate(self._carriers):
            here, opposite = (side.listen(index, self._probed, last) for side in self._sides)
            if carrier.offset == 0 or not (here or opposite):
                continue
            # A receiver's own faint image of a carrier is mirrored too: believe the stronger side.
            mirrored = max(heard for heard in (here, opposite) if heard).mirrored
            sides_overlap = 2 * abs(carrier.offset) < self._bandwidth / 2
            if not mirrored or (here and sides_overlap):
                return False
            if opposite and opposite.mirrored:
                return True
            # Either an inverted transmitter, or the offset was read off the mirrored spectrum.
            patience = _PATIENCE_S * self._rate
            self._give_up_at = self._give_up_at or self._sides[0].held.end + patience
        return None

    def _overflow(self, before: int) -> Rows:
        """What has been held too long had no signal, and goes on to keep the time running."""
        oldest = self._sides[0].held.view(stop=before)
        for side in self._sides:
            side.held.discard(before)
        return oldest
