"""Finding narrow-band carriers in the spectrum of a capture."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from mcacore._arrays import ceil_div

Floats = NDArray[np.float64]

_BIN_HZ = 400  # at most
_MAX_BINS = 1 << 17
_MIN_AVERAGES = 4
_REACH_HZ = 10_000  # half the width of the widest signal
_FLOOR_SPAN_HZ = 120_000  # some of every such stretch is taken to be empty
_DYNAMIC_RANGE = 1e-6  # below the highest bin lie only side lobes
_MIN_EXCESS_DB = 2.0
_NOISE_SIGMAS = 5
_EDGE_DB = 25  # below a carrier's highest bin


@dataclass(frozen=True)
class Peak:
    """A carrier, as far as the spectrum tells."""

    offset: float
    bandwidth: float
    snr_db: float  # within that bandwidth


def find_peaks(
    samples: NDArray[np.complex64], sample_rate: float, most_spectra: int | None = None
) -> list[Peak]:
    """Return the carriers, widest and strongest first. A spike at 0 Hz is none.

    Every signal of ours is symmetric about its carrier, whether it is one block (QAM) or two
    lobes (FSK). So each frequency is scored by the power that both of its sides have in common.
    """
    bins = min(1 << int(np.ceil(np.log2(sample_rate / _BIN_HZ))), _MAX_BINS)
    averages = len(samples) // bins
    if averages < _MIN_AVERAGES:
        return []
    stride = ceil_div(averages, most_spectra or averages)
    frames = samples[: averages * bins].reshape(averages, bins)[::stride]
    power = power_spectrum(frames)
    if not power.any():
        return []
    bin_hz = sample_rate / bins
    reach = min(max(round(_REACH_HZ / bin_hz), 1), bins // 2 - 1)
    scatter = len(frames) ** -0.5
    floor = _noise_floor(power, min(round(_FLOOR_SPAN_HZ / bin_hz) | 1, bins), scatter)
    threshold_db = max(_MIN_EXCESS_DB, 10 * np.log10(1 + _NOISE_SIGMAS * scatter))
    excess_db = 10 * np.log10(np.maximum(power / floor, 1))
    levels = np.where(_smoothed(excess_db, 3) > threshold_db, excess_db, 0)

    scores = _symmetry(_around(levels, reach))
    is_summit = (scores > 0) & (scores == _around(scores, reach // 2).max(axis=1))
    summits = np.flatnonzero(is_summit)
    peaks = []
    for center in summits[np.argsort(-scores[summits], kind="stable")]:
        near = np.arange(center - reach, center + reach + 1) % bins
        # The gap between two carriers is symmetric too, but its sides are taken by then.
        if _symmetry(levels[near]) > scores[center] / 2:
            offset = ((center + bins // 2) % bins - bins // 2) * bin_hz
            peaks.append(_measure(float(offset), power[near], floor[near], levels[near], bin_hz))
            levels[near] = 0
    return peaks


def power_spectrum(frames: NDArray[np.complex64]) -> Floats:
    window = np.blackman(frames.shape[1]).astype(np.float32)
    power = np.zeros(frames.shape[1])
    step = max((1 << 16) // frames.shape[1], 1)
    for start in range(0, len(frames), step):
        piece = frames[start : start + step]
        spectra = np.fft.fft((piece - piece.mean(axis=1, keepdims=True)) * window)
        power += np.square(np.abs(spectra), dtype=np.float64).sum(axis=0)
    power[np.arange(-2, 3)] = min(power[-3], power[3])  # what is left of a DC spike
    return power


def _noise_floor(power: Floats, span: int, scatter: float) -> Floats:
    """The spectrum with every hill narrower than `span` cut off, so band edges may droop."""
    valleys = _around(_smoothed(power, 5), span // 2).min(axis=1)
    opened: Floats = _around(valleys, span // 2).max(axis=1)
    lowest_to_mean = 1 + 2 * scatter
    return np.maximum(opened * lowest_to_mean, _DYNAMIC_RANGE * float(power.max()))


def _around(values: Floats, reach: int) -> Floats:
    """Row i is a view of the bins within `reach` of bin i."""
    return sliding_window_view(np.pad(values, reach, mode="wrap"), 2 * reach + 1)


def _smoothed(values: Floats, width: int) -> Floats:
    means: Floats = _around(values, width // 2).mean(axis=1)
    return means


def _symmetry(levels: Floats) -> Floats:
    """Score windows of levels on the last axis. Their middles count most."""
    weights = np.hanning(levels.shape[-1] + 2)[1:-1] ** 0.5
    scores: Floats = np.minimum(levels, levels[..., ::-1]) @ weights
    return scores


def _measure(offset: float, power: Floats, floor: Floats, levels: Floats, bin_hz: float) -> Peak:
    inside = np.flatnonzero(levels > max(levels.max() - _EDGE_DB, 0))
    band = slice(inside[0], inside[-1] + 1)
    snr = max(power[band].sum() / floor[band].sum() - 1, 0.01)
    return Peak(offset, float((band.stop - band.start) * bin_hz), float(10 * np.log10(snr)))
