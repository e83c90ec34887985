"""The slots of a downlink carrier, sorted into its control channel and its calls."""

from collections.abc import Iterator

import numpy as np

from mcacore.phy.dqpsk import VOTE, WORD
from mcacore.t79 import blocks, coding, modem
from mcacore.t79.downlink_control import DownlinkControl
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

_IDLE_ROLE = ROLES.index(Role(IDLE))
_IDLE_TO_END = 2  # frames; one alone may be a misread word
_GAP_TO_END = SUPERFRAME  # frames without a clear word of the call
_COLOUR_CODES = 64  # a group's vote is CI, which is 0 on a control carrier, and then CC
_CAC_PLACES, _CAC_SIGNS = DOWN_CONTROL.places["CAC"], DOWN_CONTROL.signs["CAC"][ALL_ONES]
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
        votes = table[:, VOTE].tolist()
        thirds = range((CONTROL_SLOT - first) % SLOTS, len(soft), SLOTS)
        units = _control_units(soft, [row for row in thirds if votes[row] < _COLOUR_CODES])
        rows = self._rows_in_use(run)
        for row, values in zip(rows, table.take(rows, 0).tolist(), strict=True):
            start, frequency, scatter, role, clear, vote = values
            frame, number = divmod(first + row, SLOTS)
            time = modem.slot_time(start)
            if number == CONTROL_SLOT and vote < _COLOUR_CODES:
                slot = Slot(time, frame, _NO_BITS, scatter, frequency, int(vote))
                control.take(slot, next(units))
            else:
                slot = Slot(time, frame, soft[row], scatter, frequency, int(vote) % _COLOUR_CODES)
                self._take_traffic(slot, number, ROLES[int(role)], clear)
        self._reporter.counts["slots"] += len(soft)
        if run.mirrored:
            self._reporter.counts["mirrored"] += len(soft)

    def close(self) -> None:
        """Give out all that is held back, since the carrier has gone."""
        self._control.close()
        for number in list(self._calls):
            self._calls.pop(number).close()

    def _rows_in_use(self, run: Run) -> list[int]:
        """All but those of a slot number that is idle throughout, and has no call to end."""
        roles, rows = run.slots.table[:, WORD].tolist(), list[int]()
        for number in range(SLOTS):
            first = (number - run.first_index) % SLOTS
            own = roles[first::SLOTS]
            if number == CONTROL_SLOT or number in self._calls or own.count(_IDLE_ROLE) < len(own):
                rows += range(first, len(roles), SLOTS)
        return sorted(rows)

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


def _control_units(soft: Soft, rows: list[int]) -> Iterator[tuple[bytes, bool, int]]:
    """For these slots: the octets, whether the CRC holds, and the rank of the decoder's path."""
    descrambled = soft.take(rows, 0).take(_CAC_PLACES, 1) * _CAC_SIGNS
    decoded = coding.CAC_OUTBOUND.decode(descrambled, paths=coding.CAC_OUTBOUND_PATHS)
    octets = np.packbits(decoded.bits, 1)
    units = octets.view(f"V{octets.shape[1]}").ravel().tolist()
    return zip(units, decoded.ok.tolist(), decoded.rank.tolist(), strict=True)
