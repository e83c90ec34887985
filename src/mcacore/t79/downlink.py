"""The slots of a downlink carrier, sorted into its control channel and its calls."""

import numpy as np
from numpy.typing import NDArray

from mcacore.phy.dqpsk import VOTE, WORD
from mcacore.t79 import blocks
from mcacore.t79.downlink_control import Decoded, DownlinkControl, read_units
from mcacore.t79.modem import Slot, slot_time
from mcacore.t79.reporter import Place, Reporter
from mcacore.t79.slots import (
    CONTROL_SLOT,
    IDLE,
    IN_USE,
    MARKED,
    OUTBOUND,
    SLOTS,
    SUPERFRAME,
    SYNC_BURST,
)
from mcacore.t79.tracking import ROLES, Role, Run
from mcacore.t79.traffic import TrafficChannel

_IN_USE_ROLE, _MARKED_ROLE, _IDLE_ROLE = (
    ROLES.index(Role(word)) for word in (IN_USE, MARKED, IDLE)
)
_PLAIN_SUPERFRAME = [_MARKED_ROLE] + [_IN_USE_ROLE] * (SUPERFRAME - 1)
_IDLE_TO_END = 2  # frames; one alone may be a misread word
_GAP_TO_END = SUPERFRAME  # frames without a clear word of the call
_COLOUR_CODES = 64  # a group's vote is CI, which is 0 on a control carrier, and then CC
_NO_BITS = np.zeros(0, np.int8)


class Downlink:
    """Decodes the control slots of a run in one batch, then goes through all slots in order."""

    def __init__(self, reporter: Reporter, scramble_code: int | None) -> None:
        self._reporter, self._scramble_code = reporter, scramble_code
        self._control = DownlinkControl(reporter, self._interrupt_calls)
        self._calls: dict[int, TrafficChannel] = {}  # by slot number
        self._clear_at = [0] * SLOTS  # the last frame that was clearly each call's
        self._run: Run | None = None

    @property
    def settled_until(self) -> float:
        """No record that is still to come is older than this."""
        until = self._control.settled_until
        for call in self._calls.values():
            until = min(until, call.settled_until)
        return until

    def read(self, run: Run) -> None:
        """Take the next slots."""
        (soft, table), first, control = run.slots, run.first_index, self._control
        if run.after_jump:
            control.interrupt()
        self._run = run
        for number in self._calls:
            self._look_ahead(number)
        units, rows = self._sort(run)
        may_pass = len(soft) > SLOTS * SUPERFRAME and control.keeps_count(first, units)
        passed_to = [0] * SLOTS  # frames
        for row in rows:
            frame, number = (first + row) // SLOTS, (first + row) % SLOTS
            if frame < passed_to[number]:
                continue
            start, frequency, scatter, role, clear, vote = table[row].tolist()
            time, colour = slot_time(start), int(vote) % _COLOUR_CODES
            if row in units:
                control.take(Slot(time, frame, _NO_BITS, scatter, frequency, colour), units[row])
            elif role == _MARKED_ROLE and may_pass and self._pass_over(table, row, frame, number):
                passed_to[number] = frame + SUPERFRAME
            else:
                slot = Slot(time, frame, soft[row], scatter, frequency, colour)
                self._take_traffic(slot, number, ROLES[int(role)], clear)
        self._reporter.counts["slots"] += len(soft)
        if run.mirrored:
            self._reporter.counts["mirrored"] += len(soft)

    def close(self) -> None:
        """Give out all that is held back, since the carrier has gone."""
        self._control.close()
        for number in list(self._calls):
            self._calls.pop(number).close()

    def _sort(self, run: Run) -> tuple[dict[int, Decoded], list[int]]:
        """The control units that matter, by row; and the rows of those and of all traffic.

        A slot number that is idle throughout, and has no call to end, is left out.
        """
        soft, table = run.slots
        roles, rows = table[:, WORD].tolist(), list[int]()
        for number in range(SLOTS):
            own = range((number - run.first_index) % SLOTS, len(roles), SLOTS)
            if number == CONTROL_SLOT:
                votes = table[own.start :: SLOTS, VOTE].tolist()
                control = [row for row in own if votes[row // SLOTS] < _COLOUR_CODES]
                units = read_units(soft, control)
                rows += units
                if len(control) < len(own):
                    rows += set(own).difference(control)
            elif number in self._calls or roles[own.start :: SLOTS].count(_IDLE_ROLE) < len(own):
                rows += own
        return units, sorted(rows)

    def _pass_over(self, table: NDArray[np.float64], row: int, frame: int, number: int) -> bool:
        """Take a call's superframe at once, if it is as uneventful as most are."""
        own, call = table[row::SLOTS][:SUPERFRAME], self._calls.get(number)
        _, _, _, roles, clear, votes = own.T.tolist()
        is_plain = roles == _PLAIN_SUPERFRAME and all(clear) and self._clear_at[number] == frame - 1
        has_control = number == CONTROL_SLOT and min(votes) < _COLOUR_CODES
        if has_control or not (is_plain and call and call.pass_over(frame)):
            return False
        self._clear_at[number] = frame + SUPERFRAME - 1
        return True

    def _look_ahead(self, number: int) -> None:
        """Show a call its slots of this run, with the frame of the first."""
        assert self._run
        index, soft = self._run.first_index, self._run.slots.soft
        row = (number - index) % SLOTS
        self._calls[number].look_ahead((index + row) // SLOTS, soft[row::SLOTS])

    def _interrupt_calls(self) -> None:
        for call in self._calls.values():
            call.interrupt()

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
                call.push(slot, marked=None, stolen=stolen)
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
        self._look_ahead(number)
        return call
