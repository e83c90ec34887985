"""A channel's coding as one declaration, which drives its encoder and its decoder."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcacore import _arrays
from mcacore._arrays import Bits
from mcacore.fec import scrambler
from mcacore.fec._plan import Plan as _Plan  # pickles of the first release look for this name here
from mcacore.fec._plan import Seeds
from mcacore.fec._stage import Code, Seed, Stage
from mcacore.fec._viterbi import MAX_PATHS, agreement


@dataclass(frozen=True)
class ChannelCoding:
    """A channel's whole coding, which encodes, decodes and traces it.

    Args:
        name: What the standard calls the channel.
        clause: Where it defines the coding.
        info_bits: The length of a message.
        stages: The steps from `fec.stages`, in the standard's order. Exactly one is a code.
        air_bits: The length that they must give.

    Example:
        >>> from mcacore.fec import stages
        >>> steps = stages.Crc((3, 1, 0)), stages.Convolutional(((0, 1, 2), (0, 2)))
        >>> coding = ChannelCoding("example", "X.1", 4, steps, air_bits=18)
        >>> coding.decode(1 - 2.0 * coding.encode([1, 0, 1, 1])).bits.tolist()
        [1, 0, 1, 1]
    """

    name: str
    clause: str
    info_bits: int
    stages: tuple[Stage, ...]
    air_bits: int
    _plan: "_Plan" = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        for size in ("info_bits", "air_bits"):
            object.__setattr__(self, size, _arrays.whole_number(getattr(self, size), size, 0))
        plan = _Plan(self.stages, self.info_bits)
        if plan.air_bits != self.air_bits:
            raise ValueError(f"{self.name}'s stages give {plan.air_bits} bits, not {self.air_bits}")
        object.__setattr__(self, "_plan", plan)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_plan"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()

    @property
    def needs_seed(self) -> bool:
        """Whether a `Scramble` stage takes its seed from each call.

        >>> from mcacore import mca
        >>> mca.CODINGS["facch1"].needs_seed, mca.CODINGS["rcch1"].needs_seed
        (True, False)
        """
        return self._plan.needs_seed

    def encode(self, message: ArrayLike, seed: Seed = None) -> Bits:
        """What is sent for each `message`: shape (..., info_bits) gives (..., air_bits).

        `seed` is for a `Scramble` stage that has none: one number, or one for each frame.

        >>> from mcacore import mca
        >>> mca.CODINGS["sacch"].encode([[0, 1], [1, 1]], seed=5).shape
        (2, 16)
        """
        *_, (_, air) = self._steps(message, seed)
        return air

    def trace(self, message: ArrayLike, seed: Seed = None) -> dict[str, Bits]:
        """The `message` and the output of every stage, in order, with `seed` as for `encode`.

        A repeated name gets a number.

        >>> from mcacore import mca
        >>> list(mca.CODINGS["sacch"].trace([0, 1], seed=5))
        ['message', 'parity', 'scrambled', 'coded']
        """
        outputs: dict[str, Bits] = {}
        for name, bits in self._steps(message, seed):
            repeats = sum(earlier.startswith(name) for earlier in outputs)
            outputs[f"{name}_{repeats + 1}" if repeats else name] = bits
        return outputs

    def decode(
        self, soft: ArrayLike, seed: Seed = None, paths: int = 1, *, workers: int = 1
    ) -> "Decoded":
        """The checked message of each frame.

        Args:
            soft: int8 or float of shape (..., air_bits): positive for 0, zero if erased.
            seed: As for `encode`.
            paths: A frame that fails its check is tried again with the next likeliest paths, up to
                this many in all. Each one tried is another chance for noise to pass.
            workers: Threads that share the frames.

        Example:
            >>> from mcacore import mca
            >>> coding = mca.CODINGS["sacch"]
            >>> decoded = coding.decode(1 - 2.0 * coding.encode([0, 1], seed=5), seed=5)
            >>> decoded.bits.tolist(), bool(decoded.ok)
            ([0, 1], True)
        """
        frames = _arrays.as_soft(soft)
        _arrays.check_length(frames, self.air_bits, "soft")
        _arrays.warn_if_hard(frames, "decode_hard")
        paths = _arrays.whole_number(paths, "paths", 1, MAX_PATHS)
        if paths > 1 and not self._plan.can_list:
            raise ValueError("paths above 1 are not supported for a tail_biting code")
        return Decoded(self._plan, frames, self._plan.seeds(seed, frames), paths, workers)

    def decode_hard(self, bits: ArrayLike, seed: Seed = None, paths: int = 1) -> "Decoded":
        """`decode` for received `bits`, 0s and 1s, with the same `seed` and `paths`.

        >>> from mcacore import mca
        >>> coding = mca.CODINGS["sacch"]
        >>> coding.decode_hard(coding.encode([0, 1], seed=5), seed=5).bits.tolist()
        [0, 1]
        """
        return self.decode(_arrays.soft_of_hard(bits), seed, paths)

    def find_seeds(self, soft: ArrayLike, seeds: ArrayLike) -> NDArray[np.bool_]:
        """Under which `seeds` the `soft` bits pass: shape (..., air_bits) gives (..., len(seeds)).

        >>> from mcacore import t86
        >>> coding = t86.CODINGS["cac"]
        >>> soft = 1 - 2.0 * coding.encode([1] * 104, seed=7)
        >>> coding.find_seeds(soft, [6, 7, 8]).tolist()
        [False, True, False]
        """
        frames = _arrays.as_soft(soft)[..., np.newaxis, :]
        shape = (*frames.shape[:-2], np.size(seeds), frames.shape[-1])
        return self.decode(np.broadcast_to(frames, shape), seeds).ok

    def _steps(self, message: ArrayLike, seed: Seed) -> Iterator[tuple[str, Bits]]:
        frames = _arrays.as_bits(message, "message")
        _arrays.check_length(frames, self.info_bits, "message")
        _arrays.check_binary(int(frames.max(initial=0)), "message")
        seeds = None if seed is None else scrambler.frame_seeds(seed, frames)
        rows = _arrays.as_rows(frames)
        yield "message", frames
        coded = False
        for stage in self.stages:
            rows = stage.encode(rows, seeds)
            coded = coded or isinstance(stage, Code)
            name = "reordered" if stage.result == "interleaved" and not coded else stage.result
            yield name, rows.reshape(*frames.shape[:-1], rows.shape[1])


class Decoded:
    """What `ChannelCoding.decode` found, as arrays with the batch's shape.

    It keeps its own copy of the soft bits, from which `quality` and `corrected` are worked out when
    first read.

    Attributes:
        bits: The messages, of shape (..., info_bits).
        ok: Whether each passed its checks.
        rank: Which of the listed paths did; 0 is the likeliest.
        penalty: By how much that one is worse, as in `ConvolutionalCode.decode_list`.

    Example:
        >>> from mcacore import t86
        >>> decoded = t86.CODINGS["cac"].decode(np.zeros((3, 256)), seed=7)
        >>> decoded.bits.shape, decoded.ok.tolist()
        ((3, 104), [False, False, False])
    """

    def __init__(
        self, _plan: _Plan, _soft: NDArray[Any], _seeds: Seeds, _paths: int, _workers: int
    ) -> None:
        plan, soft = _plan, _arrays.as_rows(_soft)
        count = len(soft)
        self._code, self._shape = plan.code, _soft.shape[:-1]
        self._received = received = np.empty((count, plan.coded_bits), _arrays.soft_type(soft))
        self._path = path = np.empty((count, plan.path_bits), np.uint8)
        bits, ok = np.empty((count, plan.info_bits), np.uint8), np.empty(count, np.bool_)
        rank, penalty = np.zeros(count, np.int32), np.zeros(count)

        def work(piece: slice) -> None:
            seeds = _seeds if isinstance(_seeds, int) else _seeds[piece]
            plan.decode(soft[piece], seeds, received[piece], path[piece], bits[piece], ok[piece])
            if _paths > 1:
                for rows, *found in plan.search(received[piece], seeds, ok[piece], _paths):
                    at = piece.start + rows
                    path[at], bits[at], rank[at], penalty[at] = found
                    ok[at] = True

        _arrays.in_pieces(work, count, plan.air_bits * soft.itemsize, _workers)
        self.bits: Bits = bits.reshape(*self._shape, plan.info_bits)
        self.ok: NDArray[np.bool_] = ok.reshape(self._shape)
        self.rank: NDArray[np.int32] = rank.reshape(self._shape)
        self.penalty: NDArray[np.float64] = penalty.reshape(self._shape)

    @property
    def quality(self) -> NDArray[np.float32]:
        """The correlation of each code word with its soft bits, where 1 is clean.

        >>> from mcacore import mca
        >>> float(mca.CODINGS["sacch"].decode([-1] + [1] * 15, seed=0).quality)
        0.875
        """
        return self._agreement[0].reshape(self._shape)

    @property
    def corrected(self) -> NDArray[np.int32]:
        """How many soft bits of each frame had their sign overruled.

        >>> from mcacore import mca
        >>> int(mca.CODINGS["sacch"].decode([-1] + [1] * 15, seed=0).corrected)
        1
        """
        return self._agreement[1].reshape(self._shape)

    @cached_property
    def _agreement(self) -> tuple[NDArray[np.float32], NDArray[np.int32]]:
        return agreement(self._received, self._code.encode(self._path, None))
