"""Fading compensation from pilot symbols, for slots of 16QAM on several subcarriers."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcacore._arrays import T
from mcacore._dispatch import kernel
from mcacore._ext import equaliser

_equalise = kernel(equaliser.equalise)
_fit_pilots = kernel(equaliser.fit_pilots)

Complex = NDArray[np.complex64]

SOFT_SCALE = 8  # steps of a soft bit for each unit of log-likelihood
_RATIOS = 10 ** (np.arange(-3, 42, 6) / 10)  # of a pilot to the noise; the kernel takes eight
_WEAKEST_EIGENVALUE = 2e-3  # too weak to matter at any of these ratios
# What the kernel can take: pilots in fours, eigenvectors of all models, and sub-symbols of a slot.
_PILOT_GROUP, _MOST_COLUMNS, _MOST_CELLS = 4, 128, 256
_DATA_ENERGY = 10  # the mean of 16QAM on the grid of +-1 and +-3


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
    """The data bits of slots, and what their antennas saw of the channel h."""

    soft: NDArray[np.int8]  # [slot, bit]: log-likelihood ratios, times SOFT_SCALE
    snr_db: NDArray[np.float64]  # Es/N0 of the data, summed over the antennas
    gain_db: NDArray[np.float64]  # the mean of |h|^2, on the strongest
    fit: NDArray[np.float64]  # log-likelihood of the pilots, against their being noise
    distorted: NDArray[np.bool_]  # by more than noise and fading, as distortion.h explains


class _Tables(NamedTuple):
    """The kernel's `wiener_bank`, which simd/phy/equaliser/equaliser.h explains."""

    places: NDArray[np.int64]
    known: Complex
    bounds: NDArray[np.int64]
    basis: NDArray[np.float64]
    shrinks: NDArray[np.float64]
    penalties: NDArray[np.float64]
    shapes: NDArray[np.float32]
    data_energies: NDArray[np.float64]
    data_places: NDArray[np.int64]


def _aligned(table: NDArray[T]) -> NDArray[T]:
    """A copy that starts on a cache line, which halves the cost of wide loads."""
    room = np.empty(table.size + 64, table.dtype)
    skip = -room.ctypes.data % 64 // table.itemsize
    copy = room[skip : skip + table.size].reshape(table.shape)
    copy[...] = table
    return copy


def _decompose(
    covariance: NDArray[np.float64], places: NDArray[np.int64]
) -> tuple[NDArray[np.float64], ...]:
    """Eigenvalues and vectors at the pilots, and each vector carried over to every cell."""
    values, vectors = np.linalg.eigh(covariance[:, places])
    kept = values > _WEAKEST_EIGENVALUE
    rows = vectors.T[kept]
    return values[kept], rows, rows @ covariance / values[kept, None]


class Equaliser:
    """Gives each slot the Wiener filter of the model and noise level that best explain its pilots.

    `known[symbol, subcarrier]` holds the pilots, which have one magnitude, and is 0 elsewhere. It
    has four subcarriers, starts with three sync symbols, and has its outer pilots in pairs.
    `data_places` are those other cells of the flattened slot, in the order of their bits.
    Soft decisions on the data then refine the estimate.
    A slot is treated alone, so a fade or a gap costs its neighbours nothing.
    """

    def __init__(
        self,
        known: Complex,
        data_places: NDArray[np.intp],
        symbol_rate: float,
        subcarriers: Iterable[float],
        models: Iterable[Fading],
    ) -> None:
        self._shape, self._bits = known.shape, 4 * len(data_places)
        places = np.flatnonzero(known).astype(np.int64)
        if not np.array_equal(np.sort(data_places), np.flatnonzero(known == 0)):
            raise ValueError("data_places must hold each cell that is no pilot once")
        if (
            known.shape[1] != 4
            or not known[:3].all()
            or any((known[:, 0] == 0) != (known[:, 3] == 0))
        ):
            raise ValueError("known must have four subcarriers, sync symbols and paired pilots")
        times = np.arange(len(known)) / symbol_rate
        cells = np.meshgrid(times, np.fromiter(subcarriers, float), indexing="ij")
        # From each pilot to each cell, in seconds and in hertz.
        apart = [np.subtract.outer(axis.ravel()[places], axis.ravel()) for axis in cells]
        values, vectors, shapes = zip(
            *(_decompose(model.correlation(*apart), places) for model in models), strict=True
        )
        bounds = np.cumsum([0, *map(len, values)], dtype=np.int64)
        if bounds[-1] > _MOST_COLUMNS or known.size > _MOST_CELLS:
            raise ValueError("too many models or sub-symbols for the equaliser")
        if len(places) % _PILOT_GROUP:
            raise ValueError(f"the pilots must be a multiple of {_PILOT_GROUP}")

        padding = -bounds[-1] % 8  # whole vectors
        # The pilots' variance along each eigenvector, in units of the noise, at each ratio.
        spreads = 1 + np.outer(np.concatenate(values), _RATIOS)
        self._tables = _Tables(
            places=places,
            known=known.ravel()[places].astype(np.complex64),
            bounds=bounds,
            basis=_aligned(np.pad(np.vstack(vectors).T, ((0, 0), (0, padding)))),
            shrinks=_aligned(1 - 1 / spreads),
            penalties=np.multiply.reduceat(spreads ** (1 / len(places)), bounds[:-1]),
            shapes=_aligned(np.vstack(shapes).astype(np.float32)),
            data_energies=_DATA_ENERGY * np.vstack(shapes) ** 2 @ (known.ravel() == 0),
            data_places=data_places.astype(np.int64),
        )

    def fit(self, received: Complex) -> NDArray[np.float64]:
        """The `fit` that `equalise` would give, for a fraction of its cost.

        The slots may have further symbols, which are ignored.
        """
        fits = np.empty(len(received))
        _fit_pilots(self._checked(received, may_be_longer=True), self._tables, fits)
        return fits

    def equalise(self, received: Complex) -> Equalised:
        """Equalise `received[slot, antenna, symbol, subcarrier]`, and combine its antennas."""
        return self._run(received, None, None)

    def constellation(self, received: Complex) -> tuple[Complex, NDArray[np.float32]]:
        """The sub-symbols behind `equalise`'s soft bits, and their weights |h|^2 / noise."""
        symbols = np.empty((len(received), *self._shape), np.complex64)
        weights = np.empty(symbols.shape, np.float32)
        self._run(received, symbols, weights)
        return symbols, weights

    def _run(
        self, received: Complex, symbols: Complex | None, weights: NDArray[np.float32] | None
    ) -> Equalised:
        soft = np.empty((len(received), self._bits), np.int8)
        estimates, distorted = np.empty((len(received), 3)), np.empty(len(received), bool)
        cells = self._checked(received)
        _equalise(cells, self._tables, soft, estimates, distorted, symbols, weights)
        return Equalised(soft, estimates[:, 0], estimates[:, 1], estimates[:, 2], distorted)

    def _checked(self, received: Complex, *, may_be_longer: bool = False) -> Complex:
        _, _, symbols, subcarriers = received.shape
        if (min(symbols, self._shape[0]) if may_be_longer else symbols, subcarriers) != self._shape:
            raise ValueError(f"slots must have the shape {self._shape}, got {received.shape[2:]}")
        return np.ascontiguousarray(received, np.complex64)
