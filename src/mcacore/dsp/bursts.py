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


def equalise(
    symbols: ArrayLike, known: ArrayLike, blind: ArrayLike, noise: ArrayLike, *, wander: float
) -> Equalised:
    """Remove from each row the gain, and its steady change, that best explain what was sent.

    `known` holds the sent symbols, with zero in cells to ignore. Where `blind` is set they are
    guessed instead, by soft decisions for a variance of `noise` (one for each row): that needs
    symbols that are already near the grid. `wander` is the rms change of gain expected from one
    symbol to the next.
    """
    rows = _arrays.plain(np.asarray(symbols), np.complex64)
    sent = _arrays.plain(np.asarray(known), np.complex64)
    guessed = _arrays.plain(np.asarray(blind), np.bool_)
    variance = np.maximum(noise, _LEAST_NOISE, dtype=np.float32)
    if rows.ndim != 2 or not rows.shape == sent.shape == guessed.shape:
        raise ValueError("symbols, known and blind must have one shape, with two axes")
    if variance.shape != rows.shape[:1]:
        raise ValueError(f"noise must have one value for each row, got shape {variance.shape}")
    _arrays.whole_number(rows.shape[1], "the length of a burst", 1, _MAX_BURST)
    out, fits = np.empty_like(rows), np.empty((len(rows), 4), np.float32)
    _equalise(
        rows.view(np.float32),
        sent.view(np.float32),
        guessed.view(np.uint8),
        variance,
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
    _match(signal.view(np.float32), words, spacing, scores)
    return scores
