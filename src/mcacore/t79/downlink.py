"""The slots of a downlink carrier, sorted into its control channel and its calls."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcacore.t79 import blocks, coding, modem
from mcacore.t79.downlink_control import DownlinkControl
from mcacore.t79.messages import summary
from mcacore.t79.messages.words import Collision
from mcacore.t79.modem import Slot
from mcacore.t79.reporter import Place, Reporter
from mcacore.t79.slots import (
    ALL_ONES,
    CONTROL_SLOT,
    DOWN_CONTROL,
    IDLE,
    MARKED,
    OUTBOUND,
    SLOTS,
    SUPERFRAME,
    SYNC_BURST,
    Soft,
)
from mcacore.t79.tracking import ROLES, Role, Run
from mcacore.t79.traffic import TrafficChannel

_UNIT_OCTETS = 12
_OCTET_WEIGHTS = np.array([1 << 16, 1 << 8, 1])  # of the three behind it: S, E and a padding bit
_IDLE_ROLE = ROLES.index(Role(IDLE))
_NO_NEWS = Collision().to_int()  # the uplink is free, and nothing is echoed
_IDLE_TO_END = 2  # frames; one alone may be a misread word
_GAP_TO_END = SUPERFRAME  # frames without a clear word of the call
_CARRIER_BITS = slice(140, 148)  # CI and CC, which every slot but a sync burst has


class _ControlUnit(NamedTuple):
    """What a control slot holds."""

    data: bytes  # the W octet and the data field
    position: int  # in the superframe; -1 if the CRC fails
    collision: int  # the bits E
    rank: int  # of the list decoder's path; 0 is the likeliest
    dummies: int  # good dummy units that were passed over before it


class Downlink:
    """Decodes the control slots of a run in one batch, then goes through all slots in order."""

    def __init__(self, reporter: Reporter, scramble_code: int | None) -> None:
        self._reporter, self._scramble_code = reporter, scramble_code
        self._control = DownlinkControl(reporter)
        self._calls: dict[int, TrafficChannel] = {}  # by slot number
        self._clear_at = [0] * SLOTS  # the last frame that was clearly each call's
        self._upcoming: list[tuple[int, Soft]] = []  # of the present run, by slot number

    @property
    def settled_until(self) -> float:
        """No record that is still to come is older than this."""
        of_calls = [call.settled_until for call in self._calls.values()]
        return min([self._control.settled_until, *of_calls])

    def read(self, run: Run) -> None:
        """Take the next slots."""
        found, soft = run.slots, run.slots.soft.astype(np.int8)
        frames, numbers = np.divmod(np.arange(len(soft)) + run.first_index, SLOTS)
        roles, times = found.word.astype(int), modem.slot_time(found.start)
        on_control_carrier, colours = _vote(soft, found.opens_group)
        is_control = on_control_carrier & (numbers == CONTROL_SLOT)
        self._look_ahead(run.first_index, soft)

        # Most slots say nothing: idle ones that end no call, and dummy units amid others.
        may_have_call = np.bincount(numbers[roles != _IDLE_ROLE], minlength=SLOTS) > 0
        may_have_call[list(self._calls)] = True
        matters = may_have_call[numbers]
        matters[is_control], units = _control_units(soft[is_control], frames[is_control])
        rows = np.flatnonzero(matters)
        time, frame, colour = _pick(rows, times, frames, colours)
        received = map(
            Slot, time, frame, soft[rows], *_pick(rows, found.scatter, found.frequency), colour
        )
        kinds = _pick(rows, is_control, numbers, roles, found.clear)
        for slot, control, number, role, clear in zip(received, *kinds, strict=True):
            if control:
                self._take_control(slot, next(units))
            else:
                self._take_traffic(slot, number, ROLES[role], clear)
        self._reporter.counts["slots"] += len(soft)
        if run.mirrored:
            self._reporter.counts["mirrored"] += len(soft)

    def close(self) -> None:
        """Give out all that is held back, since the carrier has gone."""
        self._control.close()
        for number in list(self._calls):
            self._calls.pop(number).close()

    def _look_ahead(self, first_index: int, soft: Soft) -> None:
        """Show each call its slots of this run, with the frame of the first."""
        rows = [(number - first_index) % SLOTS for number in range(SLOTS)]
        self._upcoming = [((first_index + row) // SLOTS, soft[row::SLOTS]) for row in rows]
        for number, call in self._calls.items():
            call.look_ahead(*self._upcoming[number])

    def _take_control(self, slot: Slot, unit: _ControlUnit) -> None:
        data, position, collision, rank, dummies = unit
        self._control.pass_over(dummies)
        # A path from down the list has had more chances at the CRC, so its position must fit too.
        if not 0 <= position < SUPERFRAME or (rank and not self._control.expects(slot, position)):
            self._control.lose(slot)
            return
        self._control.push(slot, data, position)
        if collision != _NO_NEWS and self._reporter.layer1:
            fields = Collision.describe(collision)
            values = {
                "position": position,
                "fields": fields,
                "summary": summary.of_collision(fields),
            }
            self._reporter.add(Place(OUTBOUND, CONTROL_SLOT), "CAC", slot, values)

    def _take_traffic(self, slot: Slot, number: int, role: Role, clear: bool) -> None:
        word, stolen = role
        call, unclear_for = self._calls.get(number), slot.frame - self._clear_at[number]
        if call and unclear_for >= (_IDLE_TO_END if word == IDLE and clear else _GAP_TO_END):
            self._calls.pop(number).close()
            call = None
        if word == SYNC_BURST and self._take_sync_burst(slot, number):
            return
        if not clear:
            if call:
                call.push(slot, marked=False, stolen=stolen)
        elif word < IDLE:  # in use, or marked
            self._clear_at[number] = slot.frame
            (call or self._open_call(slot, number)).push(slot, word == MARKED, stolen)

    def _take_sync_burst(self, slot: Slot, number: int) -> bool:
        parameters = blocks.read_sync_burst(self._reporter, Place(OUTBOUND, number), slot)
        if parameters is None:
            return False
        if number in self._calls and self._calls[number].has_traffic:
            self._calls.pop(number).close()
        call = self._calls.get(number) or self._open_call(slot, number)
        call.synchronise(slot.frame, parameters)
        self._clear_at[number] = slot.frame
        return True

    def _open_call(self, slot: Slot, number: int) -> TrafficChannel:
        assigned = self._control.assigned_code(number, slot.time)
        code = self._scramble_code if assigned is None else assigned
        call = self._calls[number] = TrafficChannel(self._reporter, Place(OUTBOUND, number), code)
        call.look_ahead(*self._upcoming[number])
        return call


def _pick(rows: NDArray[np.intp], *columns: NDArray[Any]) -> list[list[Any]]:
    """Some rows of each column, as lists, which Python goes through faster than arrays."""
    return [column[rows].tolist() for column in columns]


def _vote(
    soft: Soft, opens_group: NDArray[np.float64]
) -> tuple[NDArray[np.bool_], NDArray[np.integer[Any]]]:
    """For each slot: whether its group's CI says "control carrier", and the group's colour code."""
    votes = np.add.reduceat(soft[:, _CARRIER_BITS], np.flatnonzero(opens_group), dtype=np.int32)
    votes = votes[opens_group.cumsum(dtype=np.intp) - 1]  # each slot gets the sums of its group
    return votes[:, 0] + votes[:, 1] >= 0, np.packbits(votes < 0, 1)[:, 0] % 64


def _control_units(
    soft: Soft, frames: NDArray[np.intp]
) -> tuple[NDArray[np.bool_], Iterator[_ControlUnit]]:
    """Which control slots matter, and the contents of those.

    A slot does not matter if it holds a dummy unit, brings no news in E, and counts on from the
    slot before it to the slot after it.
    """
    descrambled = DOWN_CONTROL.take(soft, "CAC", ALL_ONES)
    decoded = coding.CAC_OUTBOUND.decode(descrambled, paths=coding.CAC_OUTBOUND_PATHS)
    octets = np.packbits(decoded.bits, 1)
    counters, collisions = np.divmod(
        octets[:, _UNIT_OCTETS:] @ _OCTET_WEIGHTS >> 1, 1 << Collision.LENGTH
    )
    positions = counters * decoded.ok - 1
    sound = (positions >= 0) & (positions < SUPERFRAME) & (decoded.rank == 0)
    in_step = (
        sound[1:] & sound[:-1] & (np.diff(frames) == 1) & (np.diff(positions) % SUPERFRAME == 1)
    )
    matters = (octets[:, 0] != 0) | (collisions != _NO_NEWS)
    matters[1:-1] |= ~(in_step[1:] & in_step[:-1])
    matters[:1] = matters[-1:] = True
    rows = np.flatnonzero(matters)
    passed_over = (np.diff(rows, prepend=-1) - 1).tolist()
    units = map(np.ndarray.tobytes, octets[rows, :_UNIT_OCTETS])
    numbers = _pick(rows, positions, collisions, decoded.rank)
    return matters, map(_ControlUnit, units, *numbers, passed_over)
