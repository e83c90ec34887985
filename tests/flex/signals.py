"""Signals and impairments for the tests and benchmarks of FLEX and POCSAG."""

import re
import subprocess

import numpy as np
from scipy import signal

from mcacore import flex
from mcacore.dsp import propagation

RATE = 22_050
MODES = ("1600/2", "3200/2", "3200/4", "6400/4")
ALPHABET = [chr(code) for code in range(33, 127) if chr(code) != "%"]  # multimon-ng 1.2 garbles it


def decode(samples, rate=RATE, system=flex, **options):
    receiver = system.Receiver(rate, **options)
    return [*receiver.feed(samples), *receiver.flush()]


def encode(records, rate=RATE, system=flex, *, audio=True, **options):
    return np.concatenate(list(system.transmit(records, rate, audio=audio, **options)))


def random_pages(count, seed=0, length=40, **keys):
    rng = np.random.default_rng(seed)
    capcodes = rng.choice(1_900_000, count, replace=False) + 8
    texts = ("".join(rng.choice(ALPHABET, length)) for _ in capcodes)
    return [{"capcode": int(c), "text": t, **keys} for c, t in zip(capcodes, texts, strict=True)]


def full_frames(mode, frames, seed=0):
    """Five 40-character pages in every phase of each frame."""
    phases = {"1600/2": "A", "6400/4": "ABCD"}.get(mode, "AC")
    pages = random_pages(5 * len(phases) * frames, seed, mode=mode)
    return [page | {"phase": phases[n % len(phases)]} for n, page in enumerate(pages)]


def heard(records):
    """The pages that are not marked, as (capcode, text)."""
    return [(r["capcode"], r["text"]) for r in records if "damaged" not in r]


def tally(sent, received):
    """How many of the (capcode, text) pairs are exact, and how many are wrong."""
    wanted = set(heard(sent))
    return len(wanted & set(received)), sum(page not in wanted for page in received)


def with_noise(samples, snr_db, seed=0):
    """White noise over the whole band, against the mean power of the samples."""
    rng = np.random.default_rng(seed)
    power = np.mean(np.abs(samples) ** 2) * 10 ** (-snr_db / 10)
    if np.iscomplexobj(samples):
        noise = rng.standard_normal(2 * len(samples), np.float32).view(np.complex64) * 0.5**0.5
    else:
        noise = rng.standard_normal(len(samples), np.float32)
    return samples + np.float32(power**0.5) * noise


def through_a_discriminator(iq, snr_db, doppler=0, seed=0, bandwidth=12_500):
    """Rayleigh fading if there is a Doppler frequency, then noise, then an FM receiver."""
    faded = propagation.rayleigh(iq, RATE, doppler, seed=seed + 1000) if doppler else iq
    return propagation.discriminated(with_noise(faded, snr_db, seed), RATE, bandwidth)


def multimon_pages(program, audio, mode, corner_hz=None):
    """What multimon-ng reads as (capcode, text), behind a linear-phase low-pass if one is named."""
    if corner_hz:
        taps = signal.firwin(round(2 * RATE / corner_hz) | 1, corner_hz, fs=RATE)
        audio = signal.oaconvolve(audio, taps)
    pcm = (audio * (32767 / np.abs(audio).max())).astype("<i2").tobytes()
    decoder = "FLEX" if mode in MODES else mode
    command = [program, "-q", "-t", "raw", "-f", "alpha", "-a", decoder, "-"]
    # Version 1.2 aborts on some damaged FLEX pages. What it printed until then counts.
    output = subprocess.run(command, input=pcm, capture_output=True, check=False).stdout
    text = output.decode("latin-1").replace("<NUL>", "")
    flex_lines = re.findall(r"\|(\d{9})\|ALN\|(.*)", text)
    pocsag_lines = re.findall(r"Address: +(\d+) .*? Alpha:   (.*)", text)
    return [(int(capcode), text) for capcode, text in flex_lines + pocsag_lines]


def ac_coupled(audio, corner_hz):
    return signal.lfilter(*signal.butter(1, corner_hz, "high", fs=RATE), audio)


def de_emphasised(audio, microseconds):
    pole = np.exp(-1e6 / (microseconds * RATE))
    return signal.lfilter([1 - pole], [1, -pole], audio)


def low_passed(audio, corner_hz):
    return signal.lfilter(*signal.butter(4, corner_hz, fs=RATE), audio)


def wandering(audio, hertz, depth):
    """`depth` is a share of the outer level."""
    return audio + 0.5 * depth * np.sin(2 * np.pi * hertz / RATE * np.arange(len(audio)))
