"""Each channel of each system, from its message to the bits that are on the air."""

import random
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, lru_cache
from importlib import import_module

import numpy as np
from numpy.typing import NDArray

from mcacore import fec
from mcacore._arrays import Bits
from mcacore.errors import InputError
from mcacore.fec import ChannelCoding
from mcacore.fec.stages import Crc, Permute, Spare

Soft = NDArray[np.int8]

SEEDS = 512
_TRANSLATIONS = 32  # each of which shows a tie with a chance of a half
_WORD_BITS, _DATA_BITS = 32, 21
_PAGING_WORDS = {"flex": {"codeword": 1, "block": 8}, "pocsag": {"codeword": 1}}
SYSTEMS = ("mca", "t86", "t79", *_PAGING_WORDS)


class Channel(ABC):
    """What the vectors need of a channel. A `seed` is None unless it `needs_seed`."""

    info_bits: int
    air_bits: int
    needs_seed = False

    @abstractmethod
    def trace(self, message: Bits, seed: int | None) -> dict[str, Bits]:
        """The output of every stage. The last is on the air."""

    @abstractmethod
    def decide(self, soft: Soft, seed: int | None) -> tuple[Bits, bool]:
        """The message, and whether it passed its checks."""

    def is_tie(self, soft: Soft, seed: int | None) -> bool:
        """Whether another correct decoder might decide otherwise."""
        return False


class _Coded(Channel):
    """A `ChannelCoding`, and the `scrambling` that a slot adds to it."""

    def __init__(self, coding: ChannelCoding, scrambling: Soft | None = None) -> None:
        self._coding, self._scrambling = coding, scrambling
        self.info_bits, self.air_bits = coding.info_bits, coding.air_bits
        self.needs_seed = coding.needs_seed

    def trace(self, message: Bits, seed: int | None) -> dict[str, Bits]:
        _, *stages = self._coding.trace(message, seed).items()
        if self._scrambling is not None:
            stages.append(("scrambled", stages[-1][1] ^ (self._scrambling < 0)))
        return dict(stages)

    def decide(self, soft: Soft, seed: int | None) -> tuple[Bits, bool]:
        decoded = self._coding.decode(self._descrambled(soft), seed)
        return decoded.bits, bool(decoded.ok)

    def is_tie(self, soft: Soft, seed: int | None) -> bool:
        """Adding a code word moves the likeliest path by just that word, but it reshuffles ties."""
        messages, signs = self._translations
        decoded = self._coding.decode(self._descrambled(soft) * signs, seed)
        decisions = np.column_stack([decoded.bits ^ messages, decoded.ok])
        return bool(np.any(decisions != decisions[0]))

    def _descrambled(self, soft: Soft) -> Soft:
        if self._scrambling is None:
            return soft
        return np.maximum(soft, -127) * self._scrambling  # -128 has no negative

    @cached_property
    def _translations(self) -> tuple[Bits, Soft]:
        """Random messages, and the signs by which their code words differ from that of zeros."""
        stages = tuple(  # spare bits must vary too: a check of their length fills them
            Crc((stage.count, 1, 0)) if isinstance(stage, Spare) else stage
            for stage in self._coding.stages
        )
        source = random.Random(0)
        messages = np.array([random_bits(source, self.info_bits) for _ in range(_TRANSLATIONS)])
        messages[0] = 0
        seed = 0 if self.needs_seed else None
        words = replace(self._coding, stages=stages).encode(messages, seed)
        return messages, 1 - 2 * (words ^ words[0]).astype(np.int8)


class _Words(Channel):
    """Paging's BCH(31,21) words. Those of a FLEX block take turns, bit by bit."""

    def __init__(self, count: int) -> None:
        self._count, self.info_bits, self.air_bits = count, count * _DATA_BITS, count * _WORD_BITS

    def trace(self, message: Bits, seed: int | None) -> dict[str, Bits]:
        words = _unpacked(fec.bch_31_21.encode(_packed(message.reshape(self._count, -1))))
        interleaved = {"interleaved": words.T.ravel()} if self._count > 1 else {}
        return {"coded": words.ravel(), **interleaved}

    def decide(self, soft: Soft, seed: int | None) -> tuple[Bits, bool]:
        data, errors = fec.bch_31_21.decode(_packed((soft < 0).reshape(-1, self._count).T))
        return _unpacked(data)[:, :_DATA_BITS].ravel(), bool(np.all(errors >= 0))


def _packed(rows: Bits | NDArray[np.bool_]) -> NDArray[np.uint32]:
    words: NDArray[np.uint32] = (rows @ (1 << np.arange(rows.shape[1]))).astype(np.uint32)
    return words


def _unpacked(words: NDArray[np.uint32]) -> Bits:
    return (words[:, None] >> np.arange(_WORD_BITS) & 1).astype(np.uint8)


def random_bits(source: random.Random, count: int) -> Bits:
    """From Python's generator, whose sequence is the same in every version, unlike NumPy's."""
    return as_bits(f"{source.getrandbits(count):0{count}b}")


def as_bits(text: str) -> Bits:
    return np.frombuffer(text.encode(), np.uint8) & np.uint8(1)


def as_text(bits: Bits) -> str:
    return (bits + ord("0")).tobytes().decode()


def channel_names(system: str) -> list[str]:
    if system not in SYSTEMS:
        raise InputError(f"no system {system!r:.40}: use {', '.join(SYSTEMS)}")
    return list(_PAGING_WORDS.get(system) or _codings(system))


@lru_cache(maxsize=64)
def find_channel(
    system: str, name: str, scramble_code: int | None = None, direction: str | None = None
) -> Channel:
    """Names are in lower case. The last two arguments are for STD-T79."""
    if name not in (names := channel_names(system)):
        problem = f"{system} has no channel {name!r:.40}" if name else "no channel is named"
        raise InputError(f"{problem}: use {', '.join(names)}")
    if scramble_code is not None:
        scrambling = _t79_scrambling(system, name, scramble_code, direction)
        return _Coded(_codings(system)[name], scrambling)
    if direction is not None:
        raise InputError("a direction only places a scramble code, and none is given")
    if system in _PAGING_WORDS:
        return _Words(_PAGING_WORDS[system][name])
    coding = _codings(system)[name]
    if system == "mca" and name in ("cac_outbound", "sacch"):  # only the slot orders their bits
        from mcacore.mca.slots import PLACES

        interleaving = Permute(np.argsort(PLACES[name]))
        return _Coded(replace(coding, stages=(*coding.stages, interleaving)))
    if (system, name) == ("t79", "cac_outbound"):
        from mcacore.t79.slots import ALL_ONES, DOWN_CONTROL

        return _Coded(coding, DOWN_CONTROL.signs["CAC"][ALL_ONES])
    return _Coded(coding)


def _codings(system: str) -> Mapping[str, ChannelCoding]:
    codings: Mapping[str, ChannelCoding] = import_module(f"mcacore.{system}").CODINGS
    return codings


def _t79_scrambling(system: str, name: str, code: int, direction: str | None) -> Soft:
    """The sequence runs over a whole slot, so a channel's share depends on the slot's layout."""
    from mcacore.t79 import slots

    down, up = slots.DOWN_TRAFFIC, slots.UP_TRAFFIC
    associated = {"outbound": down.sacch_signs, "inbound": up.sacch_signs}
    tables: dict[str, dict[str, Soft]] = {
        "cac_inbound_first": {"inbound": slots.UP_FIRST.signs["CAC"]},
        "cac_inbound_later": {"inbound": slots.UP_LATER.signs["CAC"]},
        "sacch": associated,
        "rch": associated,
        "facch": {way: slots.traffic_layout(way).halves[1] for way in slots.DIRECTIONS},
    }
    if system != "t79" or name not in tables:
        raise InputError(f"only these channels of t79 take a scramble code: {', '.join(tables)}")
    ways = tables[name]
    if direction not in (None, *ways):
        raise InputError(f"the direction of {name} is {' or '.join(ways)}, not {direction!r:.40}")
    if code not in range(256):
        raise InputError(f"a scramble code is from 0 to 255, got {code!r:.40}")
    signs: Soft = ways[direction or next(iter(ways))][code, : _codings(system)[name].air_bits]
    return signs
