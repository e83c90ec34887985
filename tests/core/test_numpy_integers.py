"""A size or a rate read from a header is a NumPy integer, often a narrow or unsigned one."""

import numpy as np
import pytest

from mcacore import dsp, fec, flex, mca, pocsag, t79, t86
from mcacore.dsp import propagation
from mcacore.fec import stages

SIGNAL = propagation.white_noise(3000, seed=0)
BITS = np.arange(300) % 3 == 0


def whole(stream):
    return np.concatenate([stream.feed(SIGNAL), stream.flush()], axis=-1)


def coded(n):
    steps = (
        stages.Crc(tuple(map(n, (16, 12, 5, 0))), preset=n(255), covers=n(250)),
        stages.InsertZeros(n(200)),
        stages.Spare(n(12)),
        stages.Convolutional(
            [[*map(n, taps)] for taps in ((0, 3, 8), (0, 1, 8))], unprotected=n(8)
        ),
        stages.BlockInterleave(n(142), n(4), n(2)),
        stages.Scramble(n(255)),
    )
    coding = fec.ChannelCoding("", "", n(251), steps, n(568))
    air = coding.encode(BITS[:251])
    return np.append(air, coding.decode_hard(air, paths=n(200)).bits)


CALLS = {
    "block": lambda n: fec.Interleaver.block(n(24), n(32), n(2)).permutation,
    "permutation": lambda n: fec.Interleaver(list(map(n, range(255, -1, -1)))).permutation,
    "crc": lambda n: fec.CRC(n(17), n(0x1B1A5), n(255)).append(BITS),
    "code": lambda n: fec.ConvolutionalCode(n(9), (n(0o353), n(0o161)), feedback=n(0o561)).encode(
        BITS
    ),
    "coded length": lambda n: fec.ConvolutionalCode(n(7), (n(0o171), n(0o133))).coded_length(
        n(250)
    ),
    "stream": lambda n: fec.ConvolutionalCode(3, (7, 5)).stream_decoder(n(200)).delay,
    "coding": coded,
    "pn9": lambda n: fec.pn9(n(255), n(250), tap=n(4)),
    "scramble": lambda n: fec.scramble(BITS, n(255), workers=n(2)),
    "rrc": lambda n: dsp.rrc_taps(n(1), n(32), n(24)),
    "lowpass": lambda n: dsp.lowpass_taps(n(100), n(200), n(48_000), attenuation_db=n(20)),
    "upfirdn": lambda n: dsp.upfirdn(np.ones(300), SIGNAL, n(200), n(150)),
    "fir": lambda n: whole(dsp.Fir(np.ones(300), n(200), n(150))),
    "mix": lambda n: dsp.mix(SIGNAL, n(200), n(48_000), phase=n(1)),
    "mixer": lambda n: whole(dsp.Mixer(n(200), n(48_000))),
    "fm": lambda n: whole(dsp.FmDiscriminator(n(48_000))),
    "resampler": lambda n: whole(dsp.Resampler(n(44_100), n(48_000), stopband=n(40_000))),
    "tuner": lambda n: whole(dsp.Tuner(n(2_400_000), n(48_000), offset=n(1000))),
    "channeliser": lambda n: whole(dsp.Channeliser(n(2_400_000), n(48_000), [*map(n, range(5))])),
    "noise": lambda n: propagation.white_noise((n(200), n(200)), n(200), seed=n(1)),
    "gains": lambda n: propagation.rayleigh_gains(n(250), n(48_000), n(200), seed=1),
    "two paths": lambda n: propagation.two_path(SIGNAL, n(48_000), n(200), n(0), seed=1),
    "crystal": lambda n: propagation.crystal_error(SIGNAL, n(48_000), n(80), n(60_000_000)),
    "neighbour": lambda n: propagation.with_neighbour(SIGNAL, SIGNAL, n(48_000), n(200), n(30)),
    "lost": lambda n: propagation.lost_samples(SIGNAL, n(200), n(200)),
    "audio": lambda n: propagation.discriminated(SIGNAL, n(48_000), n(12_500)),
}


@pytest.mark.parametrize("name", CALLS)
def test_kernels_give_what_python_integers_give(name):
    narrowest = CALLS[name](lambda value: np.min_scalar_type(value).type(value))
    assert np.array_equal(narrowest, CALLS[name](int))


@pytest.mark.parametrize(
    ("system", "record"),
    [
        (mca, {"channel": "CCCH", "hex": "5a" * 13}),
        (flex, {"capcode": 8, "text": "a"}),
        (pocsag, {"capcode": 8, "text": "a"}),
        (t79, {"channel": "SCCH", "hex": "01030499" + "5a" * 7}),
        (t86, {"hex": "007f" + "5a" * 11}),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_modems_give_what_python_integers_give(system, record):
    def round_trip(rate):
        samples = np.concatenate([*system.transmit([record] * 3, rate)])
        receiver = system.Receiver(rate)
        return [each.to_dict() for each in receiver.feed(samples) + receiver.flush()]

    assert round_trip(np.uint16(64_000)) == round_trip(64_000) != []
