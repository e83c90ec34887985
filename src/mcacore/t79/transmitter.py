"""From records to samples."""

from collections.abc import Iterable, Iterator
from functools import cache

import numpy as np
from numpy.typing import NDArray

from mcacore import _arrays
from mcacore._arrays import Bits
from mcacore._keys import Given
from mcacore.phy.dqpsk import Samples
from mcacore.t79 import coding, modem, slots
from mcacore.t79.messages import words
from mcacore.t79.outgoing import read_items
from mcacore.t79.schedule import Occupancy, Schedule
from mcacore.t79.slots import (
    ALL_ONES,
    CONTROL_SLOT,
    DIRECT_LINKS,
    INBOUND,
    OUTBOUND,
    SLOT_BITS,
    SLOTS,
    SUPERFRAME,
    Direction,
    Layout,
)

_BLOCK = 50  # frames at once
_TAIL = 2  # frames after the last record
_DUMMY = bytes(12)


def transmit(
    records: Iterable[Given],
    sample_rate: float,
    *,
    direction: Direction | None = None,
    colour_code: int = 0,
) -> Iterator[Samples]:
    """Blocks of complex baseband for records as a `Receiver` returns them, or for shorter ones.

    `direction` and `colour_code` are for records that have none. All records are checked before the
    first block; a mistake raises `RecordError`.
    """
    modem.check_rate(sample_rate)
    slots.check_direction(direction)
    items = read_items(records, direction)
    schedule = Schedule(items, _arrays.whole_number(colour_code, "colour_code", 0, 63))
    downlink = (items[0].direction if items else direction or OUTBOUND) == OUTBOUND
    return modem.modulate(_blocks(schedule, downlink), sample_rate)


def _blocks(schedule: Schedule, downlink: bool) -> Iterator[tuple[Bits, NDArray[np.bool_]]]:
    ci = slots.CONTROL_CARRIER if schedule.has_control else slots.TRAFFIC_CARRIER
    idle = np.array([idle_slot(number, ci, schedule.colour_code) for number in range(SLOTS)])
    length = schedule.length + _TAIL
    for first in range(0, length, _BLOCK):
        frames = range(first, min(first + _BLOCK, length))
        bits = np.tile(idle, (len(frames), 1, 1))
        on_air = np.full((len(frames), SLOTS, SLOT_BITS // 2), downlink)
        for frame, number, layout, slot in _slots_in_use(schedule, frames, downlink, ci):
            bits[frame - first, number], on_air[frame - first, number] = slot, layout.on_air
        yield bits, on_air


def _slots_in_use(
    schedule: Schedule, frames: range, downlink: bool, ci: int
) -> Iterator[tuple[int, int, Layout, Bits]]:
    if downlink and schedule.has_control:
        units = [schedule.units.get(frame, (_DUMMY,))[0] for frame in frames]
        usual = words.Collision().to_bits()
        collisions = [schedule.collisions.get(frame, usual) for frame in frames]
        positions = [(frame - schedule.origin) % SUPERFRAME for frame in frames]
        built = control_slots(units, positions, collisions, schedule.colour_code)
        for frame, slot in zip(frames, built, strict=True):
            yield frame, CONTROL_SLOT, slots.DOWN_CONTROL, slot
    else:
        for frame in filter(schedule.units.__contains__, frames):
            yield frame, CONTROL_SLOT, *uplink_control_slot(*schedule.units[frame])
    for number, calls in enumerate(schedule.calls):
        for call in calls:
            for frame in range(
                max(call.frames.start, frames.start), min(call.frames.stop, frames.stop)
            ):
                yield frame, number, *_call_slot(call, frame, number, ci)


def idle_slot(number: int, ci: int, colour_code: int) -> Bits:
    """What an idle slot holds besides these is unknown. We send scrambled zeros."""
    return slots.DOWN_TRAFFIC.build(slots.IDLE + number, code=ALL_ONES, CI=ci, CC=colour_code)


def control_slots(
    units: list[bytes], positions: list[int], collisions: list[Bits], colour_code: int
) -> list[Bits]:
    """Downlink control slots."""
    data = np.unpackbits(np.frombuffer(b"".join(units), np.uint8)).reshape(len(units), -1)
    counters = [slots.to_bits(position + 1, 5) for position in positions]
    coded = coding.CAC_OUTBOUND.encode(np.hstack([data, counters, collisions]))
    return [
        slots.DOWN_CONTROL.build(
            _word_in_use(CONTROL_SLOT, position), code=ALL_ONES, CC=colour_code, CAC=bits
        )
        for position, bits in zip(positions, coded, strict=True)
    ]


def uplink_control_slot(unit: bytes, colour_code: int) -> tuple[Layout, Bits]:
    """An uplink control burst, in the format that the unit's length calls for."""
    first = 8 * len(unit) == coding.CAC_INBOUND_FIRST.info_bits
    layout = slots.UP_FIRST if first else slots.UP_LATER
    coded = coding.encode_unit(
        coding.CAC_INBOUND_FIRST if first else coding.CAC_INBOUND_LATER, unit
    )
    word = slots.IN_USE + CONTROL_SLOT
    return layout, layout.build(word, True, colour_code, CC=colour_code, CAC=coded)


def _word_in_use(number: int, position: int) -> int:
    return number + (slots.IN_USE if position else slots.MARKED)


def _call_slot(call: Occupancy, frame: int, number: int, ci: int) -> tuple[Layout, Bits]:
    direct, uplink = DIRECT_LINKS.get(call.direction), call.direction == INBOUND
    if frame in call.sync_bursts:
        layout = slots.sync_layout(call.direction)
        word = direct.sync_burst if direct else slots.SYNC_BURST + number
        return layout, layout.build(word, uplink, SB=call.sync_bursts[frame])
    layout, code, position = (
        slots.traffic_layout(call.direction),
        call.code or 0,
        call.position(frame),
    )
    given, stolen = call.traffic.get(frame), frame in call.halves
    traffic = given.bits.copy() if given else np.zeros(len(layout.places["TCH"]), np.uint8)
    if stolen:
        first, half = call.halves[frame]
        traffic[first::2] = half
    part = call.parts.get(frame, _filler(bool(direct))[position])
    if direct:
        word = (direct.non_voice if call.voice is False else direct.voice)[position > 0]
        return layout, layout.build(word, stolen, code, TCH=traffic, PICH=part)
    word = _word_in_use(number, position)
    of_downlink = {} if uplink else {"CI": ci, "BI": 0 if given and not given.busy else 0xFF}
    return layout, layout.build(
        word, stolen != uplink, code, TCH=traffic, SACCH=part, CC=call.colour_code, **of_downlink
    )


@cache
def _filler(direct: bool) -> Bits:
    """By position: a PICH word for group 0, or an idle RCH word and dummy SACCH units."""
    if direct:
        return coding.encode_pich(words.Pich(id=0).to_bits()).reshape(slots.PICH_PARTS, -1)
    idle, dummy = (
        channel.encode(np.zeros(channel.info_bits, np.uint8))
        for channel in (coding.RCH["ones"], coding.SACCH)
    )
    return np.concatenate([idle, dummy, dummy]).reshape(SUPERFRAME, -1)
