"""Checking another implementation's vectors: we work each output out again from its input."""

import hashlib
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcacore._arrays import Bits
from mcacore.errors import InputError
from mcacore.verify.channels import SEEDS, Channel, as_bits, find_channel
from mcacore.verify.golden import FORMAT_VERSION
from mcacore.verify.modulators import TOLERANCE, find_modulator

Given = Mapping[str, Any]

_COMMON_KEYS = ("format_version", "system", "comment")
_CHANNEL_KEYS = ("channel", "scrambler_seed", "scramble_code", "direction", "message", "soft")
_MODULATOR_KEYS = ("waveform", "sample_rate", "tolerance", "bits", "i", "q")
_DECISIONS = ("decoded", "ok")
_LARGEST_SAMPLE = 1e30

# Older files end these channels of Digital MCA in the interleaver applied twice.
_NEVER_SENT = "interleaved_2"
_ONCE_INTERLEAVED_TWICE = ("rcch1", "cac_inbound", "facch1", "facch2", "rcch3")
SKIPPED = f"stage {_NEVER_SENT} is skipped: it is never sent, and `interleaved` is on the air"


@dataclass(frozen=True)
class Difference:
    """The first stage at which a vector departs from ours, and its first wrong bit, from 0.

    A decoder's stages are `decoded` and `ok`. A modulator's is `samples`, where `bit` is a sample.
    """

    stage: str
    bit: int
    problem: str

    def __str__(self) -> str:
        place = {"ok": "ok", "samples": f"sample {self.bit}"}
        return f"{place.get(self.stage, f'stage {self.stage}, bit {self.bit}')} {self.problem}"


@dataclass
class Examination:
    """What became of one vector.

    `checked` has each output that was compared, with a digest of the input that it follows from.
    `outputs` names all that the vector might have held.
    """

    subject: str
    outputs: list[str] = field(default_factory=list)
    checked: dict[str, bytes] = field(default_factory=dict)
    inputs: list[bytes] = field(default_factory=list)
    difference: Difference | None = None
    skipped: bool = False

    def add(self, given: Iterable[object], results: Mapping[str, Difference | None]) -> None:
        digest = hashlib.blake2b(repr([self.subject, *given]).encode(), digest_size=16).digest()
        self.inputs.append(digest)
        self.checked |= dict.fromkeys(results, digest)
        self.difference = self.difference or next(filter(None, results.values()), None)

    def refuse_if_empty(self) -> None:
        if not self.checked:
            why = f"; {SKIPPED}" if self.skipped else ""
            raise InputError(
                f"nothing to check: give at least one of {', '.join(self.outputs)}{why}"
            )


def check_vector(vector: Given) -> Difference | None:
    """Compare each output that a vector holds with ours, and return the first that differs.

    A vector that is malformed, or holds no output, raises `InputError`.

    >>> vector = {"format_version": 1, "system": "mca", "channel": "sacch", "scrambler_seed": 304}
    >>> print(check_vector(vector | {"message": "00", "parity": "0010"}))
    stage parity, bit 3 is 0, expected 1 (1 of 4 bits differ)
    """
    found = examine(vector)
    found.refuse_if_empty()
    if found.skipped:
        warnings.warn(SKIPPED, stacklevel=2)
    return found.difference


def examine(vector: Given) -> Examination:
    version = vector.get("format_version")
    if version != FORMAT_VERSION:
        raise InputError(
            f"key 'format_version': this mcacore reads {FORMAT_VERSION}, got {version!r:.40}"
        )
    system = _text(vector, "system").lower()
    return (_examine_modulator if "waveform" in vector else _examine_channel)(system, vector)


def _examine_channel(system: str, vector: Given) -> Examination:
    name = _text(vector, "channel").lower()
    code = None if vector.get("scramble_code") is None else _number(vector, "scramble_code", 255)
    direction = None if vector.get("direction") is None else _text(vector, "direction")
    channel = find_channel(system, name, code, direction)
    seed = _number(vector, "scrambler_seed", SEEDS - 1) if channel.needs_seed else None
    message = np.zeros(channel.info_bits, np.uint8)  # a decoder does not know it
    if "message" in vector or "soft" not in vector:
        message = _bits(vector, "message", channel.info_bits)
    stages = channel.trace(message, seed)

    found = Examination(f"{system} {name}", [*stages, *_DECISIONS])
    found.skipped = system == "mca" and name in _ONCE_INTERLEAVED_TWICE and _NEVER_SENT in vector
    known = {*_COMMON_KEYS, *_CHANNEL_KEYS, *found.outputs, *[_NEVER_SENT] * found.skipped}
    _refuse_others(vector, known, f"this channel's stages, {', '.join(found.outputs)}")
    if "message" in vector or not stages.keys().isdisjoint(vector):
        results = {s: _compare(s, _bits(vector, s), stages[s]) for s in stages if s in vector}
        found.add([code, direction, seed, "message", _bits(vector, "message").tobytes()], results)
    if any(key in vector for key in ("soft", *_DECISIONS)):
        soft = _soft(vector, channel.air_bits)
        results = dict(_decisions(vector, channel, soft, seed))
        found.add([code, direction, seed, "soft", soft.tobytes()], results)
    return found


def _decisions(
    vector: Given, channel: Channel, soft: NDArray[np.int8], seed: int | None
) -> Iterator[tuple[str, Difference | None]]:
    decoded, ok = channel.decide(soft, seed)
    if "decoded" in vector:
        yield "decoded", _compare("decoded", _bits(vector, "decoded"), decoded)
    if "ok" in vector:
        if vector["ok"] not in (True, False):  # 1 and 0 count, as a testbench prints them
            raise InputError(f"key 'ok': expected true or false, got {vector['ok']!r:.40}")
        problem = f"is {not ok}, expected {ok}".lower()
        yield "ok", None if vector["ok"] == ok else Difference("ok", 0, problem)


def _compare(stage: str, theirs: Bits, ours: Bits) -> Difference | None:
    common = min(len(theirs), len(ours))
    wrong = np.flatnonzero(theirs[:common] != ours[:common])
    if len(wrong):
        bit = int(wrong[0])
        problem = f"is {theirs[bit]}, expected {ours[bit]} ({len(wrong)} of {common} bits differ)"
        return Difference(stage, bit, problem)
    return _compare_lengths(stage, len(theirs), len(ours), "bits")


def _compare_lengths(stage: str, theirs: int, ours: int, unit: str) -> Difference | None:
    if theirs == ours:
        return None
    problem = "is missing" if theirs < ours else "is one too many"
    return Difference(stage, min(theirs, ours), f"{problem} ({theirs} {unit}, expected {ours})")


def _examine_modulator(system: str, vector: Given) -> Examination:
    name = _text(vector, "waveform").lower()
    modulator = find_modulator(system, name)
    _refuse_others(vector, {*_COMMON_KEYS, *_MODULATOR_KEYS}, ", ".join(_MODULATOR_KEYS))
    for key, fixed in (("sample_rate", modulator.sample_rate), ("tolerance", TOLERANCE)):
        if vector.get(key, fixed) != fixed:
            raise InputError(f"key {key!r}: this waveform's is {fixed}, got {vector[key]!r:.40}")
    bits = _bits(vector, "bits", modulator.bits)
    results = {}
    if "i" in vector or "q" in vector:
        theirs, ours = _samples(vector), modulator.modulate(bits).astype(complex)
        length = _compare_lengths("samples", len(theirs), len(ours), "samples")
        results["samples"] = length or _compare_samples(theirs, ours, modulator.compared(len(ours)))
    found = Examination(f"{system} {name}", ["samples (i and q)"])
    found.add(["bits", bits.tobytes()], results)
    return found


def _compare_samples(
    theirs: NDArray[np.complex128], ours: NDArray[np.complex128], compared: NDArray[np.bool_]
) -> Difference | None:
    def errors(samples: NDArray[np.complex128]) -> NDArray[np.float64]:
        """At the level and carrier phase that fit best, as a share of our rms level."""
        seen = samples[compared] / (float(abs(samples[compared]).max()) or 1.0)
        gain = np.vdot(seen, ours[compared]) / max(float(np.vdot(seen, seen).real), 1.0)
        shares: NDArray[np.float64] = np.abs(gain * seen - ours[compared])
        return shares / float(np.sqrt(np.mean(abs(ours) ** 2)))

    found = errors(theirs)
    if found.max() <= TOLERANCE:
        return None
    problem = f"is off by {found.max():.1%} of the rms level, and {TOLERANCE:.0%} is allowed"
    if errors(theirs.conj()).max() <= TOLERANCE:
        problem += "; the spectrum is mirrored, as when I and Q are swapped"
    return Difference("samples", int(np.flatnonzero(compared)[found.argmax()]), problem)


def _refuse_others(vector: Given, known: set[str], expected: str) -> None:
    """So that a misspelt stage cannot pass unchecked."""
    for key in vector:
        if key not in known:
            raise InputError(f"key {key!r:.40}: not one of {expected}")


def _text(vector: Given, key: str) -> str:
    value = vector.get(key)
    if not isinstance(value, str):
        raise InputError(f"key {key!r}: {'expected a string' if key in vector else 'missing'}")
    return value


def _bits(vector: Given, key: str, length: int | None = None) -> Bits:
    text = "".join(_text(vector, key).split())
    if text.strip("01"):
        raise InputError(f"key {key!r}: expected 0s and 1s, got {text.strip('01')[0]!r}")
    if length not in (None, len(text)):
        raise InputError(f"key {key!r}: expected {length} bits, got {len(text)}")
    return as_bits(text)


def _number(vector: Given, key: str, most: int) -> int:
    value = vector.get(key)
    if type(value) is not int or not 0 <= value <= most:
        raise InputError(f"key {key!r}: expected a number from 0 to {most}, got {value!r:.40}")
    return value


def _list(vector: Given, key: str) -> list[Any]:
    value = vector.get(key)
    if not isinstance(value, list | tuple | np.ndarray):
        raise InputError(f"key {key!r}: {'expected a list' if key in vector else 'missing'}")
    return [item.item() if isinstance(item, np.generic) else item for item in value]


def _soft(vector: Given, length: int) -> NDArray[np.int8]:
    values = _list(vector, "soft")
    for value in values:
        if type(value) is not int or not -128 <= value <= 127:
            raise InputError(f"key 'soft': expected whole numbers, -128 to 127, got {value!r:.40}")
    if len(values) != length:
        raise InputError(f"key 'soft': expected {length} values, got {len(values)}")
    return np.array(values, np.int8)


def _samples(vector: Given) -> NDArray[np.complex128]:
    parts = {key: _list(vector, key) for key in "iq"}
    for key, values in parts.items():
        for value in values:
            if type(value) not in (int, float) or not abs(value) < _LARGEST_SAMPLE:
                raise InputError(f"key {key!r}: expected finite numbers, got {value!r:.40}")
    if len(parts["i"]) != len(parts["q"]):
        raise InputError(f"key 'q': has {len(parts['q'])} values, and 'i' has {len(parts['i'])}")
    samples: NDArray[np.complex128] = np.array(parts["i"], float) + 1j * np.array(parts["q"], float)
    return samples


class Coverage:
    """Which outputs a file holds for which inputs, in any order. A repeat counts again."""

    def __init__(self) -> None:
        self._inputs: Counter[bytes] = Counter()
        self._outputs: Counter[tuple[str, bytes]] = Counter()

    def add(self, found: Examination) -> None:
        self._inputs.update(found.inputs)
        self._outputs.update(found.checked.items())

    def take(self, wanted: Examination) -> str | None:
        """Use up what a golden vector calls for, and say what of it is missing."""
        inputs = set(wanted.checked.values())
        is_there = any(self._inputs[digest] > 0 for digest in inputs)
        missing = [
            name for name, digest in wanted.checked.items() if self._outputs[name, digest] < 1
        ]
        self._inputs.subtract(inputs)
        self._outputs.subtract(wanted.checked.items())
        if not is_there:
            return "the vector is missing"
        return f"missing stage: {', '.join(missing)}" if missing else None
