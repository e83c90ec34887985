"""Viterbi decoding of a stream without end.

The stream is cut into blocks at fixed places, and each block is decoded from a window that reaches
`depth` steps beyond both its ends. So no bit depends on how the input was cut, and the windows of
one `feed` go through the kernel as a batch.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcacore import _arrays
from mcacore._arrays import Bits
from mcacore.fec import _viterbi

_BLOCK_DEPTHS = 3  # a longer block is faster, and comes later
_MAX_DEPTH = 10_000
_FEWEST_HARD_BITS = 64  # a piece of a stream may be short, and many are fed


class StreamDecoder:
    """What `ConvolutionalCode.stream_decoder` returns. It holds one window, and can be pickled.

    The stream starts with a step's first value, at the start of the puncturing pattern. If the
    encoder's register was not clear there, only the first few bits suffer.

    >>> from mcacore import fec
    >>> code = fec.ConvolutionalCode(3, (7, 5), termination="truncated")
    >>> decoder, soft = code.stream_decoder(), 1 - 2.0 * code.encode([1, 0, 1] * 100)
    >>> len(decoder.feed(soft[:333])), len(decoder.feed(soft[333:])), len(decoder.flush())
    (138, 138, 24)
    """

    def __init__(self, _code: _viterbi.Fields, _depth: int | None) -> None:
        depth = math.ceil(1.6 * _code.depth) if _depth is None else _depth
        depth = _arrays.whole_number(depth, "depth", _code.k, _MAX_DEPTH)
        outputs = len(_code.generators)
        period = math.lcm(len(_code.keep) or 1, outputs) // outputs  # every window starts one
        self._code = _code._replace(termination=_viterbi.TRUNCATED)
        self._depth = _arrays.ceil_div(depth, period) * period
        self._block = _BLOCK_DEPTHS * self._depth
        self._depth_values = self._code.sent(self._depth)
        self._held: NDArray[Any] = np.empty(0, np.int8)
        self._lead = 0  # of the steps held, those whose bits have been returned

    @property
    def delay(self) -> int:
        """The most steps that are held back: a bit comes out at the latest that many after its own.

        >>> from mcacore import fec
        >>> fec.ConvolutionalCode(7, (0o171, 0o133)).stream_decoder(depth=35).delay
        139
        """
        return self._block + self._depth - 1

    def feed(self, soft: ArrayLike) -> Bits:
        """Take the next `soft` bits, one row of any length, and return the bits that are now final.

        >>> from mcacore import fec
        >>> fec.ConvolutionalCode(3, (7, 5)).stream_decoder(depth=3).feed([1.0] * 24).tolist()
        [0, 0, 0, 0, 0, 0, 0, 0, 0]
        """
        values = _arrays.as_soft(soft)
        if values.ndim != 1:
            raise ValueError(f"soft must be one row of a stream, got shape {values.shape}")
        _arrays.check_finite(values, "soft")
        if len(values) >= _FEWEST_HARD_BITS:
            _arrays.warn_if_hard(values, "1 - 2 * bits.astype(np.int8), as decode_hard does")
        held = np.concatenate([self._held, values]) if len(values) else self._held
        found = [np.empty(0, np.uint8)]
        while len(held) >= (bool(self._lead) + _BLOCK_DEPTHS + 1) * self._depth_values:
            bits, used = self._decode_blocks(held)
            found.append(bits.ravel())
            held, self._lead = held[used:], self._depth
        self._held = held.copy() if len(found) > 1 else held
        return np.concatenate(found)

    def flush(self) -> Bits:
        """End the stream and return the rest, so that each step fed has given one bit.

        A tail's steps give bits too. The next `feed` begins a new stream.

        >>> from mcacore import fec
        >>> code = fec.ConvolutionalCode(3, (7, 5))
        >>> decoder = code.stream_decoder()
        >>> decoder.feed(1 - 2.0 * code.encode([1, 0, 1])).tolist(), decoder.flush().tolist()
        ([], [1, 0, 1, 0, 0])
        """
        held, lead, steps = self._held, self._lead, self._code.steps(len(self._held))
        self._held, self._lead = np.empty(0, np.int8), 0
        row = np.pad(held, (0, self._code.sent(steps) - len(held)))[np.newaxis]
        return _viterbi.decode_windows(self._code, row, steps, lead, steps - lead).flatten()

    def _decode_blocks(self, held: NDArray[Any]) -> tuple[Bits, int]:
        """The bits of the whole windows, and how many values are done with.

        The stream's first window has no lead, and goes alone.
        """
        unit, lead = self._depth_values, self._depth_values if self._lead else 0
        hop = _BLOCK_DEPTHS * unit
        count = (len(held) - lead - unit) // hop if lead else 1
        strides = hop * held.itemsize, held.itemsize
        rows: NDArray[Any] = np.ndarray((count, lead + hop + unit), held.dtype, held, 0, strides)
        steps = self._lead + self._block + self._depth
        bits = _viterbi.decode_windows(self._code, rows, steps, self._lead, self._block)
        return bits, lead + count * hop - unit
