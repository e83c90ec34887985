"""A channel coding's stages, worked into tables once so that decoding takes three kernel calls.

Every stage but the code is affine: it moves bits, adds sums of them, and XORs a constant that may
depend on the seed. So the stages after the code come to one reordering and one pattern of signs.
And the code's input, the path, less that of the zero message, holds the message at fixed places and
passes checks that are linear.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mcacore import _arrays
from mcacore._arrays import Bits
from mcacore._dispatch import kernel
from mcacore._ext import channel
from mcacore.fec import scrambler
from mcacore.fec._stage import Code, Reversible, Seed, SoftReversible, Stage, pins_of, unknown
from mcacore.fec.interleave import Gather
from mcacore.fec.stages import Scramble

_restore = kernel(channel.restore)
_check = kernel(channel.check)

Seeds: TypeAlias = int | NDArray[np.int64]  # one for all rows, or one for each

_SEEDS = 512
_MANY_FRAMES = 256  # from here on the interleaver's kernel, one frame to a lane, repays its call
_MOST_TABULATED_BITS = 4096  # longer frames work out the constants of their seeds at each call


class _Constants(NamedTuple):
    """A row for each seed."""

    flips: NDArray[np.int8]  # -1 for each coded bit that is sent inverted
    origins: Bits  # the path of the zero message


class Plan:
    """The stages sorted for decoding: outer ones, the code, and inner ones."""

    def __init__(self, stages: Sequence[Stage], info_bits: int) -> None:
        self._outer: list[tuple[Reversible, int]] = []  # each with the length of its input
        self._inner: list[tuple[SoftReversible, int]] = []
        codes = [stage for stage in stages if isinstance(stage, Code)]
        if len(codes) != 1:
            raise ValueError(f"stages must hold one error-correcting code, got {len(codes)}")
        self.code = codes[0]
        known, coded = unknown(info_bits), False
        for stage in stages:
            if stage is self.code:
                self._pins, self.path_bits, coded = pins_of(known), len(known), True
            elif not coded and isinstance(stage, Reversible):
                self._outer.append((stage, len(known)))
            elif isinstance(stage, SoftReversible):
                self._inner.append((stage, len(known)))
            else:
                raise ValueError(f"{type(stage).__name__} must come before the code")
            known = stage.carry(known)
        self.info_bits, self.air_bits = info_bits, len(known)
        self.coded_bits = self._inner[0][1] if self._inner else self.air_bits
        self.can_list = getattr(self.code, "termination", None) != "tail_biting"
        self.needs_seed = any(isinstance(each, Scramble) and each.seed is None for each in stages)

    def seeds(self, seed: Seed, frames: NDArray[Any]) -> Seeds:
        """The caller's seeds, checked. They are 0 if no stage takes them."""
        if seed is None:
            if self.needs_seed:
                raise ValueError(
                    "this channel is scrambled with a seed of the caller's: pass seed="
                )
            return 0
        if isinstance(seed, int | np.integer):
            return _arrays.whole_number(seed, "seed", 0, _SEEDS - 1) * self.needs_seed
        seeds = scrambler.frame_seeds(seed, frames)
        return 0 if not self.needs_seed else int(seeds[0]) if len(seeds) == 1 else seeds

    def decode(
        self,
        soft: NDArray[Any],
        seeds: Seeds,
        received: NDArray[Any],
        paths: Bits,
        bits: Bits,
        ok: NDArray[np.bool_],
    ) -> None:
        """Fill in what the code `received`, its best `paths`, their `bits` and which are `ok`."""
        (flips, origins), rows = self._constants(seeds)
        soft, sources = _arrays.plain_soft(soft), self._sources
        if sources is not None and len(soft) >= _MANY_FRAMES:
            soft, sources = Gather(sources, self.air_bits).gather(soft), None
        _restore(soft, sources, flips, rows, received)
        self.code._decode(received, self._pins, paths)
        _check(paths, origins, rows, *self._linear_part, bits, ok)

    def search(
        self, received: NDArray[Any], seeds: Seeds, ok: NDArray[np.bool_], paths: int
    ) -> Iterator[tuple[NDArray[Any], ...]]:
        """Failed rows where a listed path passes, and that path, its bits, rank and penalty."""
        [failed] = (~ok).nonzero()
        at_once = max(_arrays.PIECE_BYTES // (paths * self.path_bits), 1)
        for start in range(0, len(failed), at_once):
            rows = failed[start : start + at_once]
            listed, penalty = self.code._decode_list(
                received[rows], self._pins, self.path_bits, paths
            )
            own = seeds if isinstance(seeds, int) else seeds[rows].repeat(penalty.shape[1])
            (_, origins), own = self._constants(own)
            bits = np.empty((penalty.size, self.info_bits), np.uint8)
            passed = np.empty(penalty.shape, np.bool_)
            _check(_arrays.as_rows(listed), origins, own, *self._linear_part, bits, passed.ravel())
            found = np.flatnonzero(passed.any(axis=1))
            if len(found):
                rank = passed[found].argmax(axis=1)
                chosen = bits[found * penalty.shape[1] + rank]
                yield rows[found], listed[found, rank], chosen, rank, penalty[found, rank]

    @cached_property
    def _sources(self) -> NDArray[np.int32] | None:
        """Where on the air each coded bit is, if any has moved."""
        places = np.arange(self.air_bits)
        for stage, length in reversed(self._inner):
            places, _ = stage._unwind(places, length)
        return None if np.array_equal(places, np.arange(len(places))) else places.astype(np.int32)

    @cached_property
    def _linear_part(self) -> tuple[NDArray[np.int32], Bits]:
        """The runs of a path that hold the message, and by byte of a check each bit's weight."""
        places, checks = np.arange(self.path_bits), []
        for stage, length in reversed(self._outer):
            places, own = stage._unwind(places, length)
            checks += own
        table = np.zeros((len(checks), 8, 8 * _arrays.ceil_div(self.path_bits, 8)), np.uint8)
        for rows, (covered, weights) in zip(table, checks, strict=True):
            for byte, row in enumerate(rows):
                row[covered] = weights >> np.uint64(8 * byte) & np.uint64(0xFF)
        return _runs(places), table[table.any(axis=2)]

    def _constants(self, seeds: Seeds) -> tuple[_Constants, Seeds]:
        """Those of the seeds, and which row each frame takes."""
        if self.air_bits <= _MOST_TABULATED_BITS or not self.needs_seed:
            return self._tabulated, seeds
        distinct, rows = np.unique(seeds, return_inverse=True)
        return self._worked_out(distinct), 0 if isinstance(seeds, int) else rows.astype(np.int64)

    @cached_property
    def _tabulated(self) -> _Constants:
        return self._worked_out(np.arange(_SEEDS if self.needs_seed else 1))

    def _worked_out(self, seeds: NDArray[Any]) -> _Constants:
        origins = np.zeros((len(seeds), self.info_bits), np.uint8)
        for outer, _ in self._outer:
            origins = outer.encode(origins, seeds)
        signs = np.ones((len(seeds), self.air_bits), np.int8)
        for inner, length in reversed(self._inner):
            signs = inner.undo_soft(signs, length, seeds)
        return _Constants(np.minimum(signs, 0), origins)


def _runs(places: NDArray[np.intp]) -> NDArray[np.int32]:
    """Rows of a start and a length of at most 8, which list the `places` in order."""
    is_first = np.diff(places, prepend=-2) != 1
    [starts] = is_first.nonzero()
    [starts] = ((np.arange(len(places)) - starts[is_first.cumsum() - 1]) % 8 == 0).nonzero()
    return np.column_stack([places[starts], np.diff(starts, append=len(places))]).astype(np.int32)
