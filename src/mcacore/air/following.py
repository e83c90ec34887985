"""Following a trunked system's calls from its control carrier to the others of a recording."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from mcacore.air.carriers import Carrier, tidy
from mcacore.air.chain import Batch, Chain, Settings, Task, moved
from mcacore.air.recent import Recent
from mcacore.air.systems import Handover, System, Trunked
from mcacore.errors import InputError
from mcacore.io import Recording

STEP_S = 0.25  # how far the control carrier is decoded ahead of the others
REACH_S = 0.5  # how far back a carrier can be joined
_LEAD_S = 0.05  # a receiver starts so long before the assignment, to have settled by then
_LINGER_S = 10.0  # without a call, before a carrier is left


def check_can_follow(recording: Recording) -> None:
    if recording.center_frequency is None:
        raise InputError(
            f"--follow needs to know where {recording.name} was tuned; give --center-frequency"
        )
    if recording.retunes:
        raise InputError(f"{recording.name} was retuned on the way, so --follow cannot be used")


class Followers:
    """A chain for each carrier that `control` has sent a call to."""

    def __init__(self, recording: Recording, settings: Settings, antennas: int) -> None:
        self._recording, self._settings, self._antennas = recording, settings, antennas
        self._chains: list[Chain] = []
        self._fed = 0
        self._counts: dict[str, Counter[str]] = {}  # by system, of the carriers that were left

    def feed(self, control: Chain, recent: Recent) -> Iterator[Batch]:
        """Catch up with `control`, which has had all of `recent`."""
        running, fresh = list(self._chains), recent.between(self._fed, recent.end)
        self._fed = recent.end
        yield from self._hand_over_all(control, recent)
        for chain in running:
            for samples in fresh:
                yield from chain.feed(samples, is_urgent=True)
            now = recent.end / self._recording.sample_rate - chain.start_time
            if all(now - each.busy_at > _LINGER_S for _, each in _trunked(chain)):
                yield from self._leave(chain)

    def flush(self, control: Chain, recent: Recent) -> Iterator[Batch]:
        yield from self._hand_over_all(control, recent)
        for chain in list(self._chains):
            yield from self._leave(chain)

    def counts(self, system: System) -> Counter[str]:
        running = (d.counts for c in self._chains for t, d in _trunked(c) if t.system is system)
        return sum(running, Counter(self._counts.get(system.name, ())))

    def _leave(self, chain: Chain) -> Iterator[Batch]:
        yield from chain.flush()
        self._chains.remove(chain)
        for task, decoder in _trunked(chain):
            self._counts.setdefault(task.system.name, Counter()).update(decoder.counts)

    def _hand_over_all(self, control: Chain, recent: Recent) -> Iterator[Batch]:
        for source in (control, *self._chains):
            for task, handover in _handovers(source):
                yield from self._hand_over(task, handover, control, recent)

    def _hand_over(
        self, task: Task, handover: Handover, control: Chain, recent: Recent
    ) -> Iterator[Batch]:
        offset = handover.frequency - (self._recording.center_frequency or 0)
        for chain in (control, *self._chains):
            for own, decoder in _trunked(chain):
                if own.carrier.lies_at(offset):
                    decoder.expect(_later(handover, -chain.start_time))
                    return
        assigned = round((handover.records[-1].time - _LEAD_S) * self._recording.sample_rate)
        start = max(assigned, recent.start)
        task = replace(task, carrier=Carrier(offset, {"frequency_hz": tidy(handover.frequency)}))
        settings = replace(self._settings, swap_iq=control.is_swapped)
        chain = Chain(self._recording, [task], settings, self._antennas, start)
        self._chains.append(chain)
        for _, decoder in _trunked(chain):
            decoder.expect(_later(handover, -chain.start_time))
        for piece in recent.between(start, recent.end):
            yield from chain.feed(piece, is_urgent=True)


def _trunked(chain: Chain) -> list[tuple[Task, Trunked]]:
    both = zip(chain.tasks, chain.decoders, strict=True)
    return [(task, decoder) for task, decoder in both if isinstance(decoder, Trunked)]


def _handovers(chain: Chain) -> list[tuple[Task, Handover]]:
    """With their times in the recording."""
    return [
        (task, _later(handover, chain.start_time))
        for task, decoder in _trunked(chain)
        for handover in decoder.handovers()
    ]


def _later(handover: Handover, seconds: float) -> Handover:
    return handover._replace(records=[moved(record, seconds) for record in handover.records])
