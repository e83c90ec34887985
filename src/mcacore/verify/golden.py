"""Making golden vectors: for an encoder, a decoder or a modulator."""

import random
from collections.abc import Iterator
from typing import Any

import numpy as np

from mcacore._arrays import Bits
from mcacore.errors import InputError
from mcacore.verify.channels import SEEDS, Channel, Soft, as_text, find_channel, random_bits
from mcacore.verify.modulators import TOLERANCE, find_modulator

Vector = dict[str, Any]

FORMAT_VERSION = 1
MOST_SNR_DB = 100
_SOFT_RMS = 40  # of signal and noise together, which leaves 3 standard deviations unclipped
_SAMPLE_RMS = 4096


def golden_vectors(
    system: str,
    channel: str,
    count: int,
    seed: int = 0,
    *,
    snr_db: float | None = None,
    scramble_code: int | None = None,
    direction: str | None = None,
) -> Iterator[Vector]:
    """Random messages with all their stages, as strings of 0 and 1 in the order sent.

    With `snr_db`, the Es/N0 of a bit on the air, each also has `soft`, `decoded` and `ok`.
    `scramble_code` and `direction` say how an STD-T79 slot scrambles the channel.

    >>> vector = next(golden_vectors("mca", "sacch", 1, snr_db=6))
    >>> vector["message"], len(vector["soft"]), vector["decoded"], vector["ok"]
    ('11', 16, '11', True)
    """
    if snr_db is not None and not abs(snr_db) <= MOST_SNR_DB:
        raise InputError(f"the SNR must be within ±{MOST_SNR_DB} dB, got {snr_db:g}")
    system, channel = system.lower(), channel.lower()
    coder = find_channel(system, channel, scramble_code, direction)
    slot = {"scramble_code": scramble_code, "direction": direction}
    header = {"format_version": FORMAT_VERSION, "system": system, "channel": channel}
    header |= {key: value for key, value in slot.items() if value is not None}
    source = random.Random(seed)
    noise = np.random.RandomState(seed % 2**32)  # NumPy promises to keep this one's sequence

    def draw() -> Vector:
        message = random_bits(source, coder.info_bits)
        scrambler_seed = source.randrange(1, SEEDS) if coder.needs_seed else None
        stages = {"message": message, **coder.trace(message, scrambler_seed)}
        vector = {**header, "scrambler_seed": scrambler_seed}
        vector |= {name: as_text(bits) for name, bits in stages.items()}
        if snr_db is not None:
            vector |= _reception(coder, [*stages.values()][-1], scrambler_seed, snr_db, noise)
        return vector

    return (draw() for _ in range(count))


def _reception(
    coder: Channel, air: Bits, seed: int | None, snr_db: float, noise: np.random.RandomState
) -> Vector:
    soft = _noisy(air, snr_db, noise)
    while coder.is_tie(soft, seed):
        soft = _noisy(air, snr_db, noise)
    decoded, ok = coder.decide(soft, seed)
    return {"soft": soft.tolist(), "decoded": as_text(decoded), "ok": ok}


def _noisy(air: Bits, snr_db: float, noise: np.random.RandomState) -> Soft:
    """Never 0, which would leave a hard decision open."""
    variance = 10 ** (-snr_db / 10) / 2
    received = 1 - 2.0 * air + noise.normal(0, variance**0.5, len(air))
    size = np.rint(abs(received) * _SOFT_RMS / (1 + variance) ** 0.5).clip(1, 127)
    soft: Soft = np.copysign(size, received).astype(np.int8)
    return soft


def modulator_vectors(system: str, waveform: str, count: int, seed: int = 0) -> Iterator[Vector]:
    """Random `bits` with their samples, as lists `i` and `q` of int16 at an rms level of 4096.

    >>> vector = next(modulator_vectors("t79", "slot", 1))
    >>> len(vector["bits"]), vector["sample_rate"], len(vector["i"]), vector["tolerance"]
    (320, 64000, 637, 0.1)
    """
    system, waveform = system.lower(), waveform.lower()
    modulator = find_modulator(system, waveform)
    source = random.Random(seed)

    def draw() -> Vector:
        bits = random_bits(source, modulator.bits)
        samples = modulator.modulate(bits).astype(complex)
        samples = np.round(samples * _SAMPLE_RMS / np.sqrt(np.mean(abs(samples) ** 2)))
        return {
            "format_version": FORMAT_VERSION,
            "system": system,
            "waveform": waveform,
            "sample_rate": modulator.sample_rate,
            "tolerance": TOLERANCE,
            "bits": as_text(bits),
            "i": samples.real.astype(int).tolist(),
            "q": samples.imag.astype(int).tolist(),
        }

    return (draw() for _ in range(count))
