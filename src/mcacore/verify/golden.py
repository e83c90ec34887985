"""Golden vectors: a message and the output of every stage of its channel coding."""

import random
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np

from mcacore._arrays import Bits
from mcacore.errors import InputError
from mcacore.fec import ChannelCoding
from mcacore.fec.stages import Permute

FORMAT_VERSION = 1
SYSTEMS = ("mca", "t86", "t79")  # the packages that declare CODINGS

_HEADER_KEYS = ("format_version", "system", "channel", "scrambler_seed", "comment")


@dataclass(frozen=True)
class Difference:
    """The first stage at which a vector departs from ours, and its first wrong bit, from 0."""

    stage: str
    bit: int
    problem: str


def golden_vectors(
    system: str, channel: str, count: int, seed: int = 0
) -> Iterator[dict[str, Any]]:
    """Random messages with all their stages, as strings of 0 and 1 in the order sent."""
    coding = find_coding(system, channel)
    source = random.Random(seed)  # unlike NumPy's, its sequence is the same in every version
    for _ in range(count):
        message = f"{source.getrandbits(coding.info_bits):0{coding.info_bits}b}"
        scrambler_seed = source.randrange(1, 512) if coding.needs_seed else None
        stages = coding.trace(_as_bits(message), scrambler_seed)
        yield {
            "format_version": FORMAT_VERSION,
            "system": system.lower(),
            "channel": channel.lower(),
            "scrambler_seed": scrambler_seed,
            **{name: (bits + ord("0")).tobytes().decode() for name, bits in stages.items()},
        }


def check_vector(vector: Mapping[str, Any]) -> Difference | None:
    """Encode the vector's message, and compare each stage that the vector holds with ours."""
    version = vector.get("format_version")
    if version != FORMAT_VERSION:
        raise InputError(
            f"key 'format_version': this mcacore reads {FORMAT_VERSION}, got {version!r}"
        )
    coding = find_coding(_text(vector, "system"), _text(vector, "channel"))
    message = _bits_of(vector, "message")
    if len(message) != coding.info_bits:
        raise InputError(f"key 'message': expected {coding.info_bits} bits, got {len(message)}")
    ours = coding.trace(message, _scrambler_seed(vector) if coding.needs_seed else None)
    for key in vector:
        if key not in ours and key not in _HEADER_KEYS:
            raise InputError(f"key {key!r}: not one of this channel's stages, {', '.join(ours)}")
    theirs = {stage: _bits_of(vector, stage) for stage in ours if stage in vector}
    if len(theirs) == 1:
        raise InputError(f"nothing to check: give at least one of {', '.join([*ours][1:])}")
    differences = (_compare(stage, bits, ours[stage]) for stage, bits in theirs.items())
    return next(filter(None, differences), None)


def find_coding(system: str, channel: str) -> ChannelCoding:
    if system.lower() not in SYSTEMS:
        raise InputError(f"system {system!r} has no channel codings: use {', '.join(SYSTEMS)}")
    codings: Mapping[str, ChannelCoding] = import_module(f"mcacore.{system.lower()}").CODINGS
    if channel.lower() not in codings:
        problem = f"{system} has no channel {channel!r}" if channel else "no channel is named"
        raise InputError(f"{problem}: use {', '.join(codings)}")
    return _with_slot_order(system.lower(), codings[channel.lower()], channel.lower())


@cache
def _with_slot_order(system: str, coding: ChannelCoding, channel: str) -> ChannelCoding:
    """Where interleaving belongs to the slot, the bits' `PLACES` there give the last stage."""
    places = getattr(import_module(f"mcacore.{system}.slots"), "PLACES", {}).get(channel)
    if places is None:
        return coding
    return replace(coding, stages=(*coding.stages, Permute(np.argsort(places))))


def _compare(stage: str, theirs: Bits, ours: Bits) -> Difference | None:
    common = min(len(theirs), len(ours))
    wrong = np.flatnonzero(theirs[:common] != ours[:common])
    if len(wrong):
        bit = int(wrong[0])
        problem = f"is {theirs[bit]}, expected {ours[bit]} ({len(wrong)} of {common} bits differ)"
        return Difference(stage, bit, problem)
    if len(theirs) != len(ours):
        problem = "is missing" if len(theirs) < len(ours) else "is one too many"
        return Difference(stage, common, f"{problem} ({len(theirs)} bits, expected {len(ours)})")
    return None


def _text(vector: Mapping[str, Any], key: str) -> str:
    value = vector.get(key)
    if not isinstance(value, str):
        raise InputError(f"key {key!r}: {'expected a string' if key in vector else 'missing'}")
    return value


def _bits_of(vector: Mapping[str, Any], key: str) -> Bits:
    text = "".join(_text(vector, key).split())
    if text.strip("01"):
        raise InputError(f"key {key!r}: expected 0s and 1s, got {text.strip('01')[0]!r}")
    return _as_bits(text)


def _as_bits(text: str) -> Bits:
    return np.frombuffer(text.encode(), np.uint8) & np.uint8(1)


def _scrambler_seed(vector: Mapping[str, Any]) -> int:
    seed = vector.get("scrambler_seed")
    if type(seed) is not int or not 0 <= seed <= 511:
        raise InputError(f"key 'scrambler_seed': expected a number from 0 to 511, got {seed!r}")
    return seed
