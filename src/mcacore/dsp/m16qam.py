"""M16QAM: root-raised-cosine pulses on several subcarriers, and their matched filter bank."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcacore._arrays import array_of, as_rows, check_finite, in_pieces, plain, whole_number
from mcacore._dispatch import kernel
from mcacore._ext import m16qam
from mcacore.dsp import _fixed_point
from mcacore.dsp._polyphase import polyphase_rows, spreading_table
from mcacore.dsp._signals import (
    COMPLEX,
    Complex,
    Floats,
    as_samples,
    floats,
    make_tones,
    positive_number,
    real_array,
    real_number,
    single,
    tap_table,
)
from mcacore.dsp.design import phases_for, rrc_pulse, rrc_taps

_modulate = kernel(m16qam.modulate)
_modulate_int16 = kernel(m16qam.modulate_int16)
_demodulate = kernel(m16qam.demodulate)

TICKS = 1 << 31  # to the sample, in the filter bank's timing
MAX_SAMPLES_PER_SYMBOL = 1 << 14
MAX_START = 2.0**52


class M16qam:
    """A modulator and its matched filter bank, for any symbols on any subcarriers.

    Symbols are arrays of [..., time, subcarrier]. The pulse has unit energy, so the two in a row
    have gain 1.

    Args:
        sample_rate: In samples/s. To modulate, it must be a whole multiple of `symbol_rate`; the
            filter bank takes any.
        symbol_rate: In symbols/s, on each subcarrier.
        subcarriers: Their frequencies in Hz.
        rolloff: Of the root-raised-cosine pulse, from 0 to 1.
        span: The pulse's length in symbols, an even number.

    Attributes:
        taps: The pulse.
        delay: The sample at which it peaks.

    >>> modem = M16qam(8000, symbol_rate=1000, subcarriers=(-1000, 1000), rolloff=0.2, span=8)
    >>> len(modem.taps), modem.delay
    (65, 32)
    """

    def __init__(
        self,
        sample_rate: float,
        *,
        symbol_rate: float,
        subcarriers: Sequence[float],
        rolloff: float,
        span: int = 32,
    ) -> None:
        self._sample_rate = positive_number(sample_rate, "sample_rate")
        ratio = self._sample_rate / positive_number(symbol_rate, "symbol_rate")
        ratio = real_number(ratio, "sample_rate / symbol_rate", 1, MAX_SAMPLES_PER_SYMBOL)
        self._spacing = round(ratio) if math.isclose(ratio, round(ratio)) else ratio
        self._subcarriers = real_array(subcarriers, "subcarriers").copy()
        if self._subcarriers.ndim != 1 or not self._subcarriers.size:
            raise ValueError(f"subcarriers must be a list of frequencies, got {subcarriers!r}")
        if np.abs(self._subcarriers).max() > self._sample_rate / 2:
            raise ValueError(f"subcarriers must lie within half the sample rate, got {subcarriers}")
        self._span, self._rolloff = whole_number(span, "span", 2), real_number(rolloff, "rolloff")
        if span % 2:
            raise ValueError(f"span must be even, got {span}")
        self.taps = rrc_taps(rolloff, self._spacing, span)
        self.taps.flags.writeable = False
        self.delay = len(self.taps) // 2
        self._steps = self._subcarriers / self._sample_rate  # cycles a sample
        self._tones = make_tones(self._steps)

    @property
    def samples_per_symbol(self) -> int:
        """The modulators' ratio of the two rates, which must be whole.

        >>> M16qam(8000, symbol_rate=1000, subcarriers=[0], rolloff=0.2).samples_per_symbol
        8
        """
        if not isinstance(self._spacing, int):
            raise ValueError(
                "to modulate, sample_rate must be a whole multiple of symbol_rate "
                f"(a Resampler reaches other rates), got {self._spacing:g} times"
            )
        return self._spacing

    def modulate(self, symbols: ArrayLike, *, workers: int = 1) -> Complex:
        """Every pulse whole: n symbols give `(n - 1) * samples_per_symbol + len(taps)` samples.

        The first symbol peaks at sample `delay`, where all subcarriers have phase 0.

        Args:
            symbols: Complex, [..., n, subcarrier]. The result is complex64, [..., sample].
            workers: Threads that share the batch.

        >>> modem = M16qam(8000, symbol_rate=1000, subcarriers=(-1000, 1000), rolloff=0.2, span=8)
        >>> modem.modulate(np.ones((5, 3, 2))).shape
        (5, 81)
        """
        array = self._as_symbols(symbols)
        rows = array.reshape(math.prod(array.shape[:-2]), *array.shape[-2:])
        out = np.empty((len(rows), self._samples_for(rows.shape[1])), np.complex64)

        def work(piece: slice) -> None:
            self._fill_with_pulses(single(rows[piece], COMPLEX), -self._span, 0, out[piece])

        in_pieces(work, len(rows), out.shape[1] * out.itemsize, workers)
        return out.reshape(*array.shape[:-2], out.shape[1])

    def modulator(self) -> "M16qamModulator":
        """`modulate` as a stream, whose `feed` takes symbols of [time, subcarrier].

        >>> modem = M16qam(8000, symbol_rate=1000, subcarriers=(-1000, 1000), rolloff=0.2, span=8)
        >>> stream = modem.modulator()
        >>> len(stream.feed(np.ones((3, 2)))), len(stream.flush())
        (24, 57)
        """
        return M16qamModulator(self)

    def modulate_int16(self, symbols: ArrayLike, *, workers: int = 1) -> NDArray[np.int16]:
        """`modulate` in integers, the same on every machine: see docs/dsp.md for the arithmetic.

        The result is close to `sqrt(samples_per_symbol)` times that of `modulate`, and saturates.

        Args:
            symbols: int16 of [..., time, subcarrier, 2], with I then Q. The result is int16 of
                [..., sample, 2].
            workers: Threads that share the batch.

        >>> modem = M16qam(8000, symbol_rate=1000, subcarriers=(-1000, 1000), rolloff=0.2, span=8)
        >>> modem.modulate_int16([[[1000, 0], [1000, 0]]])[modem.delay].tolist()
        [2110, 0]
        """
        array = array_of(symbols, "symbols", "iu", "integers")
        if array.ndim < 3 or array.shape[-2:] != (len(self._steps), 2):
            raise ValueError(
                f"symbols must have the shape (..., n, {len(self._steps)}, 2), got {array.shape}"
            )
        if array.size and not -32768 <= array.min() <= array.max() <= 32767:
            raise ValueError(f"symbols must fit int16, got {array.min()} to {array.max()}")
        rows = array.reshape(math.prod(array.shape[:-3]), *array.shape[-3:])
        out = np.empty((len(rows), self._samples_for(rows.shape[1]), 2), np.int16)
        pulse, phasors = self._integer_tables

        def work(piece: slice) -> None:
            part = plain(rows[piece], np.int16)
            _modulate_int16(part, pulse, self.samples_per_symbol, phasors, out[piece])

        in_pieces(work, len(rows), out.shape[1] * COMPLEX.itemsize, workers)
        return out.reshape(*array.shape[:-3], *out.shape[1:])

    def int16_tables(self) -> tuple[NDArray[np.int16], NDArray[np.int16]]:
        """The pulse [tap] and phasors [subcarrier, sample, 2] of `modulate_int16`, 16384 to 1.

        >>> modem = M16qam(8000, symbol_rate=1000, subcarriers=(-1000, 1000), rolloff=0.2, span=8)
        >>> pulse, phasors = modem.int16_tables()
        >>> pulse.shape, phasors.shape
        ((65,), (2, 8, 2))
        """
        pulse, phasors = self._integer_tables
        return pulse.copy(), phasors.copy()

    def demodulate(
        self,
        samples: ArrayLike,
        start: ArrayLike,
        count: int,
        *,
        frequency: ArrayLike = 0.0,
        spacing: float | None = None,
        workers: int = 1,
    ) -> Complex:
        """The matched filters' outputs [..., count, subcarrier], at samples `start + k * spacing`.

        `start`, `frequency` and the samples' leading axes broadcast, so one call takes many bursts
        from one recording.

        Args:
            samples: Complex, [..., sample]. Those beyond either end count as zero.
            start: The sample at which the first symbol peaks, and the subcarriers have phase 0. It
                may be fractional.
            count: How many symbols to read.
            frequency: A carrier error to remove, in Hz, with phase 0 at `start`.
            spacing: Samples from one output to the next; by default one symbol's.
            workers: Threads that share the batch.

        >>> modem = M16qam(8000, symbol_rate=1000, subcarriers=(-1000, 1000), rolloff=0.2, span=8)
        >>> samples = modem.modulate([[1, -3], [3, 1]])
        >>> modem.demodulate(samples, modem.delay, 2).real.round().tolist()
        [[1.0, -3.0], [3.0, 1.0]]
        """
        signal, count = as_samples(samples), whole_number(count, "count", 0)
        spacing = self._spacing if spacing is None else spacing
        down = round(real_number(spacing, "spacing", 1e-3, MAX_SAMPLES_PER_SYMBOL) * TICKS)
        batch, rows, starts, carrier_errors = _bursts(signal.shape[:-1], start, frequency)
        carrier_errors = carrier_errors / self._sample_rate
        recordings, table = single(as_rows(signal), COMPLEX), self._matched_table
        out = np.empty((len(rows), count, len(self._steps)), np.complex64)

        def work(piece: slice) -> None:
            bursts = floats(recordings), rows[piece], starts[piece], carrier_errors[piece]
            if _demodulate(
                *bursts, self._steps, table, self.delay, TICKS, down, floats(out[piece])
            ):
                check_finite(recordings, "samples")

        in_pieces(work, len(rows), count * down // TICKS * out.itemsize, workers)
        return out.reshape(*batch, *out.shape[1:])

    def _as_symbols(self, symbols: ArrayLike) -> NDArray[Any]:
        array = as_samples(symbols, "symbols")
        if array.ndim < 2 or array.shape[-1] != len(self._steps):
            raise ValueError(
                f"symbols must have the shape (..., n, {len(self._steps)}), got {array.shape}"
            )
        return array

    def _samples_for(self, symbols: int) -> int:
        return (symbols - 1) * self.samples_per_symbol + len(self.taps) if symbols else 0

    def _fill_with_pulses(self, symbols: Complex, start: int, first: int, out: Complex) -> None:
        """Fill `out` from sample number `first` on, whose oldest symbol is at index `start`."""
        clock = first - self.delay
        if _modulate(floats(symbols), self._tones, clock, start, *self._pulse_table, floats(out)):
            check_finite(symbols, "symbols")

    @cached_property
    def _pulse_table(self) -> tuple[Floats, int, int]:
        return spreading_table(polyphase_rows(self.taps, self.samples_per_symbol)[:-1], 2)

    @cached_property
    def _matched_table(self) -> Floats:
        """Row p is the pulse made p / phases of a sample late, so the last is a whole one late."""
        phases = 4 * phases_for((1 + self._rolloff) / 2 / self._spacing)
        times = np.arange(-self.delay, self.delay + 1) - np.linspace(0, 1, phases + 1)[:, None]
        pulses = rrc_pulse(times / self._spacing, self._rolloff)
        return tap_table(pulses / math.sqrt(np.sum(pulses[0] ** 2)), 2)

    @cached_property
    def _integer_tables(self) -> tuple[NDArray[np.int16], NDArray[np.int16]]:
        rolloff, rate = _fixed_point.decimal(self._rolloff), _fixed_point.decimal(self._sample_rate)
        steps = [_fixed_point.decimal(hz) / rate for hz in self._subcarriers.tolist()]
        return (
            _fixed_point.pulse_table(rolloff, self.samples_per_symbol, len(self.taps)),
            _fixed_point.phasor_table(steps, self.delay),
        )


class M16qamModulator:
    """From `M16qam.modulator`: all the feeds and the flush together equal one `modulate`."""

    def __init__(self, modem: M16qam) -> None:
        self._modem = modem
        self._reset()

    def _reset(self) -> None:
        self._recent_symbols: Complex = np.zeros(
            (self._modem._span, len(self._modem._steps)), COMPLEX
        )
        self._symbols = 0

    def feed(self, symbols: ArrayLike) -> Complex:
        """`samples_per_symbol` samples for each row of [time, subcarrier]."""
        array = single(self._modem._as_symbols(symbols), COMPLEX)
        if array.ndim != 2:
            raise ValueError(f"a stream's symbols must have two axes, got shape {array.shape}")
        window = np.concatenate([self._recent_symbols, array])
        out = self._samples(window, len(array) * self._modem.samples_per_symbol)
        self._recent_symbols, self._symbols = (
            window[len(array) :].copy(),
            self._symbols + len(array),
        )
        return out

    def flush(self) -> Complex:
        """The last pulses' tails. The next `feed` starts a new stream."""
        given = self._symbols * self._modem.samples_per_symbol
        out = self._samples(self._recent_symbols, self._modem._samples_for(self._symbols) - given)
        self._reset()
        return out

    def _samples(self, window: Complex, count: int) -> Complex:
        out = np.empty(count, np.complex64)
        self._modem._fill_with_pulses(
            window[None], 0, self._symbols * self._modem.samples_per_symbol, out[None]
        )
        return out


def _bursts(
    leading: tuple[int, ...], start: ArrayLike, frequency: ArrayLike
) -> tuple[tuple[int, ...], NDArray[np.int64], NDArray[np.float64], NDArray[np.float64]]:
    """The batch's shape, then each burst's row, start and frequency."""
    starts, carrier_errors = real_array(start, "start"), real_array(frequency, "frequency")
    if np.abs(starts).max(initial=0) > MAX_START:
        raise ValueError(f"start must be within ±{MAX_START:.3g} samples")
    rows = np.arange(math.prod(leading), dtype=np.int64).reshape(leading)
    try:
        batch = np.broadcast(rows, starts, carrier_errors).shape
    except ValueError:
        raise ValueError(
            f"start {starts.shape}, frequency {carrier_errors.shape} and the samples' leading axes "
            f"{leading} must broadcast together"
        ) from None
    rows, starts, carrier_errors = (
        np.full(batch, each).ravel() for each in (rows, starts, carrier_errors)
    )
    return batch, rows, starts, carrier_errors
