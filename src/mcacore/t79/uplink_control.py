"""The control bursts of mobile stations."""

import math

import numpy as np

from mcacore.t79 import blocks, coding, modem, slots
from mcacore.t79.modem import Slot
from mcacore.t79.reporter import FrameReader, Place, Reporter
from mcacore.t79.slots import CONTROL_SLOT, INBOUND, UP_FIRST, UP_LATER

_UPLINK_PAUSE_SECONDS = 2.0  # that ends an unfinished frame
_SAME_SLOT_SECONDS = 0.0006
_COLOUR_CODES = 64
_UP = Place(INBOUND, CONTROL_SLOT)


class UplinkControl:
    """The uplink SCCH. Its two formats and its colour code are told by the CRC."""

    _FORMATS = ((UP_FIRST, coding.CAC_INBOUND_FIRST), (UP_LATER, coding.CAC_INBOUND_LATER))

    def __init__(self, reporter: Reporter) -> None:
        self._reporter = reporter
        self._reader = FrameReader(reporter, _UP, "SCCH")
        self._colour_code: int | None = None
        self._last: Slot | None = None
        self._beat = modem.Beat()

    def push(self, slot: Slot) -> bool:
        """Take a burst of slot 3 if it is, or on this carrier has to be, a control burst."""
        if self._last and slot.time - self._last.time > _UPLINK_PAUSE_SECONDS:
            self._reader.close(slot)
        found = self._decode(slot)
        if found:
            self._colour_code, unit = found
            if not self._beat.is_kept_by(slot.time):
                self._reader.close(slot)  # it is another mobile, or samples were lost
            self._reporter.counts["units"] += 1
            self._reader.push(unit, slot._replace(colour_code=self._colour_code), {})
        elif self._last and _whole_frames(slot.time - self._last.time):
            self._reporter.fail("units_failed", _UP, "SCCH", slot, "CRC")
            self._reader.lose(slot)
        else:
            return False
        self._last = slot
        return True

    def close(self, now: float) -> None:
        """Give up an unfinished frame."""
        if self._last:
            self._reader.close(self._last._replace(time=max(now, self._last.time)))
        self._last = None

    def _decode(self, slot: Slot) -> tuple[int, bytes] | None:
        sent = slots.to_number(np.less(UP_FIRST.take(slot.soft, "CC"), 0))
        likely = sent if self._colour_code is None else self._colour_code
        for paths in (1, coding.LIST_PATHS):
            for layout, channel in self._FORMATS:
                if unit := blocks.read_unit(channel, layout.take(slot.soft, "CAC", likely), paths):
                    return likely, unit
        for layout, channel in self._FORMATS:
            signs = layout.signs["CAC"][:_COLOUR_CODES]
            if found := blocks.find_code(channel, layout.take(slot.soft, "CAC"), signs):
                return found
        return None


def _whole_frames(seconds: float) -> bool:
    return abs(math.remainder(seconds, slots.FRAME_SECONDS)) < _SAME_SLOT_SECONDS
