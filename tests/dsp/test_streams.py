"""What holds for every stream object, and for every function that takes samples."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from mcacore import dsp
from tests.dsp.signals import MCA, assert_same_bits, noise, run

TAPS = dsp.rrc_taps(0.2, 8, 16)
MODEM = dsp.M16qam(48_000, **MCA, span=8)
STREAMS = {
    "fir": lambda: dsp.Fir(TAPS),
    "decimator": lambda: dsp.Fir(TAPS, down=8),
    "odd decimator": lambda: dsp.Fir(TAPS, down=3),
    "interpolator": lambda: dsp.Fir(TAPS, up=3),
    "fewer taps than phases": lambda: dsp.Fir([1, 2], up=5),
    "rational resampler": lambda: dsp.Resampler(44_100, 48_000),
    "irrational resampler": lambda: dsp.Resampler(np.pi, 1),
    "tuner": lambda: dsp.Tuner(250_000, 12_000, offset=-31_000),
    "tuner that only mixes": lambda: dsp.Tuner(1, 1, offset=0.123),
    "tuner with nothing to do": lambda: dsp.Tuner(1, 1),
    "channeliser": lambda: dsp.Channeliser(500, 24, [-200, -13, 0, 25, 50, 240]),
    "channeliser of two": lambda: dsp.Channeliser(500, 48, [-200, 25]),
    "mixer": lambda: dsp.Mixer(1234.5, 48_000, phase=1),
    "discriminator": lambda: dsp.FmDiscriminator(48_000),
}
FUNCTIONS = {
    "upfirdn": lambda x: dsp.upfirdn(TAPS, x, 2, 3),
    "mix": lambda x: dsp.mix(x, 0.1, 1),
    "demap": lambda x: dsp.qam16_demap(x, x.real),
    "modulate": MODEM.modulate,
    "demodulate": lambda x: MODEM.demodulate(x, 1.5, 2),
    "delayed": lambda x: dsp.propagation.delayed(x, 0.5),
    "channeliser": lambda x: run(STREAMS["channeliser"](), x[:, 0]),
    **{
        name: lambda x, name=name: run(STREAMS[name](), x)
        for name in ("fir", "tuner", "tuner with nothing to do", "mixer", "discriminator")
    },
}
SAMPLES = noise(2600)
each_stream = pytest.mark.parametrize("make", STREAMS.values(), ids=STREAMS)


def test_any_cut_gives_the_same_bits(backend):
    cuts = [0, 0, 1, 2, 3, 3, 20, 511, 512, 513, 700, *range(2400, 2410), 2600]
    for make in STREAMS.values():
        assert_same_bits(run(make(), SAMPLES, cuts), run(make(), SAMPLES))


@each_stream
def test_flush_starts_a_new_stream(make):
    stream = make()
    assert stream.flush().shape[-1] == 0
    assert_same_bits(run(stream, SAMPLES), run(stream, SAMPLES))


@each_stream
def test_copies_and_pickles_carry_on_alone(make):
    stream = make()
    stream.feed(SAMPLES[:777])
    clones = [copy.copy(stream), copy.deepcopy(stream), pickle.loads(pickle.dumps(stream))]
    wanted = run(stream, SAMPLES[777:])
    for clone in clones:
        assert_same_bits(run(clone, SAMPLES[777:]), wanted)


@each_stream
def test_the_caller_may_reuse_its_buffer(make):
    stream, buffer, pieces = make(), np.empty(1300, np.complex64), []
    for half in np.split(SAMPLES, 2):
        buffer[:] = half
        pieces.append(stream.feed(buffer).copy())
    assert_same_bits(np.concatenate([*pieces, stream.flush()], axis=-1), run(make(), SAMPLES))


def test_streams_share_nothing():
    solo = [run(make(), SAMPLES) for make in STREAMS.values()]
    streams = [make() for make in STREAMS.values()]
    in_turn = [[stream.feed(piece) for stream in streams] for piece in np.split(SAMPLES, 4)]
    with ThreadPoolExecutor(4) as pool:
        threaded = pool.map(
            lambda make: run(make(), SAMPLES, range(0, 2600, 200)), STREAMS.values()
        )
    for wanted, stream, from_thread, *pieces in zip(solo, streams, threaded, *in_turn, strict=True):
        assert_same_bits(np.concatenate([*pieces, stream.flush()], axis=-1), wanted)
        assert_same_bits(from_thread, wanted)


@pytest.mark.parametrize("name", [name for name in STREAMS if "channeliser" not in name])
def test_rows_of_a_batch_are_separate_streams(name):
    batch = noise((2, 3, 500))
    assert_same_bits(run(STREAMS[name](), batch, [99])[1, 2], run(STREAMS[name](), batch[1, 2]))


@pytest.mark.parametrize("name", ["fir", "tuner", "discriminator"])
def test_a_batch_keeps_its_shape(name):
    stream = STREAMS[name]()
    stream.feed(noise((2, 5)))
    with pytest.raises(ValueError, match=r"leading axes \(2,\)"):
        stream.feed(noise((3, 5)))


@pytest.mark.parametrize("name", STREAMS)
@pytest.mark.parametrize("bad", [np.nan, complex(1, -np.inf)])
def test_front_ends_blank_what_the_others_refuse(name, bad):
    stream, spoilt, blanked = STREAMS[name](), SAMPLES.copy(), SAMPLES.copy()
    spoilt[[0, 1000, -1]], blanked[[0, 1000, -1]] = bad, 0
    if name.startswith(("tuner", "channeliser")):
        assert_same_bits(run(stream, spoilt, [1001]), run(stream, blanked))
    else:
        with pytest.raises(ValueError, match="samples must be finite"):
            stream.feed(spoilt)
        assert_same_bits(run(stream, SAMPLES), run(STREAMS[name](), SAMPLES))


def awkward_forms(array):
    read_only = array.copy()
    read_only.flags.writeable = False
    unaligned = np.zeros(array.nbytes + 1, np.uint8)[1:].view(array.dtype).reshape(array.shape)
    unaligned[:] = array
    return [
        read_only,
        unaligned,
        array.repeat(2, axis=-1)[..., ::2],
        array[::-1, ::-1].copy()[::-1, ::-1],
        np.asfortranarray(array),
        array.astype(array.dtype.newbyteorder()),
        array.astype(np.complex128),
    ]


@pytest.mark.parametrize("function", FUNCTIONS.values(), ids=FUNCTIONS)
def test_any_array_layout_gives_the_same_result_and_stays_as_it_was(function):
    samples = noise((40, 4))
    for form in awkward_forms(samples):
        assert_same_bits(function(form), function(samples))
        assert np.array_equal(form, samples)
