"""Two tracks that may be I and Q, or the sound of two receivers."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from mcacore import air, dsp
from mcacore.errors import InputError
from mcacore.io import RecordingWarning, open_recording
from tests.cli.running import run
from tests.cli.scenes import pages, signal_of
from tests.io.files import IQ, PAIRS, RATE, read, saved, wav

CASES = Path(__file__).parents[1] / "cases" / "recordings"
NOISE = np.random.default_rng(2).normal(0, 1, (2, 3 * RATE))


def sound(text, noise=0.0, track=0):
    clean = pages(text, audio=True)
    return (clean / np.abs(clean).max() + noise * NOISE[track, : len(clean)]) * 8000


def stereo(left, right):
    return np.stack([left, right[: len(left)]], axis=1).astype("<i2").tobytes()


def texts(source, **options):
    return [page["text"] for page in air.decode(source, "pocsag", **options)]


def test_two_receivers():
    path = CASES / "stereo_two_receivers.wav"
    with pytest.warns(RecordingWarning, match=r"stereo audio.*--input-channel 1 or 2"):
        assert texts(path) == ["Gate 4 is open, send a crew"]
    assert texts(path, channel=1) == ["Gate 4 is open, send a crew"]
    assert texts(path, channel=2) == ["Second receiver"]
    assert read(path, channels=1).dtype == np.complex64


@pytest.mark.parametrize("loud", [0, 1])
def test_hiss_in_the_other_track(tmp_path, loud):
    signal = sound("loud")
    tracks = [signal, 1500 * NOISE[1, : len(signal)]][:: 1 - 2 * loud]
    with pytest.warns(RecordingWarning, match=f"channel {loud + 1} is read"):
        assert texts(saved(tmp_path / "x.wav", wav(stereo(*tracks)))) == ["loud"]


def test_a_doubtful_file_stays_iq_and_the_option_is_named(tmp_path):
    path = saved(tmp_path / "x.wav", wav(stereo(sound("left"), 4500 * NOISE[1])))
    with pytest.warns(RecordingWarning, match=r"read as I/Q, but may not be.*--input-channel"):
        texts(path)
    with pytest.warns(RecordingWarning, match="may be I/Q or stereo audio; --channels"):
        assert texts(path, channel=1) == ["left"]


def test_the_first_channel_of_iq_is_still_iq(tmp_path):
    left, right = (5000 * NOISE[:, :5000]).round() / 32768
    path = saved(tmp_path / "x.wav", wav(stereo(32768 * left, 32768 * right)))
    with pytest.warns(RecordingWarning, match=r"seems to be I/Q.*--channels 2"):
        assert_array_equal(read(path, channel=1), left + 1j * right)
    assert_array_equal(read(path, channel=1, channels=2), left)
    assert_array_equal(read(path, channel=2), right)
    with pytest.raises(InputError, match="says 2 x s16; drop --channels"):
        read(path, channels=3)


def as_wav(tmp_path, signal):
    return saved(tmp_path / "x.wav", wav(stereo(5000 * signal.real, 5000 * signal.imag)))


@pytest.mark.parametrize("system", ["mca", "flex", "pocsag", "t86", "t79"])
def test_no_system_is_taken_for_stereo(tmp_path, system):
    path = as_wav(tmp_path, signal_of(system))
    assert read(path).dtype == np.complex64
    assert list(air.decode(path, system))


def test_qam_that_fills_a_square_is_iq_for_a_receiver_that_needs_it(tmp_path):
    path = as_wav(tmp_path, signal_of("t86"))
    with pytest.warns(RecordingWarning, match="may be I/Q"):
        assert list(air.decode(path, "t86", channel=1)) == list(air.decode(path, "t86"))


@pytest.mark.parametrize(("hertz", "phase"), [(RATE / 4, np.pi / 4), (5, 0)])
def test_carriers_that_draw_a_square_or_an_arc(tmp_path, hertz, phase):
    carrier = dsp.mix(np.full(2048, np.exp(1j * phase), np.complex64), hertz, RATE)
    noisy = carrier + 0.06 * (NOISE[0, :2048] + 1j * NOISE[1, :2048])
    assert read(as_wav(tmp_path, noisy)).dtype == np.complex64


def test_what_cannot_be_sound_is_iq_however_it_looks(tmp_path):
    lopsided = stereo(8000 * NOISE[0, :5000], 1500 * NOISE[1])
    for name, data in [
        ("fast.wav", wav(lopsided, rate=250_000)),
        ("x_IQ.wav", wav(lopsided)),
        ("short.wav", wav(lopsided[:400])),
    ]:
        assert read(saved(tmp_path / name, data)).dtype == np.complex64


@pytest.mark.parametrize("right", ["left", "rite"])
@pytest.mark.parametrize("channel", [1, 2])
def test_a_bare_stereo_stream(piped, right, channel):
    tracks = sound("left", 0.3), sound(right, 0.3, track=1)
    source = piped(stereo(*tracks))
    assert texts(source, format="s16", sample_rate=RATE, channel=channel) == [
        ("left", right)[channel - 1]
    ]


def test_bare_stereo_read_as_mono_gets_a_warning(tmp_path):
    twin = sound("twin", 0.1)
    path = saved(tmp_path / "x_48k.s16", stereo(twin, twin))
    with pytest.warns(RecordingWarning, match=r"seems to be stereo.*--input-channel"):
        read(path)
    assert texts(path, channel=1) == texts(path, channels=2) == ["twin"]


@pytest.mark.parametrize("noise", [0, 0.3])
def test_the_first_channel_of_bare_mono_is_still_all_of_it(tmp_path, noise):
    path = saved(tmp_path / "x_48k.s16", sound("mono", noise).astype("<i2").tobytes())
    assert texts(path, channel=1) == texts(path) == ["mono"]


def test_square_pulses_are_not_taken_for_twins(tmp_path):
    read(saved(tmp_path / "x_48k.s16", np.sign(PAIRS[:, 0]).repeat(40).tobytes()))


def test_bare_iq_of_two_antennas(tmp_path):
    path = saved(tmp_path / "x_48k.cs16", PAIRS.tobytes())
    with pytest.raises(InputError, match=r"from 1 to 1.*--channels"):
        open_recording(path, channel=2)
    assert_array_equal(read(path, channels=2), [IQ[::2], IQ[1::2]])


def test_the_files_that_were_refused():
    with pytest.warns(RecordingWarning, match="block size of 16"):
        assert texts(CASES / "block_align_16.wav") == ["Gate 4 is open, send a crew"]
    assert len(list(air.decode(CASES / "pages_noid3.mp3", "flex"))) == 4


def test_a_user_who_gets_nothing_is_told_of_the_other_reading(tmp_path):
    path = saved(tmp_path / "x.wav", wav(stereo(*5000 * NOISE[:, :5000])))
    assert "read as I/Q; for stereo audio give --channels 2" in run("decode", "pocsag", path).err
    assert "only channel 1 was read" in run("decode", "pocsag", path, "--channels", 2).err
    assert "stereo" not in run("decode", "mca", path).err
