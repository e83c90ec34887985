"""From records and speech to samples, for testing receivers."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mcacore.t86 import modem, outgoing, schedule, slots
from mcacore.t86.coding import SEEDS, seed_of
from mcacore.t86.messages import NumberNotification
from mcacore.t86.modem import Samples
from mcacore.t86.outgoing import Outgoing
from mcacore.t86.slots import SLOT_SYMBOLS, SYMBOL_RATE, ChannelType, Sync
from mcacore.t86.speech import encode as encode_speech

_DEFAULT_MUNICIPALITY = 1
_BLOCK_SLOTS = 64
_LEAD_SYMBOLS = 12  # room for the first pulse to rise


def transmit(
    records: Iterable[Mapping[str, Any]],
    sample_rate: float,
    *,
    speech: ArrayLike | None = None,
    municipality: int | None = None,
) -> Iterator[Samples]:
    """Blocks of complex samples that carry each record in one burst.

    With `speech` (16 kHz mono: int16, or float with a full scale of 1) the result is a whole
    broadcast, in which the records take their places whatever their times. `municipality` sets
    the scrambler, ahead of any record's `seed`. Mistakes raise `RecordError` before any output.
    """
    modem.check_rate(sample_rate)
    forced = None if municipality is None else seed_of(municipality)
    given = outgoing.read(records)
    code = _municipality(given) if municipality is None else municipality
    lead = _LEAD_SYMBOLS
    if speech is not None:
        placed = list(schedule.broadcast(given, encode_speech(speech), code))
    elif given:
        placed = list(schedule.as_given(given))
        lead = max(lead, round((given[0].time or 0) * SYMBOL_RATE) - slots.SYNC_CELLS.start)
    else:
        return iter(())
    own_seeds = [code % SEEDS if burst.seed is None else burst.seed for _, burst in placed]
    seeds = own_seeds if forced is None else [forced] * len(placed)
    return modem.modulate(_symbols(placed, seeds, lead), sample_rate)


def _municipality(given: Sequence[Outgoing]) -> int:
    """The code that the records imply. A seed is as good as any code that gives it."""
    seed = next((burst.seed for burst in given if burst.seed is not None), None)
    for burst in given:
        message = burst.message if burst.form is slots.FACCH else None
        if isinstance(message, NumberNotification):
            if seed in (None, message.municipality_code % SEEDS):
                return message.municipality_code
            break
    return _DEFAULT_MUNICIPALITY if seed is None else seed


def _symbols(
    placed: Sequence[schedule.Placed], seeds: Sequence[int], lead: int
) -> Iterator[Samples]:
    filler = np.random.default_rng(0)
    yield from _silence(lead)
    sent = 0  # slots
    pairs = zip(placed, seeds, strict=True)
    for _, group in groupby(pairs, lambda pair: pair[0][0] // _BLOCK_SLOTS):
        bursts = {slot: _burst(burst, seed, filler) for (slot, burst), seed in group}
        first, last = min(bursts), max(bursts)
        block = np.zeros((last - first + 1, SLOT_SYMBOLS), np.complex64)
        block[np.subtract(list(bursts), first)] = list(bursts.values())
        yield from _silence((first - sent) * SLOT_SYMBOLS)
        yield block.ravel()
        sent = last + 1


def _burst(burst: Outgoing, seed: int, filler: np.random.Generator) -> Samples:
    assert burst.sync is not None
    bits = burst.form.coding.encode(np.unpackbits(np.frombuffer(burst.payload, np.uint8)), seed)
    kind = burst.voice_type if burst.form is slots.VOICE else ChannelType.FACCH
    return slots.build(burst.sync, kind if burst.sync is Sync.TRAFFIC else None, bits, filler)


def _silence(symbols: int) -> Iterator[Samples]:
    most = _BLOCK_SLOTS * SLOT_SYMBOLS
    for start in range(0, symbols, most):
        yield np.zeros(min(most, symbols - start), np.complex64)
