"""Mixing and filtering of rows of samples, which are `channels` floats each.

Indices count from the start of `samples`; `history` comes before it, and zeros on either side.
Every function returns whether the input is suspect: False means that it was all finite.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float32]

GATHER = 1 << 18  # samples picked out at once


def inspect(values: Floats) -> bool:
    return not (np.abs(values) < 2.0**64).all()


def mix(samples: Floats, tones: NDArray[np.uint64], clock: int, out: Floats) -> bool:
    _view(out, 2)[:] = _stream(samples[:, :0], samples, 2, tones, clock)
    return inspect(samples)


def resample(
    history: Floats,
    samples: Floats,
    channels: int,
    tones: NDArray[np.uint64],
    clock: int,
    start: int,
    taps: Floats,
    up: int,
    down: int,
    phase: int,
    out: Floats,
) -> bool:
    stream = _stream(history, samples, channels, tones, clock)
    table, result = taps[:, ::channels].astype(np.float64), _view(out, channels)
    for outputs in _batches(result.shape[1], table.shape[1] * len(stream)):
        times = phase + outputs.astype(object) * down  # Python's integers cannot overflow
        index, late = (times // up).astype(np.int64), (times % up).astype(np.int64)
        row, between = np.divmod(late * (len(table) - 1), up)
        weights = table[row] + (table[row + 1] - table[row]) * (between / up)[:, None]
        windows = _windows(stream, history.shape[1] // channels + start + index, table.shape[1])
        result[:, outputs] = (windows * weights).sum(axis=-1)
    return inspect(samples)


def resample_raw(
    history: Floats,
    raw: NDArray[np.uint8],
    format: int,
    tones: NDArray[np.uint64],
    clock: int,
    start: int,
    taps: Floats,
    up: int,
    down: int,
    phase: int,
    out: Floats,
) -> bool:
    values = {1: (raw - 127.5) / 128, 2: raw.view(np.int8) / 128, 3: raw.view(np.int16) / 32768}
    samples = values[format].astype(np.float32)[None]
    return resample(history, samples, 2, tones, clock, start, taps, up, down, phase, out)


def interpolate(
    history: Floats,
    samples: Floats,
    channels: int,
    tones: NDArray[np.uint64],
    clock: int,
    start: int,
    taps: Floats,
    hop: int,
    block: int,
    out: Floats,
) -> bool:
    stream = _stream(history, samples, channels, tones, clock)
    result = _view(out, channels)
    for outputs in _batches(result.shape[1], len(taps) * len(stream)):
        blocks, columns = np.divmod(outputs * channels, block)
        windows = _windows(stream, history.shape[1] // channels + start + blocks * hop, len(taps))
        result[:, outputs] = (windows * taps[:, columns].T).sum(axis=-1)
    return inspect(samples)


def channelise(
    history: Floats,
    samples: Floats,
    start: int,
    taps: Floats,
    hop: int,
    twiddles: Floats,
    bins: NDArray[np.int64],
    out: Floats,
) -> bool:
    stream = _stream(history, samples, 2, np.empty((0, 2), np.uint64), 0)
    size, length, result = len(twiddles) // 2, len(taps) // 2, _view(out, 2)
    band_passes = taps[::2] * np.exp(-2j * np.pi * np.outer(bins, np.arange(length)) / size)
    for outputs in _batches(result.shape[1], length):
        [windows] = _windows(stream, history.shape[1] // 2 + start + outputs * hop, length)
        result[:, outputs] = band_passes @ windows.T
    return inspect(samples)


def _view(floats: Floats, channels: int) -> NDArray[Any]:
    return floats.view(np.complex64) if channels == 2 else floats


def _stream(
    history: Floats, samples: Floats, channels: int, tones: NDArray[np.uint64], clock: int
) -> NDArray[Any]:
    """History and samples in one array of double precision, mixed if there are tones."""
    floats = np.concatenate([history, samples], axis=1)
    if inspect(floats):  # the wrapper refuses or repairs such input; just do not warn of it
        floats = np.nan_to_num(floats, posinf=0, neginf=0)
    stream = _view(floats, channels).astype(np.complex128 if channels == 2 else np.float64)
    if not len(tones):
        return stream
    numbers = clock - history.shape[1] // channels + np.arange(stream.shape[1])
    phases = tones[:, :1] + tones[:, 1:] * numbers.astype(np.uint64)
    mixed: NDArray[Any] = stream * np.exp(2j * np.pi * (phases / 2.0**64))
    return mixed


def _batches(outputs: int, samples_each: int) -> list[NDArray[np.intp]]:
    size = GATHER // max(samples_each, 1) + 1
    return [np.arange(first, min(first + size, outputs)) for first in range(0, outputs, size)]


def _windows(stream: NDArray[Any], starts: NDArray[Any], length: int) -> NDArray[Any]:
    """[row, output, tap], with zeros outside the stream."""
    index = starts[:, None] + np.arange(length)
    padded = np.pad(stream, ((0, 0), (1, 1)))
    windows: NDArray[Any] = padded.take(index + 1, axis=1, mode="clip")
    return windows
