"""A filter's taps as the kernels read them, and its place in a stream."""

from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from mcacore._arrays import as_rows, ceil_div, check_finite
from mcacore._dispatch import kernel
from mcacore._ext import filters
from mcacore.dsp._signals import (
    COMPLEX,
    NO_TONES,
    REAL,
    VECTOR,
    Floats,
    Samples,
    Tones,
    check_batch,
    floats,
    single,
    single_type,
    tap_table,
)
from mcacore.dsp.convert import PACKED_FORMATS, is_packed, unpacked

_resample = kernel(filters.resample)
_resample_raw = kernel(filters.resample_raw)
_interpolate = kernel(filters.interpolate)

HUGE = 2.0**64  # the kernels call any input with such a value suspect


def polyphase_rows(taps: NDArray[Any], phases: int) -> NDArray[Any]:
    """Row p, for p from 0 to `phases`, holds taps p, p + phases, ..., the oldest sample's first."""
    length = ceil_div(len(taps), phases)
    padded = np.zeros((length + 1) * phases, taps.dtype)
    padded[: len(taps)] = taps
    by_age = padded.reshape(-1, phases)
    return np.concatenate([by_age[:-1].T, by_age[1:, :1].T])[:, ::-1]


def spreading_table(rows: NDArray[Any], channels: int) -> tuple[Floats, int, int]:
    """Interpolating rows side by side for several input samples, so that outputs fill vectors.

    Returns the table, the samples that it spans (the hop), and the floats that they give.
    """
    up, length = rows.shape

    def cost(hop: int) -> float:
        return float((length + hop - 1) * ceil_div(hop * up * channels, VECTOR) / hop)

    hop = min(range(1, VECTOR + 1), key=cost)
    banded = np.zeros((length + hop - 1, hop, up), rows.dtype)
    for sample in range(hop):
        banded[sample : sample + length, sample] = rows.T
    return tap_table(banded.reshape(len(banded), -1), channels), hop, hop * up * channels


class Filter(Protocol):
    """Output m reads `length` samples, the last being number `m * down // up + lead`."""

    up: int
    down: int
    length: int
    lead: int

    def total(self, samples: int) -> int:
        """The outputs of a whole stream of so many samples."""

    def run(
        self, history: Samples, samples: Samples, clock: int, first: int, count: int, /
    ) -> tuple[Samples, bool]:
        """`count` outputs from number `first` on, and whether the samples are suspect.

        The rows of `samples` begin with sample number `clock`.
        """


class Polyphase:
    """Resampling by up / down through real taps, `phases` of them to the input sample.

    A `centred` filter's delay is taken out. With `tones`, the input is mixed first.
    """

    def __init__(
        self,
        taps: NDArray[Any],
        up: int,
        down: int,
        *,
        phases: int | None = None,
        centred: bool = False,
        tones: Tones = NO_TONES,
    ) -> None:
        phases = phases or up
        self.up, self.down = up, down
        self._rows = polyphase_rows(taps, phases)
        self.length: int = self._rows.shape[1]
        self.lead = len(taps) // 2 // phases if centred else 0
        self._tail_taps = None if centred else len(taps)
        self._tones = tones
        self._only_interpolates = down == 1 and phases == up <= len(taps)
        self._tables: dict[int, tuple[Floats, int, int]] = {}

    def total(self, samples: int) -> int:
        if self._tail_taps is None or not samples:
            return ceil_div(samples * self.up, self.down)
        return ((samples - 1) * self.up + self._tail_taps - 1) // self.down + 1

    def first_read(self, output: int) -> int:
        """The number of the oldest sample that an output reads."""
        return output * self.down // self.up + self.lead - self.length + 1

    def run(
        self, history: Samples, samples: Samples, clock: int, first: int, count: int
    ) -> tuple[Samples, bool]:
        out = np.empty((len(samples), count), history.dtype)
        return out, self.fill(history, samples, clock, first, out)

    def fill(
        self, history: Samples, samples: Samples, clock: int, first: int, out: Samples
    ) -> bool:
        """`run`, into an array. When only interpolating, `first` is a multiple of `up`."""
        channels = out.itemsize // REAL.itemsize  # floats to a sample
        table, hop, block = self._tables.get(channels) or self._lay_out(channels)
        place = self._tones, clock, self.first_read(first) - clock
        ratio = table, self.up, self.down, first * self.down % self.up
        if is_packed(samples) and len(samples) == 1 and not self._only_interpolates:
            raw, format = samples.ravel().view(np.uint8), PACKED_FORMATS[samples.dtype]
            arguments = floats(history), raw, format, *place, *ratio, floats(out)
            return _resample_raw(*arguments)
        source = floats(history), floats(unpacked(samples)), channels, *place
        if self._only_interpolates:
            return _interpolate(*source, table, hop, block, floats(out))
        return _resample(*source, *ratio, floats(out))

    def _lay_out(self, channels: int) -> tuple[Floats, int, int]:
        if self._only_interpolates:
            self._tables[channels] = spreading_table(self._rows[:-1], channels)
        else:
            self._tables[channels] = tap_table(self._rows, channels), 0, 0
        return self._tables[channels]


def blanked(samples: Samples) -> Samples:
    """With zeros for samples that are not finite, or so large that filtering could overflow."""
    with np.errstate(invalid="ignore"):
        good = (np.abs(samples.real) < HUGE) & (np.abs(samples.imag) < HUGE)
    return np.where(good, samples, samples.dtype.type(0))


class Stream:
    """Feeds a filter piece by piece. It never changes an array in place, so copies are cheap."""

    def __init__(self, filter: Filter, *, blank: bool = False) -> None:
        self._filter, self._blank = filter, blank
        self._reset()

    def _reset(self) -> None:
        self._history: Samples = np.empty((0, 0), REAL)  # a row for each stream
        self._batch: tuple[int, ...] | None = None
        self._received = self._produced = 0

    def feed(self, samples: NDArray[Any]) -> Samples:
        """The outputs that these samples complete. After an error the state is as before."""
        history, rows = self._matched(samples)
        filter, received = self._filter, self._received + rows.shape[1]
        covered = ceil_div((received - filter.lead) * filter.up, filter.down)
        ready = min(covered, filter.total(received))
        count = max(ready - self._produced, 0)
        out, suspect = filter.run(history, rows, self._received, self._produced, count)
        if suspect and self._blank:
            rows = blanked(rows)
            out, _ = filter.run(history, rows, self._received, self._produced, count)
        elif suspect:
            check_finite(rows, "samples")
        recent = unpacked(rows[:, -filter.length :])
        if recent.shape[1] < filter.length:
            recent = np.concatenate([history, recent], axis=1)[:, -filter.length :]
        self._history, self._batch = recent.copy(), samples.shape[:-1]
        self._received, self._produced = received, self._produced + count
        return _in_batch(out, self._batch)

    def flush(self) -> Samples:
        history, batch = self._history, self._batch
        received, produced = self._received, self._produced
        self._reset()
        if batch is None:
            return np.empty(0, COMPLEX)
        count = self._filter.total(received) - produced
        out, _ = self._filter.run(history, history[:, :0].copy(), received, produced, count)
        return _in_batch(out, batch)

    def _matched(self, samples: NDArray[Any]) -> tuple[Samples, Samples]:
        """Rows of history and of samples in one dtype: once complex, a stream stays so."""
        history, rows = self._history, samples[None] if samples.ndim == 1 else as_rows(samples)
        if self._batch is None:
            history = np.empty((len(rows), 0), single_type(rows))
        else:
            check_batch(samples, self._batch)
        if history.dtype != COMPLEX and rows.dtype.kind in "cV":
            history = history.astype(COMPLEX)
        return history, rows if is_packed(rows) else single(rows, history.dtype)


def _in_batch(rows: Samples, batch: tuple[int, ...]) -> Samples:
    """A filter bank gives more rows than it takes, so a batch of one axis is left as it comes."""
    return rows if len(batch) == 1 else rows.reshape(*batch, rows.shape[1])
