import csv
import pickle

import numpy as np
import pytest

import mcacore
from mcacore.phy import g7221
from mcacore.reference import g7221 as twin
from mcacore.reference import g7221_tables
from tests.t86.common import bits_of, snr_db, vowel


@pytest.fixture(scope="module")
def table(shared):
    def read(name):
        with open(shared / "specs" / "g7221-tables" / f"{name}.tsv") as file:
            return list(csv.DictReader(file, delimiter="\t"))

    return read


@pytest.fixture(scope="module")
def speech(vectors):
    frames = np.fromfile(vectors / "speech_16000.bin", np.uint8).reshape(-1, 40)
    return frames, np.fromfile(vectors / "speech_16000.pcm", "<i2")


def published_codes(table):
    envelope, vector = [{} for _ in range(13)], [{} for _ in range(7)]
    for row in table("envelope_codes"):
        envelope[int(row["band"]) - 1][(int(row["step"]),)] = row["codeword"]
    for row in table("vector_codes"):
        vector[int(row["category"])][tuple(map(int, row["levels"].split(",")))] = row["codeword"]
    return envelope, vector


def test_the_codes_are_the_recommendations(table):
    envelope, vector = published_codes(table)
    assert envelope == g7221_tables.ENVELOPE_CODES
    assert vector == g7221_tables.VECTOR_CODES


def test_the_levels_are_the_recommendations(table):
    rows = table("levels")
    sizes = tuple(
        tuple(int(row["value_times_4096"]) for row in rows if row["category"] == str(category))
        for category in range(7)
    )
    assert sizes == g7221_tables.LEVELS


@pytest.mark.parametrize(
    ("column", "values"),
    [
        ("nominal_bits", g7221_tables.NOMINAL_BITS),
        ("vector_length", g7221_tables.VECTOR_LENGTH),
        ("noise_gain", g7221_tables.NOISE_GAIN),
        ("encoder_rounding", g7221_tables.ROUNDING),
    ],
)
def test_category_constants(table, column, values):
    assert tuple(float(row[column]) for row in table("categories")[: len(values)]) == values


def test_16_kbit_speech_matches_the_itu_decoder(speech):
    frames, pcm = speech
    assert snr_db(g7221.Decoder().decode(frames), pcm) > 52


def test_24_kbit_vector_matches_the_itu_decoder(vectors):
    words = np.fromfile(vectors / "itu_24000.pak", "<u2").astype(">u2")
    audio = g7221.Decoder().decode(words.view(np.uint8).reshape(-1, 60))
    pcm = np.fromfile(vectors / "itu_24000.pcm", "<i2")
    assert snr_db(audio.clip(-32768, 32767), pcm) > 50


def test_the_twin_matches_on_real_speech(speech):
    frames, pcm = speech[0][:60], speech[1][: 60 * 320]
    audio, sent = g7221.Decoder().decode(frames), g7221.encode(pcm[6400:9600], forward_bits=190)
    with mcacore.use_backend("reference"):
        np.testing.assert_allclose(g7221.Decoder().decode(frames), audio, atol=0.05)
        np.testing.assert_array_equal(g7221.encode(pcm[6400:9600], forward_bits=190), sent)


def test_allocation_of_the_vectors(expected):
    for vector in expected["voice"]:
        frame, _ = twin.read_frame(bits_of(vector["g7221"]), 0)
        choices = twin.allocate(frame.envelope, 320 - vector["header_bits"])
        assert (frame.envelope, frame.rate_index) == (vector["envelope"], vector["rate_index"])
        assert (choices[0], frame.categories) == (vector["start_categories"], vector["categories"])


def multiplex(frames):
    bits = np.unpackbits(frames, axis=1)
    for row in bits:
        twin.write_frame(twin.read_frame(row, 0)[0], row, 190)
    return np.packbits(bits, axis=1)


def test_multiplexing_matches_the_vectors(expected, backend):
    plain, multiplexed = (
        np.packbits([bits_of(vector[key]) for vector in expected["voice"]], axis=1)
        for key in ("g7221", "multiplexed")
    )
    np.testing.assert_array_equal(multiplex(plain), multiplexed)
    np.testing.assert_array_equal(
        g7221.Decoder(forward_bits=190).decode(multiplexed), g7221.Decoder().decode(plain)
    )
    assert not np.any(g7221.inspect(multiplexed, forward_bits=190))


def test_colliding_frames_are_flagged_and_still_played(speech):
    frames, pcm = speech[0][:150], speech[1][: 150 * 320]
    multiplexed = multiplex(frames)
    faults = g7221.inspect(multiplexed, forward_bits=190)
    assert 0.3 < np.mean(faults == g7221.COLLIDED) < 0.7
    assert g7221.BAD not in faults
    assert 18 < snr_db(g7221.Decoder(forward_bits=190).decode(multiplexed), pcm) < 45


def test_a_lost_frame_is_repeated_once_and_then_muted(backend):
    steady = np.tile(g7221.encode(np.cos(np.arange(960) * np.pi / 160) * 9000)[2], (6, 1))
    heard = g7221.Decoder().decode(steady).reshape(6, 320)
    concealed = g7221.Decoder().decode(steady, [0, 0, 1, 1, 1, 0]).reshape(6, 320)
    assert snr_db(concealed[2], heard[2]) > 20
    assert 0 < concealed[3].std() < heard[3].std()
    assert not concealed[4].any()
    assert concealed[5].any()


def test_a_zero_in_the_padding_spoils_only_a_frame_in_standard_order():
    silence = g7221.encode(np.zeros(0))
    silence[0, -1] = 0xFE
    assert np.all(g7221.inspect(silence) == g7221.BAD)
    assert g7221.BAD not in g7221.inspect(silence, forward_bits=320)


def test_the_decoder_is_a_stream_that_pickles():
    frames = g7221.encode(vowel(0.2))
    decoder = g7221.Decoder()
    parts = [decoder.decode(frames[:3]), decoder.decode(frames[:0])]
    parts.append(pickle.loads(pickle.dumps(decoder)).decode(frames[3:]))
    np.testing.assert_array_equal(np.concatenate(parts), g7221.Decoder().decode(frames))


def test_encoded_speech_never_collides_and_sounds_right(speech):
    pcm = speech[1]
    frames = g7221.encode(pcm, forward_bits=190)
    assert not g7221.inspect(frames, forward_bits=190).any()
    assert snr_db(g7221.Decoder(forward_bits=190).decode(frames)[320:], pcm) > 14


@pytest.mark.parametrize("frame_bytes", [40, 60, 80])
def test_extreme_audio_gives_legal_frames(frame_bytes):
    rng = np.random.default_rng(1)
    tones = [np.cos(np.arange(960) * step) for step in (0, 0.3, 2.7, np.pi)]
    audio = 1e9 * np.concatenate([*tones, rng.normal(size=960), np.zeros(960), np.eye(1, 960)[0]])
    assert not g7221.inspect(g7221.encode(audio, frame_bytes=frame_bytes)).any()


def test_wrong_arguments_are_named():
    with pytest.raises(ValueError, match="40, 60 or 80"):
        g7221.Decoder().decode(np.zeros(320, np.uint8))
    with pytest.raises(TypeError, match="uint8"):
        g7221.inspect(np.zeros(40))
    with pytest.raises(ValueError, match="finite"):
        g7221.encode(np.array([np.nan]))
