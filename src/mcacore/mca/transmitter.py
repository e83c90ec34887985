"""From records to samples."""

import math
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain, islice
from typing import Any

import numpy as np

from mcacore import _keys
from mcacore._arrays import whole_number
from mcacore.mca import modem, schedule
from mcacore.mca.assumptions import DEFAULT, Assumptions
from mcacore.mca.blocks import MOST_LCN, Block
from mcacore.mca.burst import modulate_burst
from mcacore.mca.encoder import encode_slots
from mcacore.mca.modem import OUTBOUND, SAMPLE_RATE, SLOT_SAMPLES, Complex, Direction
from mcacore.mca.outgoing import likely_direction, read_order

AMPLITUDE = 0.15  # rms: four outer points in phase, with the pulse's overshoot, stay below 1
_BLOCK_SAMPLES = 1 << 17


def transmit(
    records: Iterable[Mapping[str, Any]],
    sample_rate: float,
    *,
    direction: Direction | None = None,
    lcn: int | None = None,
    assumptions: Assumptions = DEFAULT,
) -> Iterator[Complex]:
    """Blocks of samples that carry these records: a repeater's carrier, or inbound bursts.

    A record needs `channel`, and `hex` or else `message` and `fields`; docs/mca.md lists the other
    keys. A mistake raises `RecordError`.

    Args:
        direction: By default that of the first record.
        lcn: For the records that have none. By default the latest channel assignment's.
    """
    modem.check_rate(sample_rate)
    if direction is not None:
        modem.check_direction(direction)
    if lcn is not None:
        whole_number(lcn, "lcn", 0, MOST_LCN)
    blocks = _signal(_keys.undamaged(records), sample_rate, direction, lcn, assumptions)
    return (AMPLITUDE * block for block in blocks if len(block))


def _signal(
    numbered: Iterator[tuple[int, Mapping[str, Any]]],
    sample_rate: float,
    direction: Direction | None,
    lcn: int | None,
    assumptions: Assumptions,
) -> Iterator[Complex]:
    first = next(numbered, None)
    if first is None:
        return
    way = direction or likely_direction(first[1])
    orders = (read_order(index, record, way) for index, record in chain([first], numbered))
    slots_at_once = math.ceil(_BLOCK_SAMPLES / (sample_rate * modem.SLOT_SECONDS))
    if way == "outbound":
        slots = schedule.outbound_slots(orders, lcn)
        yield from _carrier(slots, sample_rate, slots_at_once, assumptions)
        return
    resampler = modem.output_resampler(sample_rate)
    bursts = schedule.inbound_bursts(orders, lcn)
    yield from map(resampler.feed, _bursts(bursts, slots_at_once * SLOT_SAMPLES, assumptions))
    yield np.asarray(resampler.flush(), np.complex64)


def _carrier(
    slots: Iterator[list[Block]], sample_rate: float, at_once: int, assumptions: Assumptions
) -> Iterator[Complex]:
    modulator = modem.Modulator(sample_rate)
    while contents := list(islice(slots, at_once)):
        yield modulator.feed(encode_slots(contents, OUTBOUND, assumptions))
    yield modulator.flush()


def _bursts(
    bursts: Iterable[schedule.Burst], at_once: int, assumptions: Assumptions
) -> Iterator[Complex]:
    """Their sum at the modem's rate, with silence between them."""
    sent, pending = 0, np.zeros(0, np.complex64)
    for burst in bursts:
        whole, fraction = divmod(round(burst.start * SAMPLE_RATE, 6), 1)
        start, bits = int(whole), encode_slots([burst.blocks], burst.format, assumptions)[0]
        samples = modulate_burst(bits, delay=fraction / SAMPLE_RATE, level_db=burst.power_db)
        while (count := min(start - 2 * SLOT_SAMPLES - sent, at_once)) > 0:  # none comes earlier
            yield _padded(pending[:count], count)
            sent, pending = sent + count, pending[count:]
        samples, offset = samples[max(sent - start, 0) :], max(start - sent, 0)
        pending = _padded(pending, offset + len(samples))
        pending[offset : offset + len(samples)] += samples

    yield _padded(pending, len(pending) + SLOT_SAMPLES // 4)


def _padded(samples: Complex, length: int) -> Complex:
    padded = np.zeros(max(length, len(samples)), np.complex64)
    padded[: len(samples)] = samples
    return padded
