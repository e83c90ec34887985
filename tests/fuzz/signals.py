"""Fuzz targets for every system's transmitter and receiver."""

from functools import cache, partial

import click
import numpy as np

from mcacore.air.systems import NAMES, Channel
from mcacore.cli import systems
from mcacore.cli.systems import Target
from mcacore.errors import InputError
from tests.cli.scenes import RATE, signal_of
from tests.fuzz.choices import Choices, edited
from tests.fuzz.messages import show

LONGEST = 3 * RATE
ODD_SAMPLES = (0, np.nan, np.inf, complex(0, -np.inf), 3e38, 1e-42, 1e14, 1 + 1j)
GAINS = (-1, 1e-30, 1e-12, 1e-3, 1e3, 1e12, 1e30)


def _options(options, choices):
    flags = [option.opts[0] for option in options if option.is_flag and choices.below(2)]
    return click.Command(None, params=list(options)).make_context(None, flags).params


def _decode(name, samples, choices, cuts=()):
    adapter = systems.load(name)
    system = adapter.system
    direction, keep_failed = choices.pick(system.directions), choices.pick((False, True))
    channel = Channel(RATE, direction=direction, keep_failed=keep_failed)
    try:
        decoder = system.decoder(channel, **_options(adapter.decode_options, choices))
        records = [record for piece in np.split(samples, cuts) for record in decoder.feed(piece)]
        records += decoder.flush()
    except InputError as error:
        raise AssertionError("radio damage is no error") from error
    adapter.summary(decoder.counts)
    show(name, records)
    return [record.to_dict() for record in records]


@cache
def _heard(name):
    return _decode(name, signal_of(name), Choices(b""))[:6]


def records(name, data):
    """Edited records are refused by name, or make a signal that the receiver takes."""
    choices, adapter = Choices(data), systems.load(name)
    omitted = choices.pick(((), ("hex",), ("message", "fields", "layer2", "layer3"), ("time",)))
    chosen = [{k: v for k, v in record.items() if k not in omitted} for record in _heard(name)]
    given = [record for record in edited(chosen, choices) if isinstance(record, dict)]
    samples = np.empty(0, np.complex64)
    for block in adapter.encoder(given, Target(RATE), **_options(adapter.encode_options, choices)):
        samples = np.concatenate([samples, block])
        if len(samples) > LONGEST:
            break
    assert np.abs(samples.view(np.float32)).max(initial=0) <= 1
    _decode(name, samples, choices)


def receiver(name, data):
    """A spoilt signal gives the same records however it is cut."""
    choices, samples = Choices(data[8:]), signal_of(name).copy()
    cuts = sorted(choices.below(len(samples)) for _ in range(3))
    with np.errstate(all="ignore"):
        for _ in range(4):
            samples = _spoilt(samples, choices) if choices and len(samples) else samples
    whole = _decode(name, samples, Choices(data[:8]))
    assert _decode(name, samples, Choices(data[:8]), cuts) == whole


def _spoilt(samples, choices):
    start = choices.below(len(samples))
    before, part, after = np.split(samples, [start, start + (1 << choices.below(18))])
    faults = (
        lambda: np.full_like(part, choices.pick(ODD_SAMPLES)),
        lambda: part * choices.pick(GAINS),
        lambda: part * np.exp(0.002j * choices.number(1) * np.arange(len(part))),
        lambda: part + np.random.default_rng(1).normal(size=len(part)) * choices.number(1) / 128,
        lambda: np.resize(part[: 1 + choices.below(1000)], len(part)),
        lambda: part[:0],
        lambda: part[::-1],
        part.conj,
    )
    return np.concatenate([before, choices.pick(faults)(), after]).astype(np.complex64)


TARGETS = {
    f"{name}_{target.__name__}": (partial(target, name), lambda: [b"\0", bytes(range(3, 250, 7))])
    for name in NAMES
    for target in (records, receiver)
}
