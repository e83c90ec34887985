"""Finding out whether I and Q are swapped, which puts the carrier of +f at -f.

A receiver copes with a mirrored signal, but only once it is tuned to it. So both sides are tuned
and held back until a signal on either shows which way round the recording is.
"""

from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcacore.cli.probe import Probe
from mcacore.cli.render.terminal import note
from mcacore.cli.systems import Channel, System
from mcacore.cli.tuning import Backlog, Carrier, Rows, Stage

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

    def __init__(self, tuning: Stage, systems: Sequence[System], channel: Channel) -> None:
        self.tuning = tuning
        self.held: deque[Rows] = deque()
        self.unprobed = Backlog()
        self._systems, self._channel = systems, channel
        self._probes: dict[int, list[Probe]] = {}

    def add(self, rows: Rows) -> None:
        self.held.append(rows)
        self.unprobed.add(rows)

    def listen(self, index: int, rows: Rows | None, last: bool) -> _Heard | None:
        """Try the receivers on more of carrier `index`, until one of them hears it."""
        if index not in self._probes:
            self._probes[index] = [Probe(system, self._channel) for system in self._systems]
        for probe in self._probes[index]:
            if rows is not None:
                probe.feed(rows[index])
            if last:
                probe.flush()
            if probe.heard:
                power = sum(float(np.vdot(held[index], held[index]).real) for held in self.held)
                return _Heard(power, probe.mirrored)
        return None


class Orientation:
    """A tuning stage that settles by itself on `tuning(swapped)` for the right `swapped`."""

    def __init__(
        self,
        tuning: Callable[[bool], Stage],
        carriers: Sequence[Carrier],
        systems: Sequence[System],
        channel: Channel,
        is_urgent: Callable[[], bool],
    ) -> None:
        self._sides = [_Side(tuning(swapped), systems, channel) for swapped in (False, True)]
        self._settled: Stage | None = None
        self._carriers, self._is_urgent = carriers, is_urgent
        self._bandwidth = max(system.bandwidth for system in systems)
        self._rate = channel.sample_rate
        row_bytes = len(carriers) * channel.antennas * np.dtype(np.complex64).itemsize
        self._capacity = min(_HELD_S * self._rate, _HELD_BYTES // row_bytes)
        self._step = _PROBE_STEP_S * self._rate
        self._held = self._made = 0  # tuned samples: those held back, and all so far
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
            side.add(rows)
        self._held += tuned[0].shape[-1]
        self._made += tuned[0].shape[-1]
        swapped = None
        if last or self._sides[0].unprobed.length >= self._step or self._is_urgent():
            swapped = self._verdict(last)
            self._step = min(2 * self._step, self._capacity / 4)
        if swapped is None and (last or self._made > (self._give_up_at or np.inf)):
            swapped = False
            if self._give_up_at:
                note("the signal is mirrored; if it is not the carrier you want, add --swap-iq")
        if swapped is None:
            return self._overflow(tuned[0][..., :0])
        if swapped:
            note("I and Q are swapped: the carriers were found on the other side of the centre")
        side, self._sides = self._sides[swapped], []
        self._settled = side.tuning
        return np.concatenate(side.held, axis=-1)

    def _verdict(self, last: bool) -> bool | None:
        """Whether I and Q are swapped, or None while no carrier has shown it."""
        fresh = [side.unprobed.take() for side in self._sides]
        for index, carrier in enumerate(self._carriers):
            here, opposite = (
                side.listen(index, rows, last)
                for side, rows in zip(self._sides, fresh, strict=True)
            )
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
            self._give_up_at = self._give_up_at or self._made + _PATIENCE_S * self._rate
        return None

    def _overflow(self, nothing: Rows) -> Rows:
        """What has been held too long had no signal, and goes on to keep the time running."""
        oldest = [nothing]
        while self._held > self._capacity:
            oldest.append(self._sides[0].held.popleft())
            self._sides[1].held.popleft()
            self._held -= oldest[-1].shape[-1]
        return np.concatenate(oldest, axis=-1)
