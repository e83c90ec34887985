"""Cyclic redundancy checks."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcacore import _arrays
from mcacore._arrays import Bits
from mcacore._dispatch import kernel
from mcacore._ext import crc

Remainders: TypeAlias = NDArray[Any]  # uint32 for a width up to 32, else uint64
_Wide: TypeAlias = NDArray[np.uint64]
_Kernel: TypeAlias = Callable[[NDArray[np.uint8], bool, _Wide], None]

_over_bits = kernel(crc.over_bits)
_over_bytes = kernel(crc.over_bytes)


@dataclass(frozen=True, eq=False)
class CRC:
    """A CRC with the parameters of the usual catalogues.

    Args:
        width: Bits in the remainder, from 1 to 64. Results are uint32 up to 32, else uint64.
        polynomial: The generator, highest power in the highest bit, without its top term.
        init: Presets the register.
        xor_out: Is applied to the remainder last.
        reflect: Bytes go in lowest bit first (the catalogues' refin).
        reflect_out: The remainder comes out reversed (refout). By default as `reflect`.

    Example:
        >>> hex(CRC(16, 0x1021, init=0xFFFF).compute_bytes(b"123456789"))
        '0x29b1'
    """

    width: int
    polynomial: int
    init: int = 0
    xor_out: int = 0
    _: KW_ONLY
    reflect: bool = False
    reflect_out: bool | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "width", _arrays.whole_number(self.width, "width", 1, 64))
        for name in ("polynomial", "init", "xor_out"):
            is_polynomial = name == "polynomial"
            value = _arrays.whole_number(getattr(self, name), name, 1 if is_polynomial else 0)
            if value >> self.width:
                hint = " (leave out the top term)" if is_polynomial else ""
                raise ValueError(f"{name} must fit in {self.width} bits{hint}, got {value:#x}")
            object.__setattr__(self, name, value)

    def __eq__(self, other: object) -> bool:
        return self._model == other._model if isinstance(other, CRC) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._model)

    @classmethod
    def named(cls, name: str) -> Self:
        """The CRC of the standard catalogue with this `name` or alias, in any case and spelling.

        >>> CRC.named("CRC-16/CCITT-FALSE") == CRC.named("crc16_ibm_3740")
        True
        """
        from mcacore.fec import _crc_catalogue

        width, polynomial, init, xor_out, reflect, reflect_out = _crc_catalogue.find(name)
        return cls(width, polynomial, init, xor_out, reflect=reflect, reflect_out=reflect_out)

    @staticmethod
    def names() -> list[str]:
        """The catalogue's names for `named`, without their aliases, narrowest first.

        >>> CRC.names()[-1]
        'CRC-64/XZ'
        """
        from mcacore.fec import _crc_catalogue

        return list(_crc_catalogue.PARAMETERS)

    def compute(
        self, bits: ArrayLike, *, previous: ArrayLike | None = None, workers: int = 1
    ) -> Remainders:
        """The CRC of each frame of unpacked `bits`: shape (..., n) gives (...).

        `previous` is the CRC of the bits that came before: one for all frames, or one for each.
        `workers` threads share the frames.

        >>> crc = CRC(8, 0x07)
        >>> int(crc.compute([1, 0, 1])), int(crc.compute([1], previous=crc.compute([1, 0])))
        (27, 27)
        """
        frames = _arrays.as_bits(bits)
        return self._narrowed(self._of_first(frames.shape[-1], frames, previous, workers))

    def compute_bytes(
        self,
        data: ArrayLike | bytes | bytearray | memoryview,
        *,
        previous: ArrayLike | None = None,
        workers: int = 1,
    ) -> Remainders:
        """The CRC of a bytes object, or of each frame of uint8 `data`: shape (..., n) gives (...).

        `previous` and `workers` are as for `compute`.

        >>> crc = CRC.named("CRC-32")
        >>> hex(crc.compute_bytes(b"6789", previous=crc.compute_bytes(b"12345")))
        '0xcbf43926'
        """
        if isinstance(data, bytes | bytearray | memoryview):
            data = np.frombuffer(data if memoryview(data).c_contiguous else bytes(data), np.uint8)
        frames = _arrays.array_of(data, "data", "u", "bytes or a uint8 array")
        if frames.dtype != np.uint8:
            raise TypeError(f"data must be bytes or a uint8 array, got dtype {frames.dtype}")

        def run(rows: Bits, resume: bool, crcs: _Wide) -> None:
            _over_bytes(self._model, rows, resume, crcs)

        return self._narrowed(self._of_each(run, frames, previous, workers))

    def append(self, bits: ArrayLike) -> Bits:
        """Each frame of `bits` and then its CRC, highest power first: (..., n + width).

        >>> CRC(3, 0b011).append([1, 0]).tolist()
        [1, 0, 1, 1, 0]
        """
        frames = _arrays.as_bits(bits)
        *_, reflect_out = self._model
        places = np.arange(self.width, dtype=np.uint64)[:: 1 if reflect_out else -1]
        remainders = self._of_first(frames.shape[-1], frames)[..., np.newaxis]
        return np.concatenate([frames, (remainders >> places).astype(np.uint8) & 1], axis=-1)

    def check(self, bits: ArrayLike) -> NDArray[np.bool_]:
        """Whether each frame of `bits` ends as `append` would end it: shape (..., n) gives (...).

        >>> CRC(3, 0b011).check([[1, 0, 1, 1, 0], [1, 1, 1, 1, 0]]).tolist()
        [True, False]
        """
        frames = _arrays.as_bits(bits)
        if frames.shape[-1] < self.width:
            raise ValueError(f"bits must end with {self.width} check bits, got {frames.shape}")
        return self._holds_for_first(frames.shape[-1], frames)[()]

    def _holds_for_first(self, count: int, frames: Bits) -> NDArray[np.bool_]:
        """`check` on the first `count` bits of each frame, without copying them out."""
        if self.polynomial & 1:
            return np.asarray(self._of_first(count, frames) == np.uint64(self._residue))
        # Without a constant term, wrong check bits can leave the right residue.
        _arrays.check_binary(int(frames.max(initial=0)))
        wanted = self.append(frames[..., : count - self.width])
        return np.asarray((wanted == frames[..., :count]).all(axis=-1))

    def _of_first(
        self, count: int, frames: Bits, previous: ArrayLike | None = None, workers: int = 1
    ) -> _Wide:
        def run(rows: Bits, resume: bool, crcs: _Wide) -> None:
            _arrays.check_binary(_over_bits(self._model, rows, count, resume, crcs))

        return self._of_each(run, frames, previous, workers)

    def _of_each(
        self, run: _Kernel, frames: NDArray[np.uint8], previous: ArrayLike | None, workers: int
    ) -> _Wide:
        rows, batch = _arrays.as_rows(frames), frames.shape[:-1]
        resume = previous is not None
        crcs = np.empty(len(rows), np.uint64) if previous is None else self._starts(previous, batch)

        def work(piece: slice) -> None:
            run(_arrays.plain(rows[piece], np.uint8), resume, crcs[piece])

        _arrays.in_pieces(work, len(rows), rows.shape[1], workers)
        return crcs.reshape(batch)

    def _starts(self, previous: ArrayLike, batch: tuple[int, ...]) -> _Wide:
        # NumPy would make floats of a list with integers on both sides of 2**63.
        values = previous if isinstance(previous, np.ndarray) else np.array(previous, object)
        for value in values.flat if values.dtype == object else _extremes(values):
            _arrays.whole_number(value, "previous", 0, 2**self.width - 1)
        try:
            return np.broadcast_to(values, batch).astype(np.uint64, order="C").reshape(-1)
        except ValueError:
            raise ValueError(
                f"previous must be one number or have the batch's shape {batch}, got {values.shape}"
            ) from None

    def _narrowed(self, crcs: _Wide) -> Remainders:
        return (crcs.astype(np.uint32) if self.width <= 32 else crcs)[()]

    @property
    def _model(self) -> tuple[int, int, int, int, bool, bool]:
        reflect = bool(self.reflect)
        reflect_out = reflect if self.reflect_out is None else bool(self.reflect_out)
        return self.width, self.polynomial, self.init, self.xor_out, reflect, reflect_out

    @cached_property
    def _residue(self) -> int:
        """What every frame that ends with its own remainder leaves."""
        return int(self.compute(self.append(np.zeros(0, np.uint8))))


def _extremes(values: NDArray[Any]) -> tuple[Any, ...]:
    return (values.min(), values.max()) if values.size else ()
