"""Undo what filters, de-emphasis and AC coupling did to discriminator audio."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from mcacore.phy.paging import kernels
from mcacore.phy.paging.burst import Clock
from mcacore.phy.paging.kernels import Floats
from mcacore.phy.paging.stream import Window

_REACH = 3  # half-symbol taps on either side of a symbol's own two
_GROUP = 32  # symbols over which the baseline counts as constant
_RIDGE = 1e-4  # keeps the least-squares fit solvable when taps are nearly alike
_STRONGEST_DROOP = 0.9  # droop and agility are as in `kernels.restore_baseline`
_AGILITIES = (1 / 128, 1 / 32, 1 / 8, 1 / 3)


class Equaliser:
    """A least-squares filter with taps half a symbol apart, followed by baseline restoration."""

    def __init__(
        self, window: Window, clock: Clock, symbols: int, levels: int, gain: float
    ) -> None:
        half = clock.period / 2
        halves = window.means(clock.start - _REACH * half, half, 2 * (symbols + _REACH))
        halves = (halves - halves.mean()) / np.float32(gain)
        self._levels = levels
        self._taps = np.ascontiguousarray(sliding_window_view(halves, 2 * _REACH + 2)[::2])
        self._own = own = (self._taps[:, _REACH] + self._taps[:, _REACH + 1]) / 2
        self._charge = np.cumsum(own) - own / 2  # what a series capacitor has charged up to

    def equalise(self, known: Floats, wanted: Floats, useful: NDArray[np.bool_]) -> Floats | None:
        """The symbols on their levels, or None if nothing like the wanted ones is there.

        The filter is fitted to the `wanted` levels around the `useful` symbols. `known` has the
        levels that are trusted, and 0 elsewhere.
        """
        near_useful = np.logical_or.reduceat(useful, np.arange(0, len(useful), _GROUP))
        chosen = np.flatnonzero(near_useful.repeat(_GROUP)[: len(useful)] & (wanted != 0))
        groups = chosen[: len(chosen) // _GROUP * _GROUP].reshape(-1, _GROUP)
        fitted = self._fit(groups, wanted)
        if fitted is None:
            return None
        values, droop = fitted
        values -= values.mean()
        first = values[:_GROUP]
        baseline = float(np.mean(known[:_GROUP] - first - droop * (np.cumsum(first) - first)))
        tried = [
            kernels.restore_baseline(values, known, self._levels, droop, agility, baseline)
            for agility in _AGILITIES
        ]
        return min(tried, key=lambda restored: np.square(restored - wanted)[groups].sum())

    def _fit(self, groups: NDArray[np.intp], wanted: Floats) -> tuple[Floats, float] | None:
        """The filtered symbols and the droop, or None if the fit explains under a quarter.

        Each row of `groups` lists symbols that share a baseline, which its mean takes out.
        """
        columns = np.column_stack([self._taps, self._charge, wanted])[groups].astype(float)
        rows = (columns - columns.mean(axis=1, keepdims=True)).reshape(-1, columns.shape[-1])
        products = rows.T @ rows
        normal, cross, power = products[:-1, :-1], products[:-1, -1], products[-1, -1]
        ridge = _RIDGE * (normal[0, 0] + 1) * np.eye(len(normal))
        weights = np.linalg.solve(normal + ridge, cross)
        if not weights @ cross > power / 4:
            return None
        weights *= power / (weights @ cross)  # least squares shrinks the levels in noise
        charging = max(float(weights[-1]), 0.0)
        # The fit counted half of a symbol's charge within it; the restoration adds it afterwards.
        values = self._taps @ weights[:-1].astype(np.float32) + np.float32(charging / 2) * self._own
        dc_gain = max(float(weights[:-1].sum()) + charging / 2, _RIDGE)
        return values, min(charging / dc_gain, _STRONGEST_DROOP)
