"""A traffic channel during one call: finding its superframe and its scramble code."""

import math

from mcacore._keys import Fields
from mcacore.t79 import voice
from mcacore.t79.associated import Call, FastChannel, SlowChannels
from mcacore.t79.modem import Slot
from mcacore.t79.reporter import Place, Reporter
from mcacore.t79.slots import ALL_ONES, SUPERFRAME, Soft, to_hex

_LONGEST_HOLD = 2 * SUPERFRAME  # frames: a superframe mark and two SACCH units come by then
_LONGEST_FADE = 2  # frames missed; after more, another station may have taken the slot


class TrafficChannel:
    """Slots are held back until their scramble code and superframe position are known."""

    def __init__(self, reporter: Reporter, place: Place, code: int | None = None) -> None:
        self.call = Call(reporter, place, code)
        self._fast, self._slow = FastChannel(self.call), SlowChannels(self.call)
        self._upcoming: tuple[int, Soft] | None = None  # a frame, and the slots from it on
        self._foreseen: dict[int | None, list[Fields]] = {}  # their traffic, by scramble code
        self._cycle = len(self.call.cycle)
        self._origin_confirmed = False  # by a second mark; a misread word then cannot move it
        self._held: list[tuple[Slot, bool]] | None = []  # each with whether it was stolen
        self._silent = 0  # held slots, from the first on, at which no record can be
        self._last: Slot | None = None  # that is no longer held
        self.has_traffic = False

    @property
    def settled_until(self) -> float:
        """No record that is still to come is older than this."""
        if self._held:
            return self._held[self._silent][0].time
        unfinished = self.call.reporter.keep_failed or self._slow.has_enough_parts
        return self._last.time if self._last and unfinished else math.inf

    def look_ahead(self, first_frame: int, soft: Soft) -> None:
        """See the slots that are about to be pushed, so as to decode them in batches."""
        self._upcoming, self._foreseen = (first_frame, soft), {}
        self._slow.look_ahead(first_frame, soft)

    def pass_over(self, frame: int) -> bool:
        """Take the superframe from this frame on at once, if nothing in it gives a record.

        Its slots were shown to `look_ahead`, and have clear words and none stolen.
        """
        call, last = self.call, self._last
        is_steady = call.reporter.only_frames and self._held is None and not self._fast.previous
        is_due = call.origin is not None and (frame - call.origin) % SUPERFRAME == 0
        if not (last and is_steady and is_due and self._slow.pass_over(frame)):
            return False
        self._last, self._origin_confirmed = last._replace(frame=frame + SUPERFRAME - 1), True
        return True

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
            if self._held and not call.direct:  # they were silent by the old origin, and stay so
                self._held, self._silent = self._held[self._silent :], 0
        self.has_traffic = True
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
        if self._silent == len(held) - 1 and self._is_silent(*held[-1], slot.frame):
            self._silent += 1
        held.append((slot, stolen))
        if call.code is None and call.origin is not None and not call.direct:
            self._slow.find_code([slot for slot, _ in held], call.origin)
        if None not in (call.code, call.origin) or slot.frame - held[0][0].frame >= _LONGEST_HOLD:
            self._stop_holding()

    def _is_silent(self, slot: Slot, stolen: bool, next_frame: int) -> bool:
        """Whether no record can have this slot's time, so that other channels need not wait."""
        call = self.call
        if stolen or not call.reporter.only_frames:
            return False
        if call.origin is None:
            return call.direct
        channel, part, count = call.cycle[(slot.frame - call.origin) % self._cycle]
        return channel != "SACCH" or part + next_frame - slot.frame < count

    def _stop_holding(self) -> None:
        held, self._held, self._silent = self._held or [], None, 0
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
        first, soft = self._upcoming or (0, slot.soft[:0])
        if first <= slot.frame < first + len(soft):
            if call.code not in self._foreseen:
                self._foreseen[call.code] = self._describe(soft)
            traffic = self._foreseen[call.code][slot.frame - first]
        else:
            [traffic] = self._describe(slot.soft[None])
        values = call.context(slot) | traffic
        values["stolen"] = stolen
        for frame in traffic.get("speech", ()):
            call.reporter.counts["voice" if frame["ok"] else "voice_failed"] += 1
        call.reporter.add(call.place, "TCH", slot, values)

    def _describe(self, soft: Soft) -> list[Fields]:
        """What the traffic of these slots is under the present scramble code."""
        layout, code = self.call.layout, self.call.code
        traffic = layout.take(soft, "TCH", code or 0)
        rows: list[Fields] = [{"hex": digits, "stolen": False} for digits in to_hex(traffic < 0)]
        if code is not None and "BI" in layout.places:
            for row, total in zip(rows, layout.take(soft, "BI", code).sum(1).tolist(), strict=True):
                row["busy"] = total < 0
        if code is not None and self.call.reporter.voice:
            for row, speech in zip(rows, voice.describe(traffic), strict=True):
                row["speech"] = speech
        return rows
