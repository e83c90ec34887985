"""Raw I/Q to complex samples, in one pass with the removal of DC."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcacore._arrays import plain
from mcacore._dispatch import kernel
from mcacore._ext import samples as native
from mcacore.dsp._signals import Complex, floats, positive_number
from mcacore.dsp._streaming import Stateful

_convert = kernel(native.convert)

# In the kernels' order.
DTYPES: dict[str, np.dtype[np.generic]] = {
    "cf32": np.dtype(np.float32),
    "cu8": np.dtype(np.uint8),
    "cs8": np.dtype(np.int8),
    "cs16": np.dtype(np.int16),
}
PACKED_FORMATS = {
    np.dtype([("i", dtype), ("q", dtype)]): number
    for number, dtype in enumerate(DTYPES.values())
    if number
}
DC_BLOCK = 1024  # samples between updates of the DC level
DC_LANES = 64  # partial sums that the kernel keeps


class SampleConverter(Stateful):
    """Reads cu8 as `(x - 127.5) / 128`, cs8 as `x / 128` and cs16 as `x / 32768`.

    A cf32 sample with a part that is NaN or beyond 1e15 comes out as 0.
    With `dc_samples`, the mean so far is subtracted, and forgotten with that time constant.
    An outlier comes out as it is, but does not count towards the mean.
    """

    def __init__(self, format: str, *, dc_samples: float | None = None) -> None:
        if format not in DTYPES:
            raise ValueError(f"format must be one of {', '.join(DTYPES)}, got {format!r}")
        self._number, self._dtype = list(DTYPES).index(format), DTYPES[format]
        self._weight = 0.0
        if dc_samples is not None:
            self._weight = min(DC_BLOCK / positive_number(dc_samples, "dc_samples"), 1)
        self._level, self._sums, self._clock = np.zeros(2), np.zeros(DC_LANES, np.float32), 0

    def feed(self, raw: ArrayLike) -> Complex:
        """One sample for each pair of values, I then Q."""
        values = np.asarray(raw)
        if values.dtype.newbyteorder("=") != self._dtype:
            raise TypeError(f"raw must be {self._dtype}, got dtype {values.dtype}")
        _check_pairs(values)
        octets = plain(values, self._dtype).view(np.uint8)
        out = np.empty(len(values) // 2, np.complex64)
        _convert(
            octets, self._number, self._weight, self._clock, self._level, self._sums, floats(out)
        )
        self._clock += len(out)
        return out


def packed(values: NDArray[Any]) -> NDArray[np.void]:
    """cu8, cs8 or cs16 values with one element to a sample, which a `Tuner` reads as they are."""
    part = values.dtype.newbyteorder("=")
    sample = np.dtype([("i", part), ("q", part)])
    if sample not in PACKED_FORMATS:
        raise TypeError(f"raw must be uint8, int8 or int16, got dtype {values.dtype}")
    _check_pairs(values)
    return plain(values, part).view(sample)


def is_packed(samples: NDArray[Any]) -> bool:
    return samples.dtype.kind == "V" and samples.dtype in PACKED_FORMATS


def unpacked(samples: NDArray[Any]) -> NDArray[Any]:
    """Packed samples as complex64, and any others as they are."""
    if not is_packed(samples):
        return samples
    out, number = np.empty(samples.shape, np.complex64), PACKED_FORMATS[samples.dtype]
    no_dc = 0, 0, np.zeros(2), np.zeros(DC_LANES, np.float32)
    _convert(samples.ravel().view(np.uint8), number, *no_dc, floats(out.ravel()))
    return out


def _check_pairs(values: NDArray[Any]) -> None:
    if values.ndim != 1 or len(values) % 2:
        raise ValueError(f"raw must be one axis of I and Q pairs, got shape {values.shape}")
