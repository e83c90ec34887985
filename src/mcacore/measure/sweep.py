"""Seeded bit and block error curves, on any executor."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcacore import _arrays
from mcacore._arrays import ceil_div
from mcacore.dsp import propagation
from mcacore.errors import InputError
from mcacore.measure import links
from mcacore.measure.links.scoring import PAGE, Outcome, Samples

TRIAL_BLOCKS = 500  # one signal, acquired once
GROUP_BLOCKS = 20  # errors within a group may go together; groups count as independent
MAX_BLOCKS = 10**8  # in all
_Z = 1.96  # for 95 %

Impairment = Callable[[Samples, float], Samples]  # takes a signal and its sample rate


@dataclass(frozen=True)
class Fading:
    """Rayleigh fading with this largest Doppler shift in Hz.

    With an rms `delay_spread` in seconds, two equal paths fade, twice that far apart.
    """

    doppler: float
    delay_spread: float = 0.0

    def __post_init__(self) -> None:
        if not 0 < self.doppler <= 1000:
            raise InputError(f"doppler must be above 0 and at most 1000 Hz, got {self.doppler}")
        if not 0 <= self.delay_spread <= 1e-3:
            raise InputError(f"delay_spread must be from 0 to 1 ms, got {self.delay_spread} s")


@dataclass(frozen=True)
class Point:
    """Error rates at one Es/N0, each with its 95 % confidence interval.

    Bits are raw: counted before error correction. Paging links count whole pages only. A block is
    lost unless it arrives exactly; `wrong_blocks` passed their check but were never sent.
    """

    esn0_db: float
    bits: int
    bit_error_rate: float | None
    bit_error_rate_low: float | None
    bit_error_rate_high: float | None
    blocks: int
    block_error_rate: float
    block_error_rate_low: float
    block_error_rate_high: float
    wrong_blocks: int


@dataclass(frozen=True)
class _Trial:
    system: str
    link: str | None
    esn0_db: float
    fading: Fading | None
    impairments: Sequence[Impairment]
    discriminator: bool
    seed: tuple[int, int]
    blocks: int


def error_rates(
    system: str,
    esn0_db: Iterable[float],
    *,
    link: str | None = None,
    fading: Fading | None = None,
    impairments: Sequence[Impairment] = (),
    discriminator: bool = False,
    blocks: int = 2000,
    seed: int = 0,
    executor: Executor | None = None,
    progress: Callable[[int], object] | None = None,
) -> list[Point]:
    """Send `blocks` random blocks at each Es/N0, rounded up to a multiple of 20.

    The signal fades, passes each of `impairments`, such as
    `partial(propagation.echo, delay=40e-6, gain_db=-6)`, and then gets its noise. With
    `discriminator`, a paging receiver hears an FM receiver's audio instead of I/Q.

    The result depends on `seed`, and not on the `executor` or its number of workers. `progress` is
    called with the number of blocks of each finished trial.
    """
    if links.find(system, link).block != PAGE and discriminator:
        raise InputError(f"{system} needs I/Q samples: it cannot be heard through a discriminator")
    levels = [float(level) for level in esn0_db]
    if not all(abs(level) <= 200 for level in levels):
        raise InputError("each Es/N0 must be from -200 to 200 dB")
    blocks = rounded_up(_arrays.whole_number(blocks, "blocks", 1))
    if blocks * len(levels) > MAX_BLOCKS:
        raise InputError(f"a sweep has at most {MAX_BLOCKS:,} blocks in all")
    seed = _arrays.whole_number(seed, "seed", 0)
    starts = range(0, blocks, TRIAL_BLOCKS)
    channel = fading, impairments, discriminator
    trials = [
        _Trial(system, link, level, *channel, (seed, start), min(TRIAL_BLOCKS, blocks - start))
        for level in levels
        for start in starts
    ]
    outcomes = _reported(executor.map(_run, trials) if executor else map(_run, trials), progress)
    return [_point(level, list(islice(outcomes, len(starts)))) for level in levels]


def rounded_up(blocks: int) -> int:
    return ceil_div(blocks, GROUP_BLOCKS) * GROUP_BLOCKS


def _reported(
    outcomes: Iterable[Outcome], progress: Callable[[int], object] | None
) -> Iterator[Outcome]:
    for outcome in outcomes:
        if progress:
            progress(len(outcome.lost))
        yield outcome


def _run(trial: _Trial) -> Outcome:
    """Every level gets the same messages, fading and noise, which keeps a curve smooth."""
    rng = np.random.default_rng(trial.seed)
    return links.find(trial.system, trial.link).run(rng, trial.blocks, partial(_impair, trial, rng))


def _impair(
    trial: _Trial, rng: np.random.Generator, samples: Samples, rate: float, noise_at_0_db: float
) -> NDArray[Any]:
    fading = trial.fading
    if fading and fading.delay_spread:
        delay = 2 * fading.delay_spread
        samples = propagation.two_path(samples, rate, fading.doppler, delay, seed=rng)
    elif fading:
        samples = propagation.rayleigh(samples, rate, fading.doppler, seed=rng)
    for impair in trial.impairments:
        try:
            samples = impair(samples, rate)
        except ValueError as error:
            raise InputError(f"at this link's {rate:g} samples/s, {error}") from None
    samples = propagation.add_noise(samples, noise_at_0_db / 10 ** (trial.esn0_db / 10), seed=rng)
    return propagation.discriminated(samples, rate) if trial.discriminator else samples


def _point(esn0_db: float, outcomes: Sequence[Outcome]) -> Point:
    lost = np.concatenate([outcome.lost for outcome in outcomes])
    bits_each = outcomes[0].bits_each
    raw = [outcome.bit_errors for outcome in outcomes if outcome.bit_errors is not None]
    rate, low, high = estimate(np.concatenate(raw), bits_each) if raw else (None, None, None)
    wrong = sum(outcome.wrong for outcome in outcomes)
    bits = len(lost) * bits_each
    return Point(esn0_db, bits, rate, low, high, len(lost), *estimate(lost, 1), wrong)


def estimate(errors: NDArray[np.bool_ | np.float64], each: int) -> tuple[float, float, float]:
    """The rate of errors among `each` tries in every block, and its Wilson interval.

    Fades make errors come together, so the number of tries is cut by the factor by which groups of
    blocks scatter more than independent tries would.
    """
    groups = errors.reshape(-1, GROUP_BLOCKS).sum(axis=1)
    tries = float(errors.size * each)
    rate = float(groups.sum()) / tries
    if 0 < rate < 1 and len(groups) > 1:
        tries /= max(float(groups.var(ddof=1)) / (GROUP_BLOCKS * each * rate * (1 - rate)), 1)
    pull = _Z**2 / tries
    spread = math.sqrt(pull * rate * (1 - rate) + pull**2 / 4)
    low, high = ((rate + pull / 2 + sign * spread) / (1 + pull) for sign in (-1, 1))
    return rate, min(max(low, 0), rate), max(min(high, 1), rate)
