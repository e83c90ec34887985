"""Store what a user of a release would: `python -m tests.promises.store FOLDER`, run with it."""

import pickle
import shutil
import sys
from pathlib import Path

import numpy as np

from mcacore import dsp, fec, mca, t79, t86
from mcacore.mca.simulator import Scenario
from tests.cli.running import run
from tests.promises.surface import SYSTEMS, surface

RELEASE = Path(__file__).with_name("29c6a82")
ROOT = Path(__file__).parents[2]

_COUNT = np.arange(4000)
BITS = (_COUNT**2 // 7 % 2).astype(np.uint8)
SAMPLES = (np.exp(0.3j * _COUNT) + 0.5 * np.exp(2e-4j * _COUNT**2)).astype(np.complex64)


def _damaged(bits):
    soft = 40 - 80 * bits.astype(np.int8)
    soft[..., 5::29] = -soft[..., 5::29] // 4
    return soft


def _begun(stream):
    stream.feed(SAMPLES[:777])
    return stream


def use(thing):
    """What a code or a filter makes of a fixed input."""
    if isinstance(thing, fec.CRC):
        return np.array([thing.compute_bytes(b"123456789")])
    if isinstance(thing, fec.Interleaver):
        return thing.interleave(BITS[:12])
    if isinstance(thing, fec.ConvolutionalCode):
        coded = thing.encode(BITS[:90])
        return np.concatenate([coded, thing.decode(_damaged(coded))])
    if isinstance(thing, fec.ChannelCoding):
        coded = thing.encode(BITS[: thing.info_bits], seed=77)
        return np.concatenate([coded, thing.decode(_damaged(coded), seed=77).bits])
    if isinstance(thing, dsp.M16qam):
        return thing.modulate(SAMPLES[:64].reshape(16, 4))
    return np.concatenate([thing.feed(SAMPLES[777:]), thing.flush()], axis=-1)


def _codes_and_filters():
    taps = dsp.rrc_taps(0.2, 4, 8)
    codes = {
        "crc": fec.CRC(16, 0x1021, 0x1D0F, 0xFFFF),
        "reflected crc": fec.CRC(32, 0x04C11DB7, 0xFFFFFFFF, 0xFFFFFFFF, reflect=True),
        "code": fec.ConvolutionalCode(7, (0o171, 0o133)),
        "punctured code": fec.ConvolutionalCode(7, (0o171, 0o133), [1, 1, 1, 0]),
        "interleaver": fec.Interleaver([3, 7, 11, 2, 6, 10, 1, 5, 9, 0, 4, 8]),
        "m16qam": dsp.M16qam(
            48_000, symbol_rate=4000, subcarriers=(-6750, -2250, 2250, 6750), rolloff=0.2
        ),
        **{
            f"{system.__name__} {name}": coding
            for system in (mca, t86, t79)
            for name, coding in system.CODINGS.items()
        },
    }
    streams = {
        "fir": lambda: dsp.Fir(taps),
        "mixer": lambda: dsp.Mixer(1234.5, 48_000),
        "resampler": lambda: dsp.Resampler(48_000, 22_050),
        "odd resampler": lambda: dsp.Resampler(48_000, 44_101.5),
        "tuner": lambda: dsp.Tuner(240_000, 24_000, offset=11_000),
        "channeliser": lambda: dsp.Channeliser(960_000, 48_000, np.arange(-8, 8) * 25_000),
        "discriminator": lambda: dsp.FmDiscriminator(48_000),
    }
    fresh = {name: make() for name, make in streams.items()}
    return codes | fresh | {f"begun {name}": _begun(make()) for name, make in streams.items()}


def _output(*arguments):
    result = run(*arguments)
    assert result.status in (0, 1), result.err
    return result.raw


def store(folder):
    (folder / "surface.txt").write_text("\n".join(surface()) + "\n")
    things = _codes_and_filters()
    stored = {name: pickle.dumps(thing) for name, thing in things.items()}
    results = {name: use(thing) for name, thing in things.items()}
    stored |= {f"used {n}": pickle.dumps(x) for n, x in things.items() if not hasattr(x, "feed")}
    np.savez_compressed(
        folder / "pickles.npz", **{n: np.frombuffer(x, np.uint8) for n, x in stored.items()}
    )
    np.savez_compressed(folder / "results.npz", **results)

    for system in SYSTEMS:
        signal = folder / f"{system}_48k.cs16"
        _output("encode", system, ROOT / f"tests/cli/records/{system}.jsonl", "-o", signal)
        (folder / f"{system}.jsonl").write_bytes(_output("decode", system, signal, "--json"))
        signal.unlink()
    dataset = folder / "pages.sigmf-data"
    options = "--format", "s16", "--rate", 8000, "--mode", "POCSAG1200"
    _output("encode", "pocsag", folder / "pocsag.jsonl", "-o", dataset, *options)
    _output("decode", "pocsag", dataset, "--annotations", dataset.with_suffix(".sigmf-meta"))
    (folder / "bench.jsonl").write_bytes(_output("bench", "--json", "--seconds", 0.01))
    (folder / "scenarios").mkdir(exist_ok=True)
    for name in Scenario.names():
        (folder / "scenarios" / f"{name}.toml").write_text(Scenario.source(name))
    shutil.copy(ROOT / "examples/lte-terminal.toml", folder)
    check = "lte", "check", "examples/lte-redial.pcap", "--json"  # run in the checkout
    declared = "--declarations", folder / "lte-terminal.toml"
    (folder / "lte.jsonl").write_bytes(_output(*check, *declared))


if __name__ == "__main__":
    store(Path(sys.argv[1]))
