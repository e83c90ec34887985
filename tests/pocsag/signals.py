"""POCSAG signals for the tests."""

from pathlib import Path

import numpy as np

from mcacore import pocsag
from mcacore.phy.paging.modulator import Run, modulate
from tests.flex import signals
from tests.flex.signals import RATE

CASES = Path(__file__).parents[1] / "cases/paging"
PREAMBLE, WORD, BATCH = 576, 32, 544  # in bits


def encode(records, *args, **options):
    return signals.encode(records, *args, system=pocsag, **options)


def decode(samples, *args, **options):
    return signals.decode(samples, *args, system=pocsag, **options)


def audio(*runs):
    return np.concatenate(list(modulate(runs, RATE, audio=True)))


def deviations(*pages):
    return pocsag.transmissions(pages)[0].deviations.copy()


def then_hiss(sent, bit_rate=1200, seed=0):
    """The audio of these bits, after which the carrier drops."""
    hiss = np.random.default_rng(seed).normal(0, 0.4, round(1.2 * BATCH * RATE / bit_rate))
    return np.append(audio(Run(sent, bit_rate)), hiss)
