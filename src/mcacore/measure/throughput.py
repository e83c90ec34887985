"""How fast the kernels and the receivers run on this machine, through the public API."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from importlib import import_module
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import NDArray

import mcacore
from mcacore import dsp, fec

REAL_TIME = "x real time"
_FRAMES = 4096
_LAPS = 5
_SIGNAL_SECONDS = 20
_FINE_TICK_S = 1e-4
_LEAST_RETRIES = 2

# A job does the work once, and returns how much that was in its workload's unit.
Job = Callable[[], float]


@dataclass(frozen=True)
class Workload:
    name: str
    unit: str
    prepare: Callable[[], Job]


def measure(workload: Workload, backends: Sequence[str], seconds: float) -> dict[str, float]:
    """Each back end's best rate in about `seconds`. They take turns, as speed drifts."""
    job = workload.prepare()
    best = dict.fromkeys(backends, 0.0)
    for _ in range(_LAPS):
        for backend in backends:
            with mcacore.use_backend(backend):
                best[backend] = max(best[backend], _rate(job, seconds / _LAPS))
    return best


def _rate(job: Job, seconds: float) -> float:
    """The time for which other programs had the core does not count, where that can be told."""
    is_fine = _cpu_clock_is_fine()
    start, cpu_start, done = time.perf_counter(), time.process_time(), 0.0
    while True:
        done += job()
        if (elapsed := time.perf_counter() - start) >= seconds:
            used = time.process_time() - cpu_start
            return done / (used if is_fine and 0 < used < elapsed else elapsed)


@cache
def _cpu_clock_is_fine() -> bool:
    """Windows and some sandboxes count CPU time in ticks as long as a lap."""

    def tick() -> float:
        start = time.process_time()
        while (now := time.process_time()) == start:
            pass
        return now - start

    return min(tick() for _ in range(3)) < _FINE_TICK_S


def retry_slow(
    results: Mapping[Workload, dict[str, float]],
    least: Mapping[tuple[str, str], float],
    seconds: float,
    patience: float,
) -> None:
    """Measure again each rate below the `least` for its work and back end, and keep the best.

    Noise only ever slows, so one good lap clears a rate. A real fall outlasts `patience` seconds.
    """
    deadline = time.perf_counter() + patience
    for retry in count():
        slow = {
            work: names
            for work, rates in results.items()
            if (names := [name for name in rates if rates[name] < least[work.name, name]])
        }
        if not slow or (retry >= _LEAST_RETRIES and time.perf_counter() > deadline):
            return
        for work, names in slow.items():
            for name, rate in measure(work, names, seconds).items():
                results[work][name] = max(results[work][name], rate)


def _job(amount: float, function: Callable[..., object], *arguments: object) -> Job:
    def job() -> float:
        function(*arguments)
        return amount

    return job


def _random(limit: int, *shape: int) -> NDArray[np.int64]:
    return np.random.default_rng(0).integers(limit, size=shape)


def _bits(length: int) -> NDArray[np.uint8]:
    return _random(2, _FRAMES, length).astype(np.uint8)


def _symbols(*shape: int) -> NDArray[np.complex64]:
    return dsp.qam16_map(_random(2, *shape[:-1], 4 * shape[-1]))


def _viterbi(k: int, generators: tuple[int, int], frames: int, steps: int) -> Job:
    soft = _random(256, frames, 2 * steps).astype(np.int8)
    return _job(frames * steps, fec.ConvolutionalCode(k, generators).decode, soft)


def _crc_bits() -> Job:
    return _job(_FRAMES * 130, fec.CRC(17, 0x1B1A5).compute, _bits(130))


def _crc_bytes() -> Job:
    return _job(
        1 << 20, fec.CRC(17, 0x1B1A5).compute_bytes, np.random.default_rng(0).bytes(1 << 20)
    )


def _bch() -> Job:
    words = fec.bch_31_21.encode(_random(1 << 21, 1 << 16).astype(np.uint32)) ^ np.uint32(0x410)
    return _job(len(words), fec.bch_31_21.decode, words)


def _scrambling() -> Job:
    return _job(_FRAMES * 344, fec.scramble, _bits(344), _random(512, _FRAMES))


def _interleaving() -> Job:
    return _job(_FRAMES * 344, fec.Interleaver.block(43, 8).interleave, _bits(344))


def _filter(up: int, down: int) -> Job:
    taps = dsp.rrc_taps(0.2, 8, 16)
    return _job(1 << 17, dsp.upfirdn, taps, _symbols((1 << 17) // up), up, down)


def _m16qam(receive: bool) -> Job:
    modem = import_module("mcacore.mca.modem").m16qam(48_000)
    symbols = _symbols(6000, 4)
    samples = modem.modulate(symbols)
    if receive:
        return _job(len(samples), modem.demodulate, samples, modem.delay, len(symbols))
    return _job(len(samples), modem.modulate, symbols)


def _receiver(
    system: str, rate: int, records: Sequence[Mapping[str, Any]], **options: object
) -> Job:
    """From our own transmitter's samples to records."""
    package = import_module(f"mcacore.{system}")
    samples = np.concatenate([*package.transmit(records, rate, **options)])

    def job() -> float:
        receiver = package.Receiver(rate)
        if not receiver.feed(samples) + receiver.flush():
            raise RuntimeError(f"the {system} receiver decoded nothing of our own signal")
        return len(samples) / rate

    return job


def _pages(number: int) -> list[dict[str, Any]]:
    text = "The quick brown fox jumps over a lazy dog"
    return [{"capcode": 1000 + 16 * (n // 4) + n % 4, "text": text} for n in range(number)]


def _mca() -> Job:
    slots = range(_SIGNAL_SECONDS * 1000 // 15)
    records = [{"channel": "UPCH", "slot": slot, "hex": f"{slot:026x}"} for slot in slots]
    return _receiver("mca", 48_000, records)


def _t86() -> Job:
    speech = np.random.default_rng(0).normal(0, 0.1, _SIGNAL_SECONDS * 16_000)
    return _receiver("t86", 48_000, [], speech=speech, municipality=13101)


def _t79() -> Job:
    frames = range(_SIGNAL_SECONDS * 25)
    records = [{"channel": "SCCH", "time": 0.04 * n, "hex": f"11ff03{n:04x}"} for n in frames]
    return _receiver("t79", 64_000, records)


def workloads() -> Iterator[Workload]:
    k6, k7 = partial(_viterbi, 6, (0o65, 0o57)), partial(_viterbi, 7, (0o171, 0o133))
    yield Workload("Viterbi K=6, batch", "steps/s", partial(k6, _FRAMES, 172))
    yield Workload("Viterbi K=7, batch", "steps/s", partial(k7, _FRAMES, 172))
    yield Workload("Viterbi K=7, one frame", "steps/s", partial(k7, 1, 10_000))
    yield Workload("CRC-17, unpacked bits", "bits/s", _crc_bits)
    yield Workload("CRC-17, bytes", "bytes/s", _crc_bytes)
    yield Workload("BCH(31,21) decode", "words/s", _bch)
    yield Workload("scrambling", "bits/s", _scrambling)
    yield Workload("interleaving", "bits/s", _interleaving)
    yield Workload("RRC, decimate by 8", "samples/s", partial(_filter, 1, 8))
    yield Workload("RRC, interpolate by 8", "samples/s", partial(_filter, 8, 1))
    yield Workload("M16QAM modulator", "samples/s", partial(_m16qam, False))
    yield Workload("M16QAM filter bank", "samples/s", partial(_m16qam, True))
    yield Workload("mca receiver", REAL_TIME, _mca)
    for system, pages in (("flex", _pages(32)), ("pocsag", _pages(24))):
        prepare = partial(_receiver, system, 22_050, pages, audio=True)
        yield Workload(f"{system} receiver", REAL_TIME, prepare)
    yield Workload("t86 receiver", REAL_TIME, _t86)
    yield Workload("t79 receiver", REAL_TIME, _t79)
