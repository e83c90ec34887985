"""STD-T86 from an I/Q file to speech, with the seed found by trial and four voice slots busy."""

import numpy as np
import pytest
import soundfile

from mcacore import t86
from mcacore.dsp import propagation
from mcacore.io import open_recording, write_recording
from mcacore.phy import g7221
from tests.cli.running import run
from tests.t86.common import vowel
from tests.t86.link import send

UNIT = "× real time"
SYMBOL_POWER = 0.30625  # of the transmitter's samples, within a burst
BLOCK = 1 << 20  # as the command line reads a file


def hear(path):
    with open_recording(path) as recording:
        receiver, decoder = t86.Receiver(recording.sample_rate, voice=True), t86.SpeechDecoder()
        heard = sum(len(decoder.feed(receiver.feed(block))) for block in recording.blocks(BLOCK))
    return (heard + len(decoder.feed(receiver.flush()))) / t86.SPEECH_RATE


def record(path, rate, seconds, es_n0_db):
    """Write a broadcast with this much speech, and return the file's length in seconds."""
    samples = send([], rate, speech=np.resize(vowel(2), seconds * t86.SPEECH_RATE))
    noise = SYMBOL_POWER * rate / 11_250 / 10 ** (es_n0_db / 10)
    samples = propagation.add_noise(propagation.carrier_offset(samples, rate, 100), noise, seed=1)
    write_recording(path, samples * 0.2, rate)
    return len(samples) / rate


@pytest.mark.parametrize(("es_n0_db", "target"), [(20, 300), (9, None)])
def test_file_to_speech(race, tmp_path, es_n0_db, target):
    path = tmp_path / "broadcast.wav"
    length = record(path, 48_000, 38, es_n0_db)
    assert hear(path) >= 38
    work = f"STD-T86, 48 kS/s file to speech at Es/N0 {es_n0_db} dB"
    race(work, UNIT, length, lambda: hear(path), at_least=target, laps=25 if target else 7)


@pytest.mark.parametrize(("rate", "seconds"), [(48_000, 38), (1_024_000, 8)])
def test_command(race, tmp_path, rate, seconds):
    path, speech = tmp_path / "broadcast.wav", tmp_path / "speech.wav"
    length = record(path, rate, seconds, 20)
    work = f"`decode t86 --audio`, {rate // 1000:,} kS/s, without start-up"
    race(work, UNIT, length, lambda: run("decode", "t86", path, "--audio", speech), laps=10)
    assert soundfile.info(speech).duration >= seconds


def test_noise(race, tmp_path):
    path = tmp_path / "noise.wav"
    write_recording(path, propagation.white_noise(20 * 48_000, 0.01, seed=1), 48_000)
    assert hear(path) == 0
    race("STD-T86, searching 48 kS/s of noise", UNIT, 20, lambda: hear(path))


def test_speech_decoding(race):
    frames = g7221.encode(np.tile(vowel(2), 10), forward_bits=190)
    decoder = g7221.Decoder(forward_bits=190)
    race("G.722.1 decoding, 16 kbit/s", UNIT, len(frames) / 50, lambda: decoder.decode(frames))
