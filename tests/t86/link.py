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
    exact: float  # of the voice bursts, with their unprotected bits right too
    wrong: int  # bursts that passed their check with wrong bits


class Link:
    """`frames` of downlink. Time may be stretched by up to half a slot before it is scored."""

    def __init__(self, frames, *, voice=True, rate=RATE):
        records, self.rate = traffic(frames, voice=voice), rate
        self.clean = send(records, rate)
        heard = [r for r in receive(self.clean, rate, voice=True) if r["hex"]]
        assert len(heard) == len(records)
        self._sent = {essence(record): record["message"] == "voice" for record in heard}
        self.payloads = {record["hex"] for record in heard}
        assert self.payloads >= {record["hex"] for record in records if "hex" in record}
        # Four symbols are silent; the sync word and channel type have 1.8 times the mean energy.
        symbols = sum(146 + 0.8 * (10 + is_voice) for is_voice in self._sent.values())
        self._symbol_energy = float(np.vdot(self.clean, self.clean).real) / symbols

    def noisy(self, es_n0_db, *, offset=100.0, seed=1, samples=None):
        samples = propagation.carrier_offset(
            self.clean if samples is None else samples, self.rate, offset
        )
        return propagation.add_noise(
            samples, self._symbol_energy / 10 ** (es_n0_db / 10), seed=seed
        )

    def score(self, samples, **options):
        records = receive(samples, self.rate, voice=True, **options)
        heard = {essence(r): r["hex"] in self.payloads for r in records if r["hex"]}
        control, voice = ([k for k, v in self._sent.items() if v == kind] for kind in (False, True))
        return Score(
            control=float(np.mean([key in heard for key in control])),
            voice=float(np.mean([key in heard for key in voice] or 0)),
            exact=float(np.mean([heard.get(key, False) for key in voice] or 0)),
            wrong=len(heard.keys() - self._sent.keys()),
        )

    def with_neighbour(self, offset, gain_db, samples=None):
        """Beside another town's broadcast, whose slots are not in step."""
        samples = self.clean if samples is None else samples
        other = np.resize(np.pad(send(traffic(11), self.rate, municipality=77), 777), len(samples))
        return propagation.with_neighbour(samples, other, self.rate, offset, gain_db)

    def unmarked(self, samples):
        """How many records hold a payload that was sent, and how many hold any other."""
        heard = [r["hex"] for r in receive(samples, self.rate, voice=True) if r["hex"]]
        right = sum(digits in self.payloads for digits in heard)
        return right, len(heard) - right
