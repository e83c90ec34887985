"""Clean transmitters of each system, and ways to read a report."""

from functools import cache

import numpy as np

from mcacore import fec, flex, t79, t86
from mcacore.dsp import propagation
from mcacore.phy.paging import modulator
from mcacore.t79 import modem

RATE, WIDE = 96_000, 384_000


@cache
def t86_signal(rate=RATE):
    """Control bursts in slot 0 of each frame, and voice in four more."""
    rng, records = np.random.default_rng(0), []
    for _ in range(6):
        records.append({"hex": "007f" + rng.bytes(11).hex()})
        records += [{"hex": rng.bytes(40).hex()} for _ in range(4)]
    return np.concatenate([*t86.transmit(records, rate, municipality=289)])


@cache
def t79_signal(rate=RATE, direction="outbound"):
    rng = np.random.default_rng(0)
    slots = range(4) if direction == "outbound" else [1]
    records = [
        {"channel": "TCH", "slot": slot, "time": 0.04 * frame + 0.01 * slot}
        | {"hex": rng.bytes(32).hex()}
        for frame in range(12)
        for slot in slots
    ]
    return np.concatenate([*t79.transmit(records, rate, direction=direction)])


@cache
def t79_pattern(rate=RATE):
    """The ordinance's test signal: PN9, without frames."""
    bits = fec.pn9(0x1FF, 16_000)
    return np.concatenate([*modem.modulate([(bits, np.ones(8_000, bool))], rate)])


@cache
def flex_signal(rate=RATE, mode="6400/4"):
    page = {"capcode": 1234567, "type": "alpha", "text": "measured", "mode": mode}
    return np.concatenate([*flex.transmit([page], rate)])


def fsk_pattern(rate=RATE, deviation=4800, symbol_rate=3200, levels=4, seconds=0.5):
    """PN9 without frames. `deviation` may be an array, with one value for each symbol."""
    first, second = fec.pn9(0x1FF, 2 * round(seconds * symbol_rate)).reshape(-1, 2).T
    symbols = (2.0 * first - 1) / np.where(second & (levels == 4), 3, 1)
    run = modulator.Run((deviation * symbols).astype(np.float32), symbol_rate)
    return np.concatenate([*modulator.modulate([run], rate, audio=False)])


def tone(hertz, rate=RATE, seconds=0.3):
    return np.exp(2j * np.pi * hertz / rate * np.arange(round(seconds * rate))).astype(np.complex64)


def with_spur(samples, rate, hertz, gain_db):
    return propagation.with_neighbour(samples, np.ones(len(samples)), rate, hertz, gain_db)


def with_noise(samples, gain_db):
    """So far below the mean power, over the whole width."""
    return propagation.add_noise(samples, np.var(samples) * 10 ** (gain_db / 10), seed=0)


def with_verdict(report, verdict):
    return {result.id for result in report.measurements if result.verdict == verdict}


def failed(report):
    return with_verdict(report, "fail")
