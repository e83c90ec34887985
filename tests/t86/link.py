"""A generated downlink and its scoring, for the tests and the benchmarks."""

from dataclasses import dataclass

import numpy as np

from mcacore import t86
from mcacore.dsp import propagation
from mcacore.t86 import slots, speech
from tests.t86.common import vowel

RATE = 48_000
MUNICIPALITY = 40225


def traffic(frames, *, voice=True):
    """Records for a control burst in each frame, each one different, and four voice bursts."""
    rng = np.random.default_rng(frames)
    spoken = speech.encode(vowel(2) * np.linspace(0.05, 1, 32000) / 32768)
    records = []
    for frame in range(frames):
        fields = {"manufacturer": int(rng.integers(65536)), "broadcast_active": int(voice)}
        records.append({"message": "pch_idle", "fields": fields})
        for n in range(4 * frame, 4 * frame + 4 * voice):
            records.append({"hex": spoken[n % len(spoken)].hex()})
    return records


def send(records, rate=RATE, **options):
    options.setdefault("municipality", MUNICIPALITY)
    return np.concatenate(list(t86.transmit(records, rate, **options)))


def receive(samples, rate=RATE, **options):
    receiver = t86.Receiver(rate, **options)
    return receiver.feed(samples) + receiver.flush()


def essence(record):
    """The slot of a record, and as much of its payload as the CRC covers."""
    slot = round((record.time * slots.SYMBOL_RATE - 81) / slots.SLOT_SYMBOLS)
    if record["message"] != "voice":
        return slot, record["hex"]
    return slot, int(record["hex"], 16) >> 130


@dataclass
class Score:
    control: float  # share of the bursts sent that came out right
    voice: float
    wrong: int  # bursts that passed their check with wrong bits


class Link:
    """`frames` of downlink. Time may be stretched by up to half a slot before it is scored."""

    def __init__(self, frames, *, voice=True):
        records = traffic(frames, voice=voice)
        self.clean = send(records)
        heard = [r for r in receive(self.clean, voice=True) if r["hex"]]
        assert len(heard) == len(records)
        self._sent = {essence(record): record["message"] == "voice" for record in heard}
        # Four symbols are silent; the sync word and channel type have 1.8 times the mean energy.
        symbols = sum(146 + 0.8 * (10 + is_voice) for is_voice in self._sent.values())
        self._symbol_energy = float(np.vdot(self.clean, self.clean).real) / symbols

    def noisy(self, es_n0_db, *, offset=100.0, seed=1, samples=None):
        samples = propagation.carrier_offset(
            self.clean if samples is None else samples, RATE, offset
        )
        return propagation.add_noise(
            samples, self._symbol_energy / 10 ** (es_n0_db / 10), seed=seed
        )

    def score(self, samples, **options):
        heard = {essence(r) for r in receive(samples, voice=True, **options) if r["hex"]}
        shares = [
            np.mean([key in heard for key, is_voice in self._sent.items() if is_voice == kind] or 0)
            for kind in (False, True)
        ]
        return Score(*map(float, shares), wrong=len(heard - self._sent.keys()))
