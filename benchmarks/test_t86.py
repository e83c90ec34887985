"""STD-T86 from an I/Q file to speech, with the seed found by trial and four voice slots busy."""

import numpy as np
import pytest

from mcacore import t86
from mcacore.dsp import g7221, propagation
from mcacore.io import open_recording, write_recording
from tests.t86.common import vowel
from tests.t86.link import send

UNIT = "× real time"
SYMBOL_POWER = 0.30625  # of the transmitter's samples, within a burst


def hear(path):
    with open_recording(path) as recording:
        receiver, decoder = t86.Receiver(recording.sample_rate, voice=True), t86.SpeechDecoder()
        heard = sum(len(decoder.feed(receiver.feed(block))) for block in recording.blocks())
    return (heard + len(decoder.feed(receiver.flush()))) / t86.SPEECH_RATE


@pytest.mark.parametrize(
    ("rate", "seconds", "es_n0_db", "target"),
    [(48_000, 40, 20, 300), (48_000, 40, 9, None), (1_024_000, 10, 20, None)],
)
def test_file_to_speech(race, tmp_path, rate, seconds, es_n0_db, target):
    spoken = seconds - 2
    samples = send([], rate, speech=np.resize(vowel(2), spoken * t86.SPEECH_RATE))
    noise = SYMBOL_POWER * rate / 11_250 / 10 ** (es_n0_db / 10)
    samples = propagation.add_noise(propagation.carrier_offset(samples, rate, 100), noise, seed=1)
    path = tmp_path / "broadcast.wav"
    write_recording(path, samples * 0.2, rate)
    assert hear(path) >= spoken
    work = f"STD-T86, {rate // 1000:,} kS/s file to speech at Es/N0 {es_n0_db} dB"
    race(work, UNIT, len(samples) / rate, lambda: hear(path), at_least=target, laps=15)


def test_noise(race, tmp_path):
    path = tmp_path / "noise.wav"
    write_recording(path, propagation.white_noise(20 * 48_000, 0.01, seed=1), 48_000)
    assert hear(path) == 0
    race("STD-T86, searching 48 kS/s of noise", UNIT, 20, lambda: hear(path))


def test_speech_decoding(race):
    frames = g7221.encode(np.tile(vowel(2), 10), forward_bits=190)
    decoder = g7221.Decoder(forward_bits=190)
    race("G.722.1 decoding, 16 kbit/s", UNIT, len(frames) / 50, lambda: decoder.decode(frames))
