"""What is kept of a recording: the channel's samples, and the spectrum of the whole width."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcacore import _arrays, dsp
from mcacore.errors import InputError
from mcacore.measure.emissions import ChannelPlan
from mcacore.measure.spectrum import FLAT_SHARE, LEAST_SECONDS, Complex, MeanSpectrum, Trace

Source: TypeAlias = ArrayLike | Iterator[NDArray[Any]]
T = TypeVar("T")

_WIDEST_RATE = 128_000  # holds the 100 kHz sweep of RCR STD-32A 6.1.1 (5)
_SEARCHED_SPAN = 100_000
_PIECE = 1 << 18


@dataclass(frozen=True)
class Capture:
    """The nominal carrier is at 0 Hz of `samples` and `spectrum`."""

    samples: Complex
    rate: float
    spectrum: Trace | None  # None if the recording is too short or silent
    centre: float  # where the recorder's own 0 Hz lies
    is_mirrored: bool = False

    @property
    def seconds(self) -> float:
        return len(self.samples) / self.rate

    def tuned(self, rate: float, offset: float = 0, bandwidth: float | None = None) -> Complex:
        """With a `bandwidth`, what lies a third beyond it is gone."""
        passed, stopped = 0.8 * min(self.rate, rate), None
        if bandwidth and 1.3 * bandwidth < min(self.rate, rate):
            passed, stopped = bandwidth, 1.3 * bandwidth
        tuner = dsp.Tuner(self.rate, rate, offset=offset, bandwidth=passed, stopband=stopped)
        return np.concatenate([tuner.feed(self.samples), tuner.flush()]).astype(np.complex64)

    def middle(self) -> float:
        """Of the band that the signal occupies."""
        if self.spectrum is None:
            return 0.0
        span = min(self.rate, _SEARCHED_SPAN)
        return float(np.mean(self.spectrum.above_floor().cut(span).edges()))

    def mirrored(self) -> "Capture":
        spectrum = self.spectrum.mirrored() if self.spectrum else None
        return Capture(self.samples.conj(), self.rate, spectrum, -self.centre, not self.is_mirrored)


class Heard(NamedTuple):
    """A receiver's count of slots or frames, and of those that were mirrored."""

    total: int
    mirrored: int


def check_numbers(**numbers: float | None) -> None:
    for name, value in numbers.items():
        if value is not None and not 0 <= value < math.inf:
            raise InputError(f"{name} must be a finite number, not negative, got {value}")
    if numbers.get("power") == 0:
        raise InputError("power must be above 0 W")


def take(
    source: Source,
    sample_rate: float,
    plan: ChannelPlan,
    check_rate: Callable[[float], object],
    offset: float,
    span: float | None,
) -> Capture:
    """Reads an array, or an iterator of blocks without holding them."""
    check_rate(sample_rate)
    if not abs(offset) < sample_rate / 2:
        raise InputError(f"the carrier, {offset:+g} Hz from the centre, lies outside the recording")
    if span is not None and not span >= 2 * plan.spacing:
        raise InputError(f"span must be at least {2 * plan.spacing:g} Hz, got {span:g}")
    # Only what lies to both sides of the carrier counts as the channel's width.
    rate = min(sample_rate - 2 * abs(offset), _WIDEST_RATE)
    try:
        check_rate(rate)
    except InputError:
        raise InputError(
            f"the carrier, at {offset:+g} Hz, is too near the recording's edge"
        ) from None
    tuner = dsp.Tuner(sample_rate, rate, offset=offset, bandwidth=FLAT_SHARE * rate)
    spectrum, pieces = MeanSpectrum(sample_rate), [np.zeros(0, np.complex64)]
    for piece in _pieces(source):
        spectrum.feed(piece)
        pieces.append(tuner.feed(piece).astype(np.complex64))
    samples = np.concatenate([*pieces, tuner.flush()]).astype(np.complex64)

    trace = spectrum.trace() if len(samples) >= LEAST_SECONDS * rate else None
    if trace:
        trace = (trace.without_line(0) if abs(offset) > plan.spacing / 2 else trace).centred(offset)
    if trace and span:
        low, high = np.clip(trace.reach, -span / 2, span / 2)
        trace = replace(trace.cut(span), reach=(low, high))
    return Capture(samples, rate, trace, -offset)


def find(
    capture: Capture, listen: Callable[[Capture, float], tuple[T, Heard]]
) -> tuple[Capture, float, T | None]:
    """The capture the right way up, the offset at which `listen` hears it, and what it heard."""
    found, heard = listen(capture, offset := 0.0)
    if not heard.total and (offset := capture.middle()):  # beyond the receiver's reach?
        found, heard = listen(capture, offset)
    if heard.mirrored > heard.total / 2:
        capture, offset = capture.mirrored(), -offset
        found, heard = listen(capture, offset)
    return capture, offset, found if heard.total else None


def nothing_in(capture: Capture, name: str) -> InputError:
    return InputError(
        f"no {name} signal in {capture.seconds:.3g} s: the recording is too short, too weak, or "
        "tuned elsewhere"
    )


def _pieces(source: Source) -> Iterator[Complex]:
    for block in source if isinstance(source, Iterator) else [source]:
        array = _arrays.array_of(block, "samples", "c", "complex I/Q")
        if array.ndim != 1:
            raise ValueError(f"samples must have one axis, got {array.shape}")
        for start in range(0, len(array), _PIECE):
            piece = array[start : start + _PIECE]
            yield np.where(np.isfinite(piece), piece, 0).astype(np.complex64)
