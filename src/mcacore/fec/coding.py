"""A channel's coding as one declaration, which drives its encoder and its decoder."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcacore import _arrays
from mcacore._arrays import Bits
from mcacore.fec import scrambler
from mcacore.fec.convolutional import MAX_PATHS, UNKNOWN, agreement
from mcacore.fec.interleave import Gather
from mcacore.fec.stages import (
    AppendZeros,
    Code,
    InsertZeros,
    Reversible,
    Scramble,
    Seed,
    SoftReversible,
    Stage,
    unknown,
)

_Seeds = NDArray[np.int64] | None  # one for all rows, or one for each


@dataclass(frozen=True)
class ChannelCoding:
    """The `stages` that turn `info_bits` message bits into `air_bits`, in the standard's order.

    Exactly one stage is an error-correcting code. A `seed` is for a `Scramble` stage that has none:
    one number, or one for each frame.
    """

    name: str
    clause: str
    info_bits: int
    stages: tuple[Stage, ...]
    air_bits: int
    _plan: "_Plan" = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        plan = _Plan(self.stages, self.info_bits)
        if plan.air_bits != self.air_bits:
            raise ValueError(f"{self.name}'s stages give {plan.air_bits} bits, not {self.air_bits}")
        object.__setattr__(self, "_plan", plan)

    @property
    def needs_seed(self) -> bool:
        return any(isinstance(stage, Scramble) and stage.seed is None for stage in self.stages)

    def encode(self, message: ArrayLike, seed: Seed = None) -> Bits:
        """Shape (..., info_bits) gives (..., air_bits)."""
        *_, (_, air) = self._steps(message, seed)
        return air

    def trace(self, message: ArrayLike, seed: Seed = None) -> dict[str, Bits]:
        """The message and the output of every stage, in order. A repeated name gets a number."""
        outputs: dict[str, Bits] = {}
        for name, bits in self._steps(message, seed):
            repeats = sum(earlier.startswith(name) for earlier in outputs)
            outputs[f"{name}_{repeats + 1}" if repeats else name] = bits
        return outputs

    def decode(
        self, soft: ArrayLike, seed: Seed = None, paths: int = 1, *, workers: int = 1
    ) -> "Decoded":
        """Soft bits of shape (..., air_bits) to checked messages.

        A frame that fails its check is tried again with the next likeliest paths, up to `paths` in
        all. Each one tried is another chance for noise to pass.
        """
        frames = _arrays.as_soft(soft)
        _arrays.check_length(frames, self.air_bits, "soft")
        paths = _arrays.whole_number(paths, "paths", 1, MAX_PATHS)
        return Decoded(self._plan, frames, self._seeds(seed, frames), paths, workers)

    def find_seeds(self, soft: ArrayLike, seeds: ArrayLike) -> NDArray[np.bool_]:
        """Which of the `seeds` pass the check: shape (..., air_bits) gives (..., len(seeds))."""
        frames = _arrays.as_soft(soft)[..., np.newaxis, :]
        shape = (*frames.shape[:-2], np.size(seeds), frames.shape[-1])
        return self.decode(np.broadcast_to(frames, shape), seeds).ok

    def _steps(self, message: ArrayLike, seed: Seed) -> Iterator[tuple[str, Bits]]:
        frames = _arrays.as_bits(message, "message")
        _arrays.check_length(frames, self.info_bits, "message")
        _arrays.check_binary(int(frames.max(initial=0)), "message")
        seeds, rows = self._seeds(seed, frames), _arrays.as_rows(frames)
        yield "message", frames
        coded = False
        for stage in self.stages:
            rows = stage.encode(rows, seeds)
            coded = coded or isinstance(stage, Code)
            name = "reordered" if stage.result == "interleaved" and not coded else stage.result
            yield name, rows.reshape(*frames.shape[:-1], rows.shape[1])

    def _seeds(self, seed: Seed, frames: NDArray[Any]) -> _Seeds:
        return None if seed is None else scrambler.frame_seeds(seed, frames).copy()


class Decoded:
    """What `ChannelCoding.decode` found, as arrays with the batch's shape.

    `bits` is the message, `ok` whether it passed its checks, `rank` which of the listed paths did
    (0 is the likeliest), and `penalty` by how much that one is worse, as in `decode_list`.
    `quality` and `corrected` are as in `decode_with_quality`, and are worked out from the caller's
    soft bits when first read.
    """

    def __init__(
        self, plan: "_Plan", soft: NDArray[Any], seeds: _Seeds, paths: int, workers: int
    ) -> None:
        self._plan, self._soft, self._seeds = plan, _arrays.as_rows(soft), seeds
        count, self._shape = len(self._soft), soft.shape[:-1]
        self._path = np.empty((count, plan.path_bits), np.uint8)
        bits, ok = np.empty((count, plan.info_bits), np.uint8), np.empty(count, np.bool_)
        rank, penalty = np.zeros(count, np.int32), np.zeros(count)

        def work(piece: slice) -> None:
            seeds = _pick(self._seeds, piece)
            received = plan.undo_inner(self._soft[piece], seeds)
            self._path[piece] = plan.code.decode(received, plan.known)
            bits[piece], ok[piece] = plan.undo_outer(self._path[piece], seeds)
            failed = np.flatnonzero(~ok[piece]) if paths > 1 else ()
            at_once = max(_arrays.PIECE_BYTES // (paths * plan.path_bits), 1)
            for start in range(0, len(failed), at_once):
                rows = np.asarray(failed[start : start + at_once])
                found, *results = plan.search(received[rows], _pick(seeds, rows), paths)
                at = piece.start + rows[found]
                self._path[at], bits[at], rank[at], penalty[at] = results
                ok[at] = True

        _arrays.in_pieces(work, count, soft.shape[-1] * soft.itemsize, workers)
        self.bits: Bits = bits.reshape(*self._shape, plan.info_bits)
        self.ok: NDArray[np.bool_] = ok.reshape(self._shape)
        self.rank: NDArray[np.int32] = rank.reshape(self._shape)
        self.penalty: NDArray[np.float64] = penalty.reshape(self._shape)

    @property
    def quality(self) -> NDArray[np.float32]:
        return self._agreement[0].reshape(self._shape)

    @property
    def corrected(self) -> NDArray[np.int32]:
        return self._agreement[1].reshape(self._shape)

    @cached_property
    def _agreement(self) -> tuple[NDArray[np.float32], NDArray[np.int32]]:
        return agreement(self._soft, self._plan.resend(self._path, self._seeds))


class _Plan:
    """The stages sorted for decoding: outer ones, the code, and inner ones.

    A path is the code's input without the zeros that the decoder pins.
    """

    def __init__(self, stages: Sequence[Stage], info_bits: int) -> None:
        self.info_bits = info_bits
        self.outer: list[tuple[Reversible, int]] = []  # each with the length of its input
        self.inner: list[tuple[SoftReversible, int]] = []
        codes = [stage for stage in stages if isinstance(stage, Code)]
        if len(codes) != 1:
            raise ValueError(f"stages must hold one error-correcting code, got {len(codes)}")
        self.code = codes[0]
        known, coded = unknown(info_bits), False
        for stage in stages:
            if stage is self.code:
                self.known, coded = known, True
            elif not coded and isinstance(stage, Reversible):
                self.outer.append((stage, len(known)))
            elif isinstance(stage, SoftReversible):
                self.inner.append((stage, len(known)))
            else:
                raise ValueError(f"{type(stage).__name__} must come before the code")
            known = stage.carry(known)
        self.air_bits = len(known)
        self.path_bits = int(np.count_nonzero(self.known == UNKNOWN))
        self.restore_zeros = Gather(np.flatnonzero(self.known), len(self.known)).inverse()
        self._drop_pinning_stages()

    def _drop_pinning_stages(self) -> None:
        """If the last outer stages put in all the pinned zeros, a path is already their input."""
        kept = len(self.outer)
        while kept and type(self.outer[kept - 1][0]) in (InsertZeros, AppendZeros):
            kept -= 1
        length = self.outer[kept][1] if kept < len(self.outer) else len(self.known)
        self.needs_zeros = length != self.path_bits
        if not self.needs_zeros:
            del self.outer[kept:]

    def undo_inner(self, soft: NDArray[Any], seeds: _Seeds) -> NDArray[Any]:
        for stage, length in reversed(self.inner):
            soft = stage.undo_soft(soft, length, seeds)
        return soft

    def undo_outer(self, paths: Bits, seeds: _Seeds) -> tuple[Bits, NDArray[np.bool_]]:
        bits = self.restore_zeros.gather(paths) if self.needs_zeros else paths
        ok = np.ones(len(bits), np.bool_)
        for stage, length in reversed(self.outer):
            bits, passed = stage.undo(bits, length, seeds)
            if passed is not True:
                ok &= passed
        return bits, ok

    def search(self, soft: NDArray[Any], seeds: _Seeds, paths: int) -> tuple[NDArray[Any], ...]:
        """The rows where a listed path passes, and its path, bits, rank and penalty."""
        listed, penalty = self.code.decode_list(soft, self.known, paths)
        rows, paths = penalty.shape
        if seeds is not None and len(seeds) > 1:
            seeds = np.repeat(seeds, paths)
        bits, ok = self.undo_outer(_arrays.as_rows(listed), seeds)
        found = np.flatnonzero(ok.reshape(rows, paths).any(axis=1))
        rank = ok.reshape(rows, paths)[found].argmax(axis=1)
        return found, listed[found, rank], bits[found * paths + rank], rank, penalty[found, rank]

    def resend(self, paths: Bits, seeds: _Seeds) -> Bits:
        """What was on the air if these paths are right."""
        pinned = self.path_bits < len(self.known)
        bits = self.code.encode(self.restore_zeros.gather(paths) if pinned else paths, seeds)
        for stage, _ in self.inner:
            bits = stage.encode(bits, seeds)
        return bits


def _pick(seeds: _Seeds, rows: slice | NDArray[np.intp]) -> _Seeds:
    return seeds if seeds is None or len(seeds) == 1 else seeds[rows]
