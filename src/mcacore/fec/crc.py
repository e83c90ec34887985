"""Cyclic redundancy checks."""

from dataclasses import KW_ONLY, dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcacore import _arrays
from mcacore._arrays import Bits
from mcacore._dispatch import kernel
from mcacore._ext import crc

_over_bits = kernel(crc.over_bits)
_over_bytes = kernel(crc.over_bytes)


@dataclass(frozen=True)
class CRC:
    """A CRC of 1 to 32 bits, with the parameters of the usual catalogues.

    `polynomial` leaves out the top term. `init` presets the register, and `xor_out` is applied to
    the remainder. With `reflect`, bytes go in lowest bit first and the remainder is reversed.
    """

    width: int
    polynomial: int
    init: int = 0
    xor_out: int = 0
    _: KW_ONLY
    reflect: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "width", _arrays.whole_number(self.width, "width", 1, 32))
        for name in ("polynomial", "init", "xor_out"):
            is_polynomial = name == "polynomial"
            value = _arrays.whole_number(getattr(self, name), name, 1 if is_polynomial else 0)
            if value >> self.width:
                hint = " (leave out the top term)" if is_polynomial else ""
                raise ValueError(f"{name} must fit in {self.width} bits{hint}, got {value:#x}")
            object.__setattr__(self, name, value)

    def compute(self, bits: ArrayLike, *, workers: int = 1) -> NDArray[np.uint32]:
        """The remainder of each frame of unpacked bits: shape (..., n) gives (...)."""
        frames = _arrays.as_bits(bits)
        return self._of_first(frames.shape[-1], frames, workers)[()]

    def compute_bytes(
        self, data: ArrayLike | bytes | bytearray | memoryview, *, workers: int = 1
    ) -> NDArray[np.uint32]:
        """The remainder of a bytes object, or of each frame of a uint8 array."""
        if isinstance(data, bytes | bytearray | memoryview):
            data = np.frombuffer(data if memoryview(data).c_contiguous else bytes(data), np.uint8)
        frames = _arrays.array_of(data, "data", "u", "bytes or a uint8 array")
        if frames.dtype != np.uint8:
            raise TypeError(f"data must be bytes or a uint8 array, got dtype {frames.dtype}")
        rows = _arrays.as_rows(frames)
        out = np.empty(len(rows), np.uint32)

        def work(piece: slice) -> None:
            _over_bytes(self._model, _arrays.plain(rows[piece], np.uint8), out[piece])

        _arrays.in_pieces(work, len(rows), rows.shape[1], workers)
        return self._finish(out, frames)[()]

    def append(self, bits: ArrayLike) -> Bits:
        """Each frame followed by its remainder, highest power first."""
        frames = _arrays.as_bits(bits)
        places = np.arange(self.width, dtype=np.uint32)[:: 1 if self.reflect else -1]
        remainders = self._of_first(frames.shape[-1], frames)[..., np.newaxis]
        return np.concatenate([frames, (remainders >> places & 1).astype(np.uint8)], axis=-1)

    def check(self, bits: ArrayLike) -> NDArray[np.bool_]:
        """Whether each frame ends with its remainder, as `append` writes it."""
        frames = _arrays.as_bits(bits)
        if frames.shape[-1] < self.width:
            raise ValueError(f"bits must end with {self.width} check bits, got {frames.shape}")
        return self._holds_for_first(frames.shape[-1], frames)[()]

    def _holds_for_first(self, count: int, frames: Bits) -> NDArray[np.bool_]:
        """`check` on the first `count` bits of each frame, without copying them out."""
        if self.polynomial & 1:
            return np.asarray(self._of_first(count, frames) == self._residue)
        # Without a constant term, wrong check bits can leave the right residue.
        _arrays.check_binary(int(frames.max(initial=0)))
        wanted = self.append(frames[..., : count - self.width])
        return np.asarray((wanted == frames[..., :count]).all(axis=-1))

    def _of_first(self, count: int, frames: Bits, workers: int = 1) -> NDArray[np.uint32]:
        """`compute` on the first `count` bits of each frame, without copying them out."""
        rows = _arrays.as_rows(frames)
        out = np.empty(len(rows), np.uint32)

        def work(piece: slice) -> None:
            part = _arrays.plain(rows[piece], np.uint8)
            _arrays.check_binary(_over_bits(self._model, part, count, out[piece]))

        _arrays.in_pieces(work, len(rows), rows.shape[1], workers)
        return self._finish(out, frames)

    def _finish(self, remainders: NDArray[np.uint32], frames: Bits) -> NDArray[np.uint32]:
        if self.xor_out:
            remainders ^= np.uint32(self.xor_out)
        return remainders.reshape(frames.shape[:-1])

    @property
    def _model(self) -> tuple[int, int, int, bool]:
        return self.width, self.polynomial, self.init, bool(self.reflect)

    @cached_property
    def _residue(self) -> int:
        """What every frame that ends with its own remainder leaves."""
        return int(self.compute(self.append(np.zeros(0, np.uint8))))
