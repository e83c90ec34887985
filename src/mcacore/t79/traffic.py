"""A traffic channel during one call: finding its superframe and its scramble code."""

import math

import numpy as np

from mcacore._keys import Fields
from mcacore.t79 import voice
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
        self._last: Slot | None = None  # that was not held
        self._latest: Slot | None = None

    @property
    def settled_until(self) -> float:
        """No record that is still to come is older than this."""
        if self._held:
            return self._held[0][0].time
        unfinished = self.call.reporter.keep_failed or self._slow.has_enough_parts
        return self._last.time if self._last and unfinished else math.inf

    @property
    def has_traffic(self) -> bool:
        return self._latest is not None

    def synchronise(self, frame: int, sync_burst: Fields) -> None:
        """Take the superframe position from a sync burst that has one."""
        if sync_burst.get("b"):
            self.call.origin = frame - sync_burst["ssc"]

    def push(self, slot: Slot, marked: bool | None, stolen: bool) -> None:
        """Take the next slot.

        A marked one opens a superframe, or in direct mode a PICH word. None is an unclear word.
        """
        call = self.call
        if self._last and slot.frame - self._last.frame > _LONGEST_FADE + 1:
            self._origin_confirmed = False
        is_due = call.origin is not None and (slot.frame - call.origin) % self._cycle == 0
        if marked is not None and marked != is_due:  # whole frames were lost, or a word is misread
            self.end_frames()
        if is_due:
            self._origin_confirmed = bool(marked)
        elif marked and (call.direct or not self._origin_confirmed):
            call.origin = slot.frame
        self._latest = slot
        if self._held is None:
            self._take(slot, stolen)
        else:
            self._hold(self._held, slot, stolen)

    def interrupt(self) -> None:
        """Note that samples were lost. No frame goes on, and the superframe must be found anew."""
        self.close()
        self.call.origin, self._origin_confirmed = None, False
        self._held, self._last = [], None

    def close(self) -> None:
        """End the call."""
        self._stop_holding()
        if self._last:
            self._fast.close(self._last)
            self._slow.close(self._last)

    def end_frames(self) -> None:
        """Give up the frames in progress, since what follows may be of others."""
        if self._last:
            self._fast.end_frame(self._last)
            self._slow.end_frame(self._last)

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
        soft = call.layout.take(slot.soft, "TCH", call.code or 0)
        values = call.context(slot)
        values["hex"] = np.packbits(soft < 0).tobytes().hex().upper()
        values["stolen"] = stolen
        if "BI" in call.layout.places and call.code is not None:
            values["busy"] = sum(call.layout.take(slot.soft, "BI", call.code).tolist()) < 0
        if call.reporter.voice and call.code is not None:
            values["speech"] = voice.describe(soft)
            for frame in values["speech"]:
                call.reporter.counts["voice" if frame["ok"] else "voice_failed"] += 1
        call.reporter.add(call.place, "TCH", slot, values)
