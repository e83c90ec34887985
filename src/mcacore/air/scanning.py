"""The carriers of a recording, and their systems."""

import math
from collections.abc import Iterator
from typing import Any

from numpy.typing import NDArray

from mcacore.air import inputs, systems
from mcacore.air.survey import AudioSurvey, Finding, Survey
from mcacore.errors import InputError
from mcacore.io import Recording
from mcacore.io.sources import warn
from mcacore.records import Record

NETWORK_SECONDS = 10.0
_BLOCK_SAMPLES = 1 << 15
_RASTER_PULL_HZ = 1_000

Row = dict[str, Any]


def scan(
    source: inputs.Source,
    *,
    seconds: float | None = None,
    swap_iq: bool | None = None,
    **input_options: Any,
) -> list[Record]:
    """Find the carriers in a recording or a stream, and name their systems.

    A carrier gets a system's name only once that system's receiver has decoded some of it.

    Args:
        source: A path, a stream address such as "udp://127.0.0.1:7355", or an open `Recording`,
            which is read but not closed.
        seconds: Stop after this much signal. By default all of it, or 10 s from the network.
        swap_iq: Whether the recording is mirrored. By default the signals tell.
        **input_options: For `mcacore.io.open_recording`, such as `sample_rate` and `format`.

    Returns:
        A record for each carrier, from the lowest up, as `mcacore scan --json` prints it:
        `system` ("unknown" if no receiver understood it), `time` (s), `frequency_hz` if the
        centre is known, `offset_hz`, `bandwidth_hz`, `snr_db`, `direction` and `mirrored`.
        Audio is one channel, and gives `system`, `direction` and `mirrored` only.

    Example:
        >>> from mcacore import air
        >>> [carrier["system"] for carrier in air.scan("examples/pages.flac")]
        ['flex']
    """
    inputs.check_tuned(source, input_options)
    with inputs.opened(source, (), input_options) as recording:
        rows = Scan(recording, seconds, swap_iq).run()
    return [_Carrier(row) for row in rows]


class _Carrier(Record):
    """A record with exactly the keys of a row, which for audio has no time."""

    __slots__ = ()

    def __init__(self, row: Row) -> None:
        super().__init__(row["system"], row.get("time", 0.0), row)

    def to_dict(self) -> Row:
        return dict(self._values)

    def __getitem__(self, key: str) -> Any:
        return self._values[key]

    def __contains__(self, key: object) -> bool:
        return key in self._values

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)


class Scan:
    """One pass over a recording: `feed` it its `blocks`, then ask for the `rows`."""

    def __init__(self, recording: Recording, seconds: float | None, swap_iq: bool | None) -> None:
        if seconds is None:
            seconds = NETWORK_SECONDS if "://" in recording.name else math.inf
        if not seconds > 0:
            raise InputError(f"seconds must be above 0, not {seconds}")
        self._recording, self.is_swapped = recording, swap_iq
        rate = recording.sample_rate
        everything = [systems.load(name) for name in systems.NAMES]
        survey = Survey if recording.is_complex else AudioSurvey
        self._survey = survey(everything, rate)
        self.limit, self.samples = seconds * rate, 0
        if recording.retunes and recording.retunes[0][0] < self.limit:
            self.limit = recording.retunes[0][0]
            warn(f"the receiver was retuned at {self.limit / rate:.1f} s; the scan stops there")

    def blocks(self) -> Iterator[NDArray[Any]]:
        """The first antenna's samples, up to the limit."""
        left = self.limit
        blocks = self._recording.blocks(_BLOCK_SAMPLES, remove_dc=True)
        first = inputs.first_antennas(blocks, 1)
        for block in inputs.without_outliers(first, self._recording.is_complex):
            yield block[: int(min(left, len(block)))]
            left -= len(block)
            if left < 1:
                return

    def feed(self, samples: NDArray[Any]) -> None:
        self._survey.feed(samples)
        self.samples += len(samples)

    def rows(self) -> list[Row]:
        """End the scan, and settle `is_swapped`."""
        findings = self._survey.flush()
        if self.is_swapped is None:
            self.is_swapped = _is_swapped(findings)
        center = self._recording.center_frequency
        rows = [_row(finding, center, self.is_swapped) for finding in findings]
        return sorted(rows, key=lambda row: row.get("offset_hz", 0))

    def run(self) -> list[Row]:
        """All of the above."""
        for block in self.blocks():
            self.feed(block)
        return self.rows()


def _is_swapped(findings: list[Finding]) -> bool:
    """Pager transmitters may be inverted themselves, so only the other systems have a say."""
    votes = [
        (finding.peak.snr_db, finding.mirrored)
        for finding in findings
        if finding.peak and finding.system and not finding.system.audio_rate
    ]
    return bool(votes) and max(votes)[1]  # a receiver's image of a carrier is weaker, and mirrored


def _row(finding: Finding, center: float | None, swapped: bool) -> Row:
    system, peak = finding.system, finding.peak
    row: Row = {"system": system.name if system else "unknown"}
    if peak:
        offset = int(round(-peak.offset if swapped else peak.offset, -2))
        row["time"] = round(finding.time, 1)
        if center is not None:
            frequency = center + offset
            if system:
                nearest = round(frequency / system.raster) * system.raster
                frequency = nearest if abs(nearest - frequency) <= _RASTER_PULL_HZ else frequency
            row["frequency_hz"] = round(frequency)
        row["offset_hz"] = offset
        row["bandwidth_hz"] = int(round(peak.bandwidth, -2))
        row["snr_db"] = round(peak.snr_db, 1)
    if system:
        row |= {"direction": finding.direction, "mirrored": finding.mirrored != swapped}
    return row
