"""Signals that another generator made, and that an independent receiver decodes."""

import numpy as np
import pytest
import soundfile

import mcacore
from mcacore import dsp, t86
from mcacore.t86 import modem
from tests.t86.common import bits_of, snr_db
from tests.t86.link import receive


def load(vectors, recording):
    pairs, rate = soundfile.read(vectors / recording["file"], dtype="float32")
    return dsp.mix(pairs.view(np.complex64)[:, 0], -recording["channel_offset_hz"], rate), rate


def split(records):
    voice = [record for record in records if record["message"] == "voice"]
    return [record for record in records if record["message"] != "voice"], voice


@pytest.mark.parametrize("index", range(3))
@pytest.mark.parametrize("mirrored", [False, True])
def test_every_burst_and_nothing_else(vectors, expected, index, mirrored):
    recording = expected["recordings"][index]
    samples, rate = load(vectors, recording)
    receiver = t86.Receiver(rate, voice=True, keep_failed=True)
    records = receiver.feed(samples.conj() if mirrored else samples) + receiver.flush()
    heard, voice = split(records)

    assert [(r["hex"], r["fields"], r["sync"]) for r in heard] == [
        (m["payload"], m["fields"], m["sync"]) for m in recording["messages"]
    ]
    sent = recording["messages"] + recording["voice"]
    np.testing.assert_allclose(
        [r.time for r in heard + voice], [burst["time_s"] for burst in sent], atol=1e-5
    )
    errors = np.array(
        [
            bits_of(r["hex"]) != bits_of(v["multiplexed"])
            for r, v in zip(voice, recording["voice"], strict=True)
        ]
    )
    assert not errors[:, :190].any()
    assert errors.sum() <= (12 if recording["es_n0_db"] < 20 else 0)
    assert {(r["seed"], r["channel_type"]) for r in voice} == {
        (recording["seed"], recording["voice_channel_type"])
    }
    offset = np.mean([r["frequency_offset_hz"] for r in records]) * (-1 if mirrored else 1)
    assert offset == pytest.approx(recording["carrier_error_hz"], abs=0.5)
    assert np.mean([r["snr_db"] for r in voice]) == pytest.approx(recording["es_n0_db"], abs=0.5)
    assert bool(receiver.counts["mirrored"]) == mirrored

    audio, _ = soundfile.read(vectors / recording["audio_file"], dtype="int16")
    assert snr_db(t86.SpeechDecoder().feed(records), audio) > (25 if errors.any() else 52)


def test_the_broadcast_is_reported(vectors, expected):
    records = receive(*load(vectors, expected["recordings"][1]))
    start, end = (record["broadcast"] for record in records if "broadcast" in record)
    assert start == {
        "event": "start",
        "call_number": 9,
        "everyone": False,
        "addressees": [291, 1110],
        "volume": "maximum",
        "force_volume": True,
        "media": "voice",
        "municipality": None,
    }
    ending = {"cause": "normal", "duration_s": 2.64, "frames": 108, "lost_frames": 0}
    assert end == {**start, "event": "end", "municipality": 13208, **ending}


def test_the_reference_path_hears_the_same(vectors, expected):
    samples, rate = load(vectors, expected["recordings"][0])
    piece = samples[round(1.43 * rate) : round(1.62 * rate)]
    fast = receive(piece, rate, municipality=40225, voice=True)
    with mcacore.use_backend("reference"):
        slow = receive(piece, rate, municipality=40225, voice=True)
    assert len(fast) > 10
    assert [record["hex"] for record in slow] == [record["hex"] for record in fast]


def test_the_slot_dump_decodes(vectors, expected):
    dump = (vectors / "broadcast_48k_slots.txt").read_text().split()
    symbols = [np.zeros(150, "c8") if s == "-" else dsp.qam16_map(bits_of(s)) for s in dump]
    samples = np.concatenate(list(modem.modulate(symbols, 45_000)))
    heard, voice = split(receive(samples, 45_000, voice=True))
    recording = expected["recordings"][0]
    assert [r["hex"] for r in heard] == [m["payload"] for m in recording["messages"]]
    assert [r["hex"] for r in voice] == [v["multiplexed"] for v in recording["voice"]]


@pytest.mark.parametrize("kind", ["control", "facch"])
def test_each_slot_vector_decodes_alone(expected, kind):
    """Their filler is all one corner point, and each has its own seed."""
    for vector in expected[kind][::3]:
        symbols = np.pad(dsp.qam16_map(bits_of(vector["slot"])), 400)
        samples = dsp.mix(np.concatenate(list(modem.modulate([symbols], 45_000))), 700, 45_000)
        first = receive(samples, 45_000)[0]
        assert (first["hex"], first["seed"]) == (vector["payload"], vector["seed"])
