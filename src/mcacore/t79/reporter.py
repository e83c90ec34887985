"""Making records of what the channels decode, in the order of time."""

import heapq
import marshal
from collections import Counter
from functools import lru_cache
from typing import NamedTuple

from mcacore._keys import Fields
from mcacore.errors import InputError
from mcacore.records import Record
from mcacore.t79.messages import lapdm, layer3, numbering, summary
from mcacore.t79.messages.lapdm import Frame
from mcacore.t79.modem import SAMPLE_RATE, Slot
from mcacore.t79.procedures import retransmission
from mcacore.t79.procedures.segmentation import DamagedFrame, Reassembler, unit_sizes
from mcacore.t79.slots import DIRECT_LINKS


@lru_cache(maxsize=64)
def _describe(data: bytes) -> tuple[Frame, bytes]:
    """Broadcasts repeat for ever. Values are kept packed, so that each record gets a copy."""
    frame = Frame.from_bytes(data)
    values: Fields = {"hex": data.hex().upper(), "layer2": frame.to_json(), "layer3": []}
    try:
        if frame.has_layer3:
            values["layer3"] = layer3.parse(frame.info)
        values["summary"] = summary.of_frame(frame, values["layer3"])
    except InputError as error:  # a malformed layer 3 does not cost the frame
        values["summary"] = values["layer3_error"] = str(error)
    return frame, marshal.dumps(values)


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
    ) -> None:
        self.counts = counts
        self.keep_failed, self.layer1, self.traffic = keep_failed, layer1, traffic
        self._waiting: list[tuple[float, int, Record]] = []
        self._added = 0
        self._station_of: dict[int, str] = {}  # by SMSI

    def release(self, until: float) -> list[Record]:
        records = []
        while self._waiting and self._waiting[0][0] <= until:
            records.append(heapq.heappop(self._waiting)[2])
        return records

    def add(self, place: Place, channel: str, slot: Slot, values: Fields) -> None:
        common: Fields = {"direction": place.direction, "slot": place.slot, "channel": channel}
        if slot.colour_code is not None and place.direction not in DIRECT_LINKS:
            common["colour_code"] = slot.colour_code
        common |= values
        common["snr_db"] = slot.snr_db
        common["frequency_offset_hz"] = round(slot.frequency * SAMPLE_RATE)
        time = max(round(slot.time, 5), 0.0)
        self._added += 1
        heapq.heappush(self._waiting, (slot.time, self._added, Record("t79", time, common)))

    def fail(
        self, count: str, place: Place, channel: str, slot: Slot, why: str, **raw: str
    ) -> None:
        self.counts[count] += 1
        if self.keep_failed:
            self.add(place, channel, slot, {"failed": why, **raw})

    def describe(self, data: bytes) -> tuple[Frame, Fields]:
        """A frame and the values of its record. An invalid frame raises `InputError`."""
        frame, packed = _describe(data)
        values: Fields = marshal.loads(packed)
        if "layer3_error" in values:
            self.counts["layer3_malformed"] += 1
        if station := self._resolve(frame.address):
            values["station"] = station
        return frame, values

    def _resolve(self, address: lapdm.Address) -> str | None:
        msi, smsi = address.msi, address.smsi
        named = None if msi is None else numbering.msi_name(msi, address.msi_octets)
        if smsi is None:
            return named
        if named:
            self._station_of[smsi] = named
        if address.ac == lapdm.RELEASE_SMSI:
            return self._station_of.pop(smsi, None)
        return self._station_of.get(smsi)


class FrameReader:
    """Turns the units of one logical channel into records of frames."""

    def __init__(self, reporter: Reporter, place: Place, channel: str) -> None:
        self._reporter, self._place, self._channel = reporter, place, channel
        self._sizes = unit_sizes(channel, place.direction)
        self._reassembler = Reassembler()
        self._reassembler.counts = reporter.counts
        self._damaged: dict[lapdm.Address, DamagedFrame] = {}  # I frames that I' may yet repair

    def push(self, unit: bytes, slot: Slot, context: Fields) -> list[Fields]:
        """Take a good unit, and return the layer-3 messages that it completes."""
        return self._report(self._reassembler.push(unit), slot, context)

    def lose(self, slot: Slot) -> None:
        self._report(self._reassembler.lose(), slot, {})

    def close(self, slot: Slot) -> None:
        self._report(self._reassembler.flush(), slot, {})

    def name_of(self, frame: Frame, values: Fields) -> str:
        """The channel to report. DACCH and DCCH differ only in how their frames are addressed."""
        return "DCCH" if self._channel == "DACCH" and frame.address.ai else self._channel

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
        try:
            frame, values = self._reporter.describe(data)
        except InputError as error:
            why, raw = f"layer 2: {error}", data.hex().upper()
            self._reporter.fail("frames_invalid", self._place, self._channel, slot, why, hex=raw)
            return []
        values = context | values
        self._reporter.counts["frames"] += 1
        self._reporter.add(self._place, self.name_of(frame, values), slot, values)
        if frame.kind in ("I", "I'") and (damaged := self._damaged.pop(frame.address, None)):
            repaired = frame.units and retransmission.repair(damaged, frame, self._sizes)
            if isinstance(repaired, bytes):
                return self._report_frame(repaired, slot, context | {"repaired": True})
            if isinstance(repaired, DamagedFrame):
                self._keep(repaired)
        messages: list[Fields] = values["layer3"]
        return messages

    def _keep(self, damaged: DamagedFrame) -> None:
        if header := retransmission.information_header(damaged):
            self._damaged[header.address] = damaged
            if len(self._damaged) > 16:
                del self._damaged[next(iter(self._damaged))]
