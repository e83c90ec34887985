"""Where a transmitter's slots lie and which were on the air, read or not."""

import numpy as np
from numpy.typing import NDArray

from mcacore.measure.results import Doubles

Mask = NDArray[np.bool_]

_OVER_NOISE = 3
_WEAKEST, _SURELY_ON = 0.01, 0.5  # of the usual slot's power


def nearest(anchors: Doubles, times: Doubles) -> NDArray[np.intp]:
    """For each of `times`, the place of the nearest of the sorted `anchors`."""
    return np.searchsorted((anchors[1:] + anchors[:-1]) / 2, times)


def grid(anchors: Doubles, period: float, first: float, last: float) -> Doubles:
    """The times of all slots from `first` to `last`, each in step with the nearest known one."""
    rough = np.arange(first - period, last + period, period / 2)
    known = anchors[nearest(anchors, rough)]
    times = np.sort(known + period * np.rint((rough - known) / period))
    times = times[np.diff(times, prepend=-np.inf) > period / 2]
    return np.extract((times >= first) & (times <= last), times)


def on_air(power: Doubles, usual: float, most_noise: float) -> Mask:
    """Whether each slot's `power` is a transmitter's, beside the `usual` of those that were read.

    The quietest slots show the noise, unless the transmitter never pauses. Then they may be its
    own weaker ones, so the noise is no more than `most_noise`, which lies under the signal.
    """
    noise = min(float(np.percentile(power, 5)), most_noise)
    is_on: Mask = power > np.clip(_OVER_NOISE * noise, _WEAKEST * usual, _SURELY_ON * usual)
    return is_on
