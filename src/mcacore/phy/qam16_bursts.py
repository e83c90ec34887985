"""Finding and equalising bursts of single-carrier 16QAM."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcacore import _arrays
from mcacore._dispatch import kernel
from mcacore._ext import bursts

_MAX_BURST, _MAX_WORD, _MAX_SPACING = 256, 16, 8
_LEAST_NOISE = 1e-6

_equalise = kernel(bursts.equalise)
_match = kernel(bursts.match)


class Equalised(NamedTuple):
    """Bursts on the grid of levels ±1 and ±3, and for each what the fit found."""

    symbols: NDArray[np.complex64]
    power: NDArray[np.float32]  # of the gain that was removed
    turn: NDArray[np.float32]  # the frequency that was removed, in radians a symbol
    noise: NDArray[np.float32]  # the variance that is left
    lateness: NDArray[np.float32]  # how much of (next symbol - previous symbol) leaks into each


class Layouts:
    """What is known of each kind of burst: a row of `known` symbols, with zero in cells to ignore.

    Where `blind` is set, the symbols are guessed by soft decisions instead.
    """

    def __init__(self, known: ArrayLike, blind: ArrayLike) -> None:
        self._known = _arrays.plain(np.asarray(known), np.complex64)
        self._blind = _arrays.plain(np.broadcast_to(blind, self._known.shape), np.bool_)
        if self._known.ndim != 2:
            raise ValueError(f"known must have two axes, got shape {self._known.shape}")
        _arrays.whole_number(self._known.shape[1], "the length of a burst", 1, _MAX_BURST)

    def equalise(
        self,
        symbols: ArrayLike,
        kinds: ArrayLike,
        noise: ArrayLike,
        *,
        wander: float,
        scales: ArrayLike = 1.0,
    ) -> Equalised:
        """Remove from each row the gain, and its steady change, that best explain what was sent.

        Each row has one of `kinds`, of `scales` that bring it near the grid, and of `noise`, its
        variance there. `wander` is the rms change of gain expected from one symbol to the next.
        Impulses are clipped to ±8.
        """
        rows = _arrays.plain(np.asarray(symbols), np.complex64)
        if rows.shape[1:] != self._known.shape[1:]:
            raise ValueError(f"symbols must be rows of {self._known.shape[1]}, got {rows.shape}")
        chosen = np.full(len(rows), kinds, np.int32)
        if chosen.view(np.uint32).max(initial=0) >= len(self._known):
            raise ValueError(f"kinds must be from 0 to {len(self._known) - 1}")
        out, fits = np.empty_like(rows), np.empty((len(rows), 4), np.float32)
        _equalise(
            rows.view(np.float32),
            np.full(len(rows), scales, np.complex64)[:, None].view(np.float32),
            self._known.view(np.float32),
            self._blind.view(np.uint8),
            chosen,
            np.full(len(rows), np.maximum(noise, _LEAST_NOISE), np.float32),
            wander**-2,
            out.view(np.float32),
            fits,
        )
        return Equalised(out, *fits.T)


def match_sync(samples: ArrayLike, signs: ArrayLike, spacing: int) -> NDArray[np.float32]:
    """From 0 to 1, how well the best of some binary sync words fits at each starting sample.

    `signs` has a row of +1 and -1 for each word, whose symbols lie `spacing` samples apart. Only
    the turns between neighbouring symbols are compared, so a carrier offset costs nothing.
    """
    signal = _arrays.plain(np.asarray(samples), np.complex64)
    words = _arrays.plain(np.asarray(signs), np.float32)
    if signal.ndim != 1 or words.ndim != 2 or not len(words):
        raise ValueError("samples must have one axis, and signs a row for each word")
    _arrays.whole_number(words.shape[1], "the length of a word", 2, _MAX_WORD)
    reach = (words.shape[1] - 1) * _arrays.whole_number(spacing, "spacing", 1, _MAX_SPACING)
    scores = np.empty(max(len(signal) - reach, 0), np.float32)
    _match(signal.view(np.float32), words[:, 1:] * words[:, :-1], spacing, scores)
    return scores
