"""The channel code of AMBE+, from the air to a vocoder's input."""

import numpy as np
import pytest

from mcacore import t79
from mcacore.io import write_recording
from mcacore.t79 import voice
from tests.cli.running import run
from tests.t79.signals import RATE, frames, receive, send, speech, voice_slots, with_noise

# Worked out apart from this code, from the rules that three public projects agree on.
CHECK_FRAMES = {
    "0123456789ABCDEF0123": "23C31949A0A6F875134A0531872798F5",
    "80000000000000000000": "C0180200000801002004000000000200",
}
CHECK_SLOT = "A405528501491041440044945542151109051064001105014015041541485511"


def bits_of(digits):
    return np.unpackbits(np.frombuffer(bytes.fromhex(digits), np.uint8))


def test_the_check_frames():
    for bits, frame in CHECK_FRAMES.items():
        assert np.array_equal(t79.AMBE_PLUS.encode(bits_of(bits)), bits_of(frame))


@pytest.mark.parametrize("direction", ["outbound", "inbound", "direct"])
def test_the_check_slot_through_the_air(direction):
    sent = [{"channel": "TCH", "hex": CHECK_SLOT, "scramble_code": 255}] * 12
    found = receive(send(sent, direction=direction), voice=True)
    expected = [
        {"ok": True, "corrected": 0, "bits": b, "frame": f} for b, f in CHECK_FRAMES.items()
    ]
    assert [record["speech"] for record in found] == [expected] * 12


def test_soft_decisions_mend_frames_with_many_wrong_bits():
    sent, bits = voice_slots(100, seed=1, scramble_code=90)
    found = receive(with_noise(send(sent), 6, seed=1), voice=True)
    heard = [frame for record in found for frame in record["speech"]]
    assert [frame["bits"][:9] for frame in heard] == [digits[:9] for digits in bits]
    assert sum(frame["ok"] for frame in heard) >= 198
    assert sum(frame["corrected"] > 4 for frame in heard) > 30  # beyond what hard bits are sure of


def test_other_traffic_and_erasures_are_not_taken_for_speech():
    sent = speech(np.random.default_rng(1), 0, range(100))
    receiver = t79.Receiver(RATE, voice=True)
    receiver.feed(with_noise(send(sent), 8, seed=1))
    receiver.flush()
    assert (receiver.counts["voice"], receiver.counts["voice_failed"]) == (0, 200)
    faded = np.zeros((1, 256), np.int8)
    faded[0, :40] = 100
    assert [frame["ok"] for frame in voice.describe(faded)[0]] == [False, False]


def test_traffic_whose_scramble_code_is_unknown_has_no_speech():
    found = receive(send(voice_slots(3, seed=1, scramble_code=90)[0]), voice=True)
    assert [(record["scramble_code"], "speech" in record) for record in found] == [
        (None, False)
    ] * 3


def test_the_command_saves_a_file_for_each_talker_and_keeps_time(tmp_path):
    rng = np.random.default_rng(1)
    first, first_bits = voice_slots(30, seed=1, slot=1, scramble_code=90)
    second, second_bits = voice_slots(20, seed=2, slot=2, scramble_code=91)
    stolen = frames(rng, "FACCH", 1, 8, slot=1, time=0.45, scramble_code=90)
    samples = send(first + second + stolen, direction="inbound")
    samples[20 * 2560 + 640 :][:640] = 0
    write_recording(tmp_path / "air.wav", with_noise(samples, 25, seed=1), RATE)
    for _ in range(2):
        result = run(
            "decode", "t79", tmp_path / "air.wav", "--json", "--voice-frames", tmp_path / "v"
        )
    assert [record["channel"] for record in result.records] == ["FACCH"]

    for lost in (21, 22, 40, 41):  # a FACCH unit takes the even bits of a slot, then the odd ones
        first_bits[lost] = "00" * 10
    for name, bits in (("0000000.01_inbound_1", first_bits), ("0000000.02_inbound_2", second_bits)):
        expected = np.packbits(t79.AMBE_PLUS.encode([*map(bits_of, bits)])).tobytes()
        assert (tmp_path / "v" / f"{name}.ambe").read_bytes() == expected
        assert (tmp_path / "v" / f"{name}-2.ambe").read_bytes() == expected
    assert len(list((tmp_path / "v").iterdir())) == 4


def test_the_command_shows_frames_and_refuses_a_file_for_a_folder(tmp_path):
    path = tmp_path / "air.wav"
    write_recording(path, send([{"channel": "TCH", "hex": CHECK_SLOT}] * 12), RATE)
    assert f"AMBE+ {' '.join(CHECK_FRAMES)}" in run("decode", "t79", path, "--voice").out
    refused = run("decode", "t79", path, "--voice-frames", path)
    assert refused.status == 2
    assert "cannot make the folder" in refused.err
