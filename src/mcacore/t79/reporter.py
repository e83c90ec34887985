"""Making records of what the channels decode, in the order of time."""

import heapq
from collections import Counter
from typing import NamedTuple

from mcacore._keys import Fields
from mcacore.errors import InputError
from mcacore.records import Record
from mcacore.t79.messages import lapdm, numbering
from mcacore.t79.messages.describing import Describer
from mcacore.t79.messages.lapdm import Frame
from mcacore.t79.modem import SAMPLE_RATE, Slot, snr_db
from mcacore.t79.procedures import retransmission
from mcacore.t79.procedures.segmentation import (
    DamagedFrame,
    GaplessReassembler,
    Reassembler,
    unit_sizes,
)
from mcacore.t79.slots import DIRECT_LINKS

_GAPLESS = ("FACCH", "DACCH", "SACCH")
_TICKS = 100_000  # a second, in the time of a record


class Place(NamedTuple):
    """Where a channel is. In direct mode the slot only tells simultaneous stations apart."""

    direction: str
    slot: int


class Reporter:
    """Holds records back while a channel may still come up with earlier ones."""

    def __init__(
        self,
        counts: Counter[str],
        *,
        keep_failed: bool = False,
        layer1: bool = False,
        traffic: bool = False,
        voice: bool = False,
    ) -> None:
        self.counts = counts
        self.keep_failed, self.layer1, self.traffic = keep_failed, layer1, traffic
        self.voice = voice
        self.only_frames = not (keep_failed or layer1 or traffic)
        self.describe = Describer().describe
        self._waiting: list[tuple[float, int, Record]] = []
        self._added = 0
        self._station_of: dict[int, str] = {}  # by SMSI

    def release(self, until: float) -> list[Record]:
        records = []
        while self._waiting and self._waiting[0][0] <= until:
            records.append(heapq.heappop(self._waiting)[2])
        return records

    def add(self, place: Place, channel: str, slot: Slot, values: Fields) -> None:
        (direction, number), (time, _, _, scatter, frequency, colour_code) = place, slot
        all_values: Fields = {"direction": direction, "slot": number, "channel": channel}
        if colour_code is not None and direction not in DIRECT_LINKS:
            all_values["colour_code"] = colour_code
        all_values |= values
        all_values["snr_db"] = snr_db(scatter)
        all_values["frequency_offset_hz"] = round(frequency * SAMPLE_RATE)
        record = Record("t79", round(time * _TICKS) / _TICKS if time > 0 else 0.0, all_values)
        self._added += 1
        heapq.heappush(self._waiting, (time, self._added, record))

    def fail(
        self, count: str, place: Place, channel: str, slot: Slot, why: str, **raw: str
    ) -> None:
        self.counts[count] += 1
        if self.keep_failed:
            self.add(place, channel, slot, {"failed": why, **raw})

    def station_in(self, layer2: Fields) -> str | None:
        """Whom a frame's address means. An SMSI is looked up among those that were assigned."""
        named = None
        if "msi" in layer2:
            named = numbering.msi_name(layer2["msi"], layer2["msi_octets"])
        if "smsi" not in layer2:
            return named
        if named:
            self._station_of[layer2["smsi"]] = named
        if layer2["ac"] == lapdm.RELEASE_SMSI:
            return self._station_of.pop(layer2["smsi"], None)
        return self._station_of.get(layer2["smsi"])


class FrameReader:
    """Turns the units of one logical channel into records of frames."""

    def __init__(self, reporter: Reporter, place: Place, channel: str) -> None:
        self._reporter, self._place, self._channel = reporter, place, channel
        self._sizes = unit_sizes(channel, place.direction)
        self._reassembler = GaplessReassembler() if channel in _GAPLESS else Reassembler()
        self._reassembler.counts = reporter.counts
        self._damaged: dict[lapdm.Address, DamagedFrame] = {}  # I frames that I' may yet repair

    def push(self, unit: bytes, slot: Slot, context: Fields) -> list[Fields]:
        """Take a good unit, and return the layer-3 messages that it completes."""
        ended = self._reassembler.push(unit)
        return self._report(ended, slot, context) if ended else []

    def lose(self, slot: Slot) -> None:
        self._report(self._reassembler.lose(), slot, {})

    def close(self, slot: Slot) -> None:
        self._report(self._reassembler.flush(), slot, {})

    def name_of(self, values: Fields) -> str:
        """The channel to report. DACCH and DCCH differ only in how their frames are addressed."""
        return "DCCH" if self._channel == "DACCH" and values["layer2"]["ai"] else self._channel

    def _report(
        self, ended: list[bytes | DamagedFrame], slot: Slot, context: Fields
    ) -> list[Fields]:
        messages = []
        for data in ended:
            if isinstance(data, DamagedFrame):
                self._keep(data)
                why = f"lost units {', '.join(map(str, data.missing))} of a frame"
                self._reporter.fail("frames_incomplete", self._place, self._channel, slot, why)
            else:
                messages += self._report_frame(data, slot, context)
        return messages

    def _report_frame(self, data: bytes, slot: Slot, context: Fields) -> list[Fields]:
        reporter = self._reporter
        try:
            values = context | reporter.describe(data)
        except InputError as error:
            why, raw = f"layer 2: {error}", data.hex().upper()
            reporter.fail("frames_invalid", self._place, self._channel, slot, why, hex=raw)
            return []
        if station := reporter.station_in(values["layer2"]):
            values["station"] = station
        if "layer3_error" in values:
            reporter.counts["layer3_malformed"] += 1
        reporter.counts["frames"] += 1
        reporter.add(self._place, self.name_of(values), slot, values)
        if self._damaged and (repaired := self._repair(Frame.from_bytes(data))):
            return self._report_frame(repaired, slot, context | {"repaired": True})
        messages: list[Fields] = values["layer3"]
        return messages

    def _repair(self, frame: Frame) -> bytes | None:
        """The I frame that this one makes whole."""
        if frame.kind in ("I", "I'") and (damaged := self._damaged.pop(frame.address, None)):
            repaired = frame.units and retransmission.repair(damaged, frame, self._sizes)
            if isinstance(repaired, bytes):
                return repaired
            if isinstance(repaired, DamagedFrame):
                self._keep(repaired)
        return None

    def _keep(self, damaged: DamagedFrame) -> None:
        if header := retransmission.information_header(damaged):
            self._damaged[header.address] = damaged
            if len(self._damaged) > 16:
                del self._damaged[next(iter(self._damaged))]
