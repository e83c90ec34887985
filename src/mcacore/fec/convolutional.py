"""Convolutional codes, and their Viterbi decoders."""

import math
from collections.abc import Iterable
from typing import Any, Literal, NamedTuple, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcacore import _arrays
from mcacore._arrays import Bits
from mcacore.fec import _viterbi
from mcacore.fec import puncture as puncturing
from mcacore.fec._viterbi import MAX_PATHS, UNKNOWN, agreement
from mcacore.fec.stream_decoder import StreamDecoder

Termination: TypeAlias = Literal["zero_tail", "truncated", "tail_biting"]
_TERMINATIONS: tuple[Termination, ...] = get_args(Termination)  # in the kernel's order


class BestPath(NamedTuple):
    bits: Bits
    quality: NDArray[np.float32]  # correlation of its code word with the soft bits; 1 is clean
    corrected: NDArray[np.int32]  # soft bits whose sign it overruled


class PathList(NamedTuple):
    bits: Bits  # (..., paths, n), the likeliest first
    penalty: NDArray[np.float64]  # sum of the overruled soft magnitudes, less the first path's


class ConvolutionalCode:
    """A convolutional code of rate 1/2, 1/3 or 1/4, or punctured from one.

    Args:
        constraint_length: K, from 3 to 9.
        generators: Two to four, of K bits. The highest bit taps the newest input, as in MATLAB's
            poly2trellis.
        puncture: A 1 for each coded bit that is sent, repeated to the end of the frame: "1110",
            [1, 1, 1, 0], or a matrix with one row for each generator.
        termination: "zero_tail" adds K - 1 steps that clear the register. "truncated" adds none.
            "tail_biting" adds none either, and starts with the message's last K - 1 bits in the
            register.
        inverted: For each generator, whether its output is sent inverted.
        feedback: The polynomial of a recursive code, as in poly2trellis: a generator equal to it
            sends the message bit. Not with tail-biting.

    Example:
        >>> lte = ConvolutionalCode(7, (0o133, 0o171, 0o165), termination="tail_biting")
        >>> ccsds = ConvolutionalCode(7, (0o171, 0o133), inverted=(False, True))
        >>> recursive = ConvolutionalCode(4, (0o13, 0o15), feedback=0o13)
        >>> [code.coded_length(40) for code in (lte, ccsds, recursive)]
        [120, 92, 86]
    """

    def __init__(
        self,
        constraint_length: int,
        generators: Iterable[int],
        puncture: ArrayLike | str | None = None,
        *,
        termination: Termination = "zero_tail",
        inverted: Iterable[bool] | None = None,
        feedback: int | None = None,
    ) -> None:
        k = _arrays.whole_number(constraint_length, "constraint_length", 3, 9)
        if not isinstance(generators, Iterable):
            raise TypeError(f"generators must be 2 to 4 integers, got {generators!r}")
        taps = tuple(_arrays.whole_number(g, "a generator", 1, 2**k - 1) for g in generators)
        if not 2 <= len(taps) <= 4:
            raise ValueError(f"generators must be 2 to 4 integers, got {len(taps)}")
        if termination not in _TERMINATIONS:
            raise ValueError(f"termination must be one of {_TERMINATIONS}, got {termination!r}")
        if feedback is not None:
            name = "feedback, whose highest bit is the input's,"
            feedback = _arrays.whole_number(feedback, name, 2 ** (k - 1), 2**k - 1)
            if termination == "tail_biting":
                raise ValueError("a code with feedback cannot be tail_biting")

        self._code, self._keep = (k, taps), puncturing.parse(puncture, len(taps))
        flags = _inversions(inverted, len(taps))
        self._options: dict[str, Any] = {  # those that are not the defaults
            **({"termination": termination} if termination != "zero_tail" else {}),
            **({"inverted": flags} if any(flags) else {}),
            **({"feedback": feedback} if feedback else {}),
        }
        self._tail = k - 1 if termination == "zero_tail" else 0
        self._fewest_bits = k - 1 if termination == "tail_biting" else 0
        self._last_lengths = -1, 0  # working them out takes as long as a short frame
        self._fields = _viterbi.Fields(
            k,
            taps,
            inverted=sum(flag << output for output, flag in enumerate(flags)),
            feedback=feedback or 0,
            termination=_TERMINATIONS.index(termination),
            keep=bytes(self._keep or ()),
            depth=_merging_depth(k, len(taps), self._keep),
        )

    @property
    def constraint_length(self) -> int:
        """K: the register's length, the newest input included.

        >>> ConvolutionalCode(3, (7, 5)).constraint_length
        3
        """
        return self._code[0]

    @property
    def generators(self) -> tuple[int, ...]:
        """The taps of each output, the newest input highest.

        >>> ConvolutionalCode(3, (7, 5)).generators
        (7, 5)
        """
        return self._code[1]

    def __repr__(self) -> str:
        generators = ", ".join(map(oct, self.generators))
        options = {"puncture": self._keep, **self._options} if self._keep else self._options
        rest = "".join(
            f", {name}={oct(value) if name == 'feedback' else repr(value)}"
            for name, value in options.items()
        )
        return f"ConvolutionalCode({self.constraint_length}, ({generators}){rest})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ConvolutionalCode) and self._fields == other._fields

    def __hash__(self) -> int:
        return hash(self._fields)

    def __getstate__(self) -> dict[str, Any]:
        return {"_code": self._code, "_keep": self._keep, "_options": self._options}

    def __setstate__(self, state: dict[str, Any]) -> None:
        k, generators = state["_code"]
        options = state.get("_options", {})  # the first release had none
        ConvolutionalCode.__init__(self, k, generators, state["_keep"], **options)

    def coded_length(self, message_length: int) -> int:
        """How many bits `encode` makes of `message_length` bits.

        >>> ConvolutionalCode(3, (7, 5), puncture="1110").coded_length(10)
        18
        """
        length = _arrays.whole_number(message_length, "message_length", 0)
        if length < self._fewest_bits:
            raise ValueError(
                f"a tail_biting message must have at least {self._fewest_bits} bits, got {length}"
            )
        return self._fields.sent(length + self._tail)

    def encode(self, bits: ArrayLike, *, out: Bits | None = None, workers: int = 1) -> Bits:
        """The code word of each frame of `bits`: shape (..., n) gives (..., coded_length(n)).

        `out` and `workers` are as for `decode`.

        >>> ConvolutionalCode(3, (7, 5)).encode([1, 0, 1]).tolist()
        [1, 1, 1, 0, 0, 0, 1, 0, 1, 1]
        """
        frames = _arrays.as_bits(bits)
        coded = _arrays.output(
            out, (*frames.shape[:-1], self.coded_length(frames.shape[-1])), frames
        )
        _viterbi.encode(self._fields, frames, coded, workers)
        return coded

    def decode(
        self,
        soft: ArrayLike,
        known: ArrayLike | None = None,
        *,
        packed: bool = False,
        out: Bits | None = None,
        workers: int = 1,
    ) -> Bits:
        """The likeliest message of each frame.

        Args:
            soft: int8 or float of shape (..., coded_length(n)): positive for 0, zero if erased.
            known: For each of the n bits its value, or -1 if it is unknown. Not with feedback.
            packed: Return ceil(n / 8) bytes a frame, in the order of `np.packbits`.
            out: A C-contiguous uint8 array of the result's shape, which is filled and returned.
            workers: Threads that share the frames.

        Returns:
            uint8 of shape (..., n), or the bytes.

        Example:
            >>> code = ConvolutionalCode(3, (7, 5))
            >>> soft = 1 - 2.0 * code.encode([1, 0, 1])
            >>> soft[2] *= -1
            >>> code.decode(soft).tolist(), code.decode(soft, packed=True).tolist()
            ([1, 0, 1], [160])
        """
        if known is out is None and not packed and workers == 1 and _arrays.is_plain_soft(soft):
            shape = soft.shape  # the commonest call, of which the layers below would take half
            bits = np.empty((*shape[:-1], self._message_length(shape[-1])), np.uint8)
            _arrays.warn_if_hard(soft, "decode_hard")
            if _viterbi.decode_plain(self._fields, soft, None, bits):
                return bits
        frames = _arrays.as_soft(soft)
        _arrays.warn_if_hard(frames, "decode_hard")
        return self._decode(frames, known, packed, out, workers)

    def decode_hard(
        self,
        bits: ArrayLike,
        known: ArrayLike | None = None,
        *,
        packed: bool = False,
        out: Bits | None = None,
    ) -> Bits:
        """`decode` for received `bits`, 0s and 1s, with the same `known`, `packed` and `out`.

        >>> ConvolutionalCode(3, (7, 5)).decode_hard([1, 1, 0, 0, 0, 0, 1, 0, 1, 1]).tolist()
        [1, 0, 1]
        """
        return self._decode(_arrays.soft_of_hard(bits), known, packed, out, workers=1)

    def decode_with_quality(
        self, soft: ArrayLike, known: ArrayLike | None = None, *, workers: int = 1
    ) -> BestPath:
        """`decode`, with the same `soft`, `known` and `workers`, and how well each result fits.

        Returns:
            The `bits`; the `quality`, their code word's correlation with the soft bits, where 1 is
            clean; and how many signs were `corrected`. Those two have shape (...).

        Example:
            >>> soft = [-1, -1, 0.5, 1, 1, 1, -1, 1, -1, -1.5]
            >>> bits, quality, corrected = ConvolutionalCode(3, (7, 5)).decode_with_quality(soft)
            >>> bits.tolist(), round(float(quality), 2), int(corrected)
            ([1, 0, 1], 0.9, 1)
        """
        frames = _arrays.as_soft(soft)
        _arrays.warn_if_hard(frames, "decode_hard")
        bits = self._decode(frames, known, packed=False, out=None, workers=workers)
        return BestPath(bits, *agreement(frames, self.encode(bits, workers=workers)))

    def decode_list(
        self, soft: ArrayLike, paths: int, known: ArrayLike | None = None, *, workers: int = 1
    ) -> PathList:
        """The `paths` likeliest messages of each frame, up to 4,096, for a CRC to choose from.

        `soft`, `known` and `workers` are as for `decode`. Not for tail-biting codes.

        Returns:
            The `bits`, of shape (..., paths, n) with the likeliest first, and each one's `penalty`:
            how much more soft magnitude it overrules than the first.

        Example:
            >>> code = ConvolutionalCode(3, (7, 5))
            >>> bits, penalty = code.decode_list(1 - 2.0 * code.encode([1]), 2)
            >>> bits.tolist(), penalty.tolist()
            ([[1], [0]], [0.0, 5.0])
        """
        frames = _arrays.as_soft(soft)
        length = self._message_length(frames.shape[-1])
        _arrays.warn_if_hard(frames, "decode_hard, or pass 1 - 2 * bits.astype(np.int8)")
        pins = self._pins(known, length)
        unknown = length if pins is None else int(np.count_nonzero(pins == UNKNOWN))
        paths = _arrays.whole_number(paths, "paths", 1, min(MAX_PATHS, 2 ** min(unknown, 32)))
        return PathList(*_viterbi.decode_list(self._fields, frames, pins, length, paths, workers))

    def stream_decoder(self, depth: int | None = None) -> StreamDecoder:
        """A decoder for one endless stream of this code, fed in pieces of any size.

        `depth` is how many steps on either side of a bit it looks at before it decides. The default
        suits the code: 64 for K = 7 at rate 1/2. A smaller one shortens the delay and costs errors.

        >>> ConvolutionalCode(7, (0o171, 0o133)).stream_decoder().delay
        255
        """
        if self._fields.termination == _viterbi.TAIL_BITING:
            raise ValueError("a stream has no end to bite: make the code without tail_biting")
        return StreamDecoder(self._fields, depth)

    def _decode(
        self,
        frames: NDArray[Any],
        known: ArrayLike | None,
        packed: bool,
        out: Bits | None,
        workers: int,
    ) -> Bits:
        length = self._message_length(frames.shape[-1])
        shape = (*frames.shape[:-1], _arrays.ceil_div(length, 8) if packed else length)
        bits, pins = _arrays.output(out, shape, frames), self._pins(known, length)
        _viterbi.decode(self._fields, frames, pins, bits, length if packed else None, workers)
        return bits

    def _pins(self, known: ArrayLike | None, length: int) -> _viterbi.Pins:
        if known is None:
            return None
        if self._fields.feedback:
            raise ValueError("known bits are not supported for a code with feedback")
        pins = _arrays.array_of(known, "known", "i", "signed integers: 0, 1, or -1 for unknown")
        if pins.shape != (length,) or pins.min(initial=0) < UNKNOWN or pins.max(initial=0) > 1:
            raise ValueError(
                f"known must be one row of {length} values, each 0, 1 or -1 for unknown"
            )
        return _arrays.plain(pins, np.int8)

    def _message_length(self, received: int) -> int:
        """The inverse of `coded_length`."""
        last_received, length = self._last_lengths
        if received == last_received:
            return length
        steps = self._fields.steps(received)
        length = max(steps - self._tail, self._fewest_bits)
        if self._fields.sent(length + self._tail) == received:
            self._last_lengths = received, length
            return length
        raise ValueError(
            f"soft must have the length of a code word{' with its tail' * bool(self._tail)} on its "
            f"last axis, such as {self.coded_length(length)} for {length} message bits, "
            f"got {received}"
        )


def _inversions(inverted: Iterable[bool] | None, outputs: int) -> tuple[bool, ...]:
    if inverted is None:
        return (False,) * outputs
    flags = tuple(inverted) if isinstance(inverted, Iterable) else ()
    if len(flags) != outputs or not all(flag in (False, True) for flag in flags):
        raise ValueError(
            f"inverted must be {outputs} bools, one for each generator, got {inverted!r}"
        )
    return tuple(map(bool, flags))


def _merging_depth(k: int, outputs: int, keep: tuple[int, ...] | None) -> int:
    """The steps after which survivors have nearly always merged. It grows as 1 / (1 - rate)."""
    rate = (len(keep) / sum(keep) if keep else 1) / outputs
    return math.ceil(3.3 * (k - 1) / max(1 - rate, 1 / 16))
