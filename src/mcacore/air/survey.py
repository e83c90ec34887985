"""Finding a recording's carriers in one pass, and trying every system's receiver on each."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcacore import dsp
from mcacore.air.peaks import Peak, find_peaks
from mcacore.air.probe import Probe
from mcacore.air.systems import Channel, System
from mcacore.dsp._buffer import StreamBuffer
from mcacore.io import limits

_WINDOW_S = 1.0
_WINDOW_SAMPLES = 1 << 20
_CHANNEL_RATE = 48_000.0
_TRIAL_S = 6.0  # three FLEX frames
_TRIALS_AT_ONE_PLACE = 3
_TRIALS_AT_ONCE = 16  # that outlast their first window; each holds a receiver of every kind
_SAME_PLACE_HZ = 1_000  # well inside what every receiver pulls in
_SAME_CARRIER_HZ = 10_000
_FAINT_DB = 3.0  # below this, what no receiver understood may be a ripple in the noise
_UNMODULATED_HZ = 3_000


@dataclass
class Finding:
    """A carrier. `system` stays None where no receiver understood it."""

    peak: Peak | None  # None for audio
    time: float  # when it was first seen
    system: System | None = None
    direction: str | None = None
    mirrored: bool = False
    trials: int = 0

    @property
    def offset(self) -> float:
        return self.peak.offset if self.peak else 0.0


class _Trial:
    """Every receiver at work on one carrier, until one of them understands it."""

    def __init__(self, finding: Finding, kinds: Sequence[tuple[System, Channel]]) -> None:
        self.finding = finding
        self._kinds = kinds
        self._probes: list[Probe] = []
        finding.trials += 1

    def feed(self, samples: NDArray[Any], last: bool) -> None:
        if self.finding.system:
            return
        for index, kind in enumerate(self._kinds):
            if index == len(self._probes):
                self._probes.append(Probe(*kind))
            probe = self._probes[index]
            probe.feed(samples)
            if last:
                probe.flush()
            if probe.times:
                break
        # Sync alone names the system too, but only a record is sure of the direction.
        if heard := [probe for probe in self._probes if probe.heard]:
            best = max(heard, key=lambda probe: len(probe.times))
            self.finding.system, self.finding.direction = best.system, best.direction
            self.finding.mirrored = best.mirrored
            if peak := self.finding.peak:  # a receiver knows the carrier better than the spectrum
                self.finding.peak = replace(peak, offset=peak.offset + best.tuning_error)
            self._probes = []


@dataclass
class _Batch:
    """Trials that began together, and share a channeliser."""

    channeliser: dsp.Channeliser
    trials: list[_Trial]
    ends_at: float


class Survey:
    """A stream from I/Q samples to the carriers in them."""

    def __init__(self, systems: Sequence[System], sample_rate: float) -> None:
        self._rate = sample_rate
        self._bandwidth = max(system.bandwidth for system in systems)
        self._kinds = _kinds(systems, _CHANNEL_RATE, is_complex=True)
        self._window = min(_WINDOW_S * sample_rate, _WINDOW_SAMPLES)
        self._samples = StreamBuffer(np.complex64)  # the window, and the one before it
        self._window_start = 0
        self._findings: list[Finding] = []
        self._batches: list[_Batch] = []

    def feed(self, samples: NDArray[Any]) -> None:
        self._samples.append(samples)
        if self._samples.end - self._window_start >= self._window:
            self._step(last=False)

    def flush(self) -> list[Finding]:
        """Return each carrier once."""
        self._step(last=True)
        distinct: list[Finding] = []
        for finding in sorted(self._findings, key=_credibility, reverse=True):
            is_faint = not finding.system and finding.peak and finding.peak.snr_db < _FAINT_DB
            if not is_faint and not _near(distinct, finding.offset, _SAME_CARRIER_HZ):
                distinct.append(finding)
        return distinct

    @property
    def _time(self) -> float:
        return self._window_start / self._rate

    def _step(self, last: bool) -> None:
        window = self._samples.view(self._window_start)
        self._batches = [batch for batch in self._batches if self._advance(batch, window, last)]
        due = [finding for peak in find_peaks(window, self._rate) if (finding := self._due(peak))]
        for start in range(0, len(due), _TRIALS_AT_ONCE):
            self._begin(due[start : start + _TRIALS_AT_ONCE], last)
        self._samples.discard(self._window_start)
        self._window_start = self._samples.end

    def _due(self, peak: Peak) -> Finding | None:
        """Note a peak, and return its finding if a new trial is to begin on it."""
        if any(finding.system for finding in _near(self._findings, peak.offset, _SAME_CARRIER_HZ)):
            return None
        known = _near(self._findings, peak.offset, _SAME_PLACE_HZ)
        if not known and len(self._findings) >= 16 * limits.MAX_CARRIERS:
            return None
        finding = known[0] if known else Finding(peak, self._time)
        if not known:
            self._findings.append(finding)
        on_trial = any(trial.finding is finding for trial in self._open_trials())
        if on_trial or finding.trials >= _TRIALS_AT_ONE_PLACE or peak.bandwidth < _UNMODULATED_HZ:
            return None
        finding.peak = peak
        return finding

    def _begin(self, findings: list[Finding], last: bool) -> None:
        offsets = [finding.offset for finding in findings]
        channeliser = dsp.Channeliser(self._rate, _CHANNEL_RATE, offsets, bandwidth=self._bandwidth)
        trials = [_Trial(finding, self._kinds) for finding in findings]
        batch = _Batch(channeliser, trials, self._time + _TRIAL_S)
        # A transmission may have begun, too briefly to be seen, in the window before.
        if not self._advance(batch, self._samples.view(), last):
            return
        if len(self._open_trials()) < _TRIALS_AT_ONCE:
            self._batches.append(batch)
        else:
            for finding in findings:  # their turn will come
                finding.trials -= 1

    def _advance(self, batch: _Batch, samples: NDArray[Any], last: bool) -> bool:
        """Return whether any of the batch's trials goes on."""
        last = last or self._time >= batch.ends_at
        rows = batch.channeliser.feed(samples)
        for trial, row in zip(batch.trials, rows, strict=True):
            trial.feed(row, last)
        return not last and not all(trial.finding.system for trial in batch.trials)

    def _open_trials(self) -> list[_Trial]:
        return [t for batch in self._batches for t in batch.trials if not t.finding.system]


class AudioSurvey:
    """The same for discriminator audio, which is one channel that may carry several systems."""

    def __init__(self, systems: Sequence[System], sample_rate: float) -> None:
        suited = [s for s in systems if s.audio_rate and sample_rate >= s.minimum_rate]
        kinds = _kinds(suited, sample_rate, is_complex=False)
        self._trials = [_Trial(Finding(None, 0.0), [kind]) for kind in kinds]

    def feed(self, samples: NDArray[Any]) -> None:
        for trial in self._trials:
            trial.feed(samples, last=False)

    def flush(self) -> list[Finding]:
        for trial in self._trials:
            trial.feed(np.empty(0, np.float32), last=True)
        return [trial.finding for trial in self._trials if trial.finding.system]


def _kinds(
    systems: Sequence[System], rate: float, is_complex: bool
) -> list[tuple[System, Channel]]:
    """Every receiver there is; those of base stations, the likeliest, first."""
    return [
        (system, Channel(rate, is_complex, direction=system.directions[rank]))
        for rank in range(max((len(system.directions) for system in systems), default=0))
        for system in systems
        if rank < len(system.directions)
    ]


def _near(findings: list[Finding], offset: float, distance: float) -> list[Finding]:
    return [finding for finding in findings if abs(finding.offset - offset) <= distance]


def _credibility(finding: Finding) -> tuple[bool, float]:
    return finding.system is not None, finding.peak.bandwidth if finding.peak else 0.0
