"""From a recording's samples to the records of every carrier and system that was asked for."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import accumulate
from typing import Any, TypeVar

from numpy.typing import NDArray

from mcacore.air import following, inputs
from mcacore.air.carriers import Carrier
from mcacore.air.chain import BATCH_SAMPLES, Batch, Chain, Settings, Task, distinct
from mcacore.air.crystal import CrystalSearch
from mcacore.air.recent import Recent
from mcacore.air.systems import System
from mcacore.io import Recording
from mcacore.io.recording import unconverted_blocks

__all__ = ["Batch", "Reception", "Settings", "Task", "merged"]

T = TypeVar("T")

_WIDEBAND_BLOCK = 1 << 17  # stays in cache between conversion and tuning


class Reception:
    """Carries out `tasks` on a recording: `feed` it its `blocks`, then `flush`.

    One chain decodes the carriers. Until it hears one, a search looks beside them; if they turn up
    there, a new chain takes over, and starts a little back in time. So do those that follow calls.
    """

    def __init__(
        self,
        recording: Recording,
        tasks: Sequence[Task],
        settings: Settings,
        second_antenna: Recording | None = None,
    ) -> None:
        self._recording, self._second, self._settings = recording, second_antenna, settings
        self.systems = distinct(task.system for task in tasks)
        self._antennas = min(recording.antennas, *(system.antennas for system in self.systems))
        if second_antenna:
            inputs.check_second_antenna(recording, second_antenna)
            self._antennas = 2
        self._chain = Chain(recording, tasks, settings, self._antennas)
        self.carriers = self._chain.carriers
        self.follows = any(task.options.get("follow") for task in tasks)
        self._followers = following.Followers(recording, settings, self._antennas)
        if self.follows:
            following.check_can_follow(recording)
        self._search = CrystalSearch(recording, tasks, settings)
        following_reach = self.follows * round(following.REACH_S * recording.sample_rate)
        self._recent = Recent(max(2 * self._search.window, following_reach))

    def blocks(self) -> Iterator[NDArray[Any]]:
        """Read the recording in the way that suits the chain."""
        if self._second is None:
            return self._read(self._recording, self._antennas)
        return inputs.side_by_side(self._read(self._recording, 1), self._read(self._second, 1))

    def feed(self, samples: NDArray[Any]) -> Iterator[Batch]:
        """Decodes only as it is iterated, so that no more than one carrier's records are held."""
        while not self._search.is_over and samples.size:
            count = self._search.due_at - self._recent.end
            yield from self._feed_searching(samples[..., :count])
            samples = samples[..., count:]
        if self.follows:
            self._recent.append(samples)
        if samples.size:
            yield from self._chain.feed(samples, self.follows or self._recording.would_wait())
        if self.follows:
            yield from self._followers.feed(self._chain, self._recent)

    def flush(self) -> Iterator[Batch]:
        batches = self._chain.flush()
        yield from batches if self._search.is_over else self._weighed(list(batches), last=True)
        if self.follows:
            yield from self._followers.flush(self._chain, self._recent)

    def counts(self, system: System, carrier: Carrier | None = None) -> Counter[str]:
        """One system's counts: on one carrier, or summed over all."""
        total = self._followers.counts(system) if carrier is None else Counter()
        for task, decoder in zip(self._chain.tasks, self._chain.decoders, strict=True):
            if task.system is system and carrier in (None, task.carrier):
                total.update(decoder.counts)
        return total

    def _feed_searching(self, samples: NDArray[Any]) -> Iterator[Batch]:
        self._recent.append(samples)
        is_due = self._recent.end == self._search.due_at
        is_urgent = is_due or self.follows or self._recording.would_wait()
        return self._weighed(list(self._chain.feed(samples, is_urgent)), last=False)

    def _weighed(self, batches: list[Batch], last: bool) -> Iterator[Batch]:
        """The chain's batches; or, once the carriers prove to lie elsewhere, a new chain's."""
        search, recent = self._search, self._recent
        search.advance(batches, self._chain.is_tuned_swapped, recent, last)
        if (fix := search.fix) is None:
            yield from batches
        else:
            if not last:
                list(self._chain.flush())  # closes its files
            recording, tasks = self._recording, self._chain.tasks
            settings = replace(self._settings, swap_iq=fix.is_swapped, shift=fix.shift)
            self._chain = Chain(recording, tasks, settings, self._antennas, fix.start)
            self._followers = following.Followers(recording, settings, self._antennas)
            for piece in recent.between(fix.start, recent.end):
                yield from self._chain.feed(piece, is_urgent=True)
            if last:
                yield from self._chain.flush()
        if search.is_over and not self.follows:
            self._recent = Recent(0)

    def _read(self, recording: Recording, antennas: int) -> Iterator[NDArray[Any]]:
        chain = self._chain
        clearance = chain.bandwidth + max(map(self._search.reach, chain.tasks))
        near_dc = any(abs(carrier.offset) < clearance for carrier in self.carriers)
        remove_dc = near_dc or bool(recording.retunes) or self.follows
        has_one_tuner = len(self.carriers) * self._antennas == 1
        if not recording.is_complex or (has_one_tuner and not remove_dc):
            blocks = unconverted_blocks(recording, BATCH_SAMPLES)
        else:
            size = _WIDEBAND_BLOCK if chain.is_tuned else BATCH_SAMPLES
            if self.follows:
                size = round(following.STEP_S * recording.sample_rate)
            blocks = recording.blocks(size, remove_dc=remove_dc)
        return inputs.first_antennas(blocks, antennas)


def merged(batches: Iterable[Batch], convert: Callable[[Batch], list[T]]) -> list[T]:
    """What `convert` makes of each record of the batches, in the order of time."""
    items: list[T] = []
    times: list[float] = []
    for batch in batches:
        items += convert(batch)
        # A record that sums up a call is timed at its start, but keeps its place.
        times += accumulate([record.time for record in batch.records], max)
    return [items[index] for index in sorted(range(len(items)), key=times.__getitem__)]
