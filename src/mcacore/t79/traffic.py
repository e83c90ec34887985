"""A traffic channel during one call: finding its superframe and its scramble code."""

import math

import numpy as np

from mcacore._keys import Fields
from mcacore.t79.associated import Call, FastChannel, SlowChannels
from mcacore.t79.modem import Slot
from mcacore.t79.reporter import Place, Reporter
from mcacore.t79.slots import ALL_ONES, SUPERFRAME

_LONGEST_HOLD = 2 * SUPERFRAME  # frames: a superframe mark and two SACCH units come by then
_LONGEST_FADE = 2  # frames missed; after more, another station may have taken the slot


class TrafficChannel:
    """Slots are held back until their scramble code and superframe position are known."""

    def __init__(self, reporter: Reporter, place: Place, code: int | None = None) -> None:
        self.call = Call(reporter, place, code)
        self._fast, self._slow = FastChannel(self.call), SlowChannels(self.call)
        self.look_ahead = self._slow.look_ahead
        self._cycle = len(self.call.cycle)
        self._origin_confirmed = False  # by a second mark; a misread word then cannot move it
        self._held: list[tuple[Slot, bool]] | None = []  # each with whether it was stolen
        self._last: Slot | None = None

    @property
    def settled_until(self) -> float:
        """No record that is still to come is older than this."""
        oldest = self._held[0][0] if self._held else self._last
        return oldest.time if oldest else math.inf

    @property
    def has_traffic(self) -> bool:
        return bool(self._last or self._held)

    def synchronise(self, frame: int, sync_burst: Fields) -> None:
        """Take the superframe position from a sync burst that has one."""
        if sync_burst.get("b"):
            self.call.origin = frame - sync_burst["ssc"]

    def push(self, slot: Slot, marked: bool, stolen: bool) -> None:
        """Take the next slot. A marked one opens a superframe, or in direct mode a PICH word."""
        call = self.call
        if self._last and slot.frame - self._last.frame > _LONGEST_FADE + 1:
            self._origin_confirmed = False
        if call.origin is not None and (slot.frame - call.origin) % self._cycle == 0:
            self._origin_confirmed = marked
        elif marked and (call.direct or not self._origin_confirmed):
            call.origin = slot.frame
        if self._held is None:
            self._take(slot, stolen)
        else:
            self._hold(self._held, slot, stolen)

    def close(self) -> None:
        """End the call."""
        self._stop_holding()
        if self._last:
            self._fast.close(self._last)
            self._slow.close(self._last)

    def _hold(self, held: list[tuple[Slot, bool]], slot: Slot, stolen: bool) -> None:
        call = self.call
        if call.code is None and stolen and held and held[-1][1]:
            self._fast.find_code(held[-1][0], slot)
        held.append((slot, stolen))
        if call.code is None and call.origin is not None and not call.direct:
            self._slow.find_code([slot for slot, _ in held], call.origin)
        if None not in (call.code, call.origin) or slot.frame - held[0][0].frame >= _LONGEST_HOLD:
            self._stop_holding()

    def _stop_holding(self) -> None:
        held, self._held = self._held or [], None
        if self.call.code is None and self.call.direct:
            self.call.code = ALL_ONES  # only automatically selected calls have another
        for slot, stolen in held:
            self._take(slot, stolen)

    def _take(self, slot: Slot, stolen: bool) -> None:
        call = self.call
        if stolen:
            self._fast.push(slot)
        elif self._fast.previous:
            self._fast.pause()
        if call.origin is not None:
            self._slow.push(slot, (slot.frame - call.origin) % self._cycle)
        if call.reporter.traffic:
            self._report_traffic(slot, stolen)
        self._last = slot

    def _report_traffic(self, slot: Slot, stolen: bool) -> None:
        call = self.call
        bits = call.layout.take(slot.soft, "TCH", call.code or 0) < 0
        values = call.context(slot) | {"hex": np.packbits(bits).tobytes().hex().upper()}
        values["stolen"] = stolen
        if "BI" in call.layout.places and call.code is not None:
            values["busy"] = sum(call.layout.take(slot.soft, "BI", call.code).tolist()) < 0
        call.reporter.add(call.place, "TCH", slot, values)
