"""Fading compensation from pilot symbols, for slots of 16QAM on several subcarriers."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcacore._dispatch import kernel
from mcacore._ext import equaliser

_equalise = kernel(equaliser.equalise)

_RATIOS = 10 ** (np.arange(-6, 42, 3) / 10)  # of a pilot to the noise
_WEAKEST_EIGENVALUE = 2e-3  # too weak to matter at any of these ratios
_COLUMN_GROUP, _MOST_COLUMNS, _MOST_PILOTS, _MOST_CELLS = 16, 512, 64, 256


class Fading(NamedTuple):
    """A Rayleigh channel: its largest Doppler shift in Hz and its rms delay spread in seconds."""

    doppler: float
    delay_spread: float

    def correlation(
        self, seconds: NDArray[np.float64], hertz: NDArray[np.float64]
    ) -> NDArray[np.float64]:
        """Between gains this far apart, for Clarke's spectrum and a Gaussian delay profile."""
        lags, index = np.unique(abs(seconds), return_inverse=True)
        shifts = self.doppler * np.cos(np.pi * (np.arange(32) + 0.5) / 32)
        bessel = np.cos(2 * np.pi * np.outer(lags, shifts)).mean(axis=1)
        across: NDArray[np.float64] = np.exp(-2 * (np.pi * self.delay_spread * hertz) ** 2)
        return across * np.take(bessel, index).astype(np.float64).reshape(seconds.shape)


class Equalised(NamedTuple):
    """Slots with the channel taken out, and what each antenna saw of that channel."""

    symbols: NDArray[np.complex64]  # [slot, symbol, subcarrier]
    weights: NDArray[np.float32]  # |h|^2 / noise for each of them
    power: NDArray[np.float64]  # [slot, antenna]: the mean of |h|^2
    noise: NDArray[np.float64]
    fit: NDArray[np.float64]  # log-likelihood of the pilots, against their being noise


class Equaliser:
    """Gives each slot the Wiener filter of the model and noise level that best explain its pilots.

    `known[symbol, subcarrier]` holds the pilots, which have one magnitude, and is 0 elsewhere.
    Soft decisions on the data then refine the estimate.
    A slot is treated alone, so a fade or a gap costs its neighbours nothing.
    """

    def __init__(
        self,
        known: NDArray[np.complex64],
        symbol_rate: float,
        subcarriers: Iterable[float],
        models: Iterable[Fading],
    ) -> None:
        self._shape = known.shape
        self._places = np.flatnonzero(known).astype(np.int64)
        self._known = known.ravel()[self._places].astype(np.complex64).view(np.float32)
        times = np.arange(len(known)) / symbol_rate
        cells = np.meshgrid(times, np.fromiter(subcarriers, float), indexing="ij")
        apart = [np.subtract.outer(axis.ravel()[self._places], axis.ravel()) for axis in cells]
        values, vectors, shapes = zip(
            *(self._decompose(model.correlation(*apart)) for model in models), strict=True
        )
        self._bounds = np.cumsum([0, *map(len, values)], dtype=np.int64)
        if (
            self._bounds[-1] > _MOST_COLUMNS
            or len(self._places) > _MOST_PILOTS
            or known.size > _MOST_CELLS
        ):
            raise ValueError("too many models, pilots or sub-symbols for the equaliser")

        basis = np.pad(np.vstack(vectors), ((0, -self._bounds[-1] % _COLUMN_GROUP), (0, 0)))
        self._basis = basis.reshape(-1, _COLUMN_GROUP, len(self._places)).swapaxes(1, 2).copy()
        self._shapes = np.vstack(shapes).astype(np.float32)
        self._data_energies = 10 * np.vstack(shapes) ** 2 @ (known.ravel() == 0)
        spreads = 1 + np.outer(np.concatenate(values), _RATIOS)
        self._shrinks = 1 - 1 / spreads
        self._penalties = np.multiply.reduceat(
            spreads ** (1 / len(self._places)), self._bounds[:-1]
        )

    def _decompose(self, covariance: NDArray[np.float64]) -> tuple[NDArray[np.float64], ...]:
        """Eigenvalues and vectors at the pilots, and each vector carried over to every cell."""
        values, vectors = np.linalg.eigh(covariance[:, self._places])
        kept = values > _WEAKEST_EIGENVALUE
        rows = vectors.T[kept]
        return values[kept], rows, rows @ covariance / values[kept, None]

    def equalise(self, received: NDArray[np.complex64]) -> Equalised:
        """Equalise `received[slot, antenna, symbol, subcarrier]`, and combine its antennas."""
        if received.shape[2:] != self._shape:
            raise ValueError(f"slots must have the shape {self._shape}, got {received.shape[2:]}")
        count, antennas, cells = len(received), received.shape[1], self._shapes.shape[1]
        symbols = np.empty((count, *self._shape), np.complex64)
        weights = np.empty(symbols.shape, np.float32)
        estimates = np.empty((count, antennas, 3))
        if count:
            flat = np.ascontiguousarray(received, np.complex64).reshape(count, antennas, cells)
            _equalise(
                flat.view(np.float32),
                self._places,
                self._known,
                self._bounds,
                self._basis,
                self._shrinks,
                self._penalties,
                self._shapes,
                self._data_energies,
                symbols.reshape(count, cells).view(np.float32),
                weights.reshape(count, cells),
                estimates,
            )
        return Equalised(symbols, weights, estimates[..., 0], estimates[..., 1], estimates[..., 2])
