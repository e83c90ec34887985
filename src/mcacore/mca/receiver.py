"""From samples to records."""

from collections.abc import Iterator
from typing import Any

from numpy.typing import ArrayLike

from mcacore.mca import messages
from mcacore.mca.assumptions import DEFAULT, Assumptions
from mcacore.mca.blocks import CAC_BITS, COMMON_CHANNELS, Block, to_hex
from mcacore.mca.decoder import BlockDecoder, ReceivedSlot
from mcacore.mca.demodulator import Demodulator, Slots
from mcacore.mca.messages import Concatenation
from mcacore.mca.modem import OUTBOUND, SUBSLOT, Direction
from mcacore.records import Record

HALVES = ("F", "B")
CONTINUATION = "continuation"  # the `message` of a concatenated message's second half
INCOMPLETE = "incomplete"  # and of a half whose other half is lost
_UNCODED = ("TCH", "UPCH")


class Receiver:
    """Decodes Digital MCA from complex baseband at any rate and level, within 4 kHz of the carrier.

    Args:
        direction: "outbound" for a repeater's carrier, "inbound" for mobile stations' bursts.
        lcn: Read only the call that has this link channel number, instead of following them all.
        keep_failed: Also give records of the blocks that failed their checks.

    Attributes:
        counts: `sync_found`, `slots`, `lost` (carriers), `blocks`, `mirrored` (slots), and the
            failed blocks by reason: `failed_crc` and `failed_lcn`.
    """

    def __init__(
        self,
        sample_rate: float,
        *,
        direction: Direction = "outbound",
        lcn: int | None = None,
        keep_failed: bool = False,
        assumptions: Assumptions = DEFAULT,
    ) -> None:
        self._demodulator = Demodulator(sample_rate, direction=direction)
        self._decoder = BlockDecoder(lcn=lcn, assumptions=assumptions)
        self._direction, self._lcn, self._assumptions = direction, lcn, assumptions
        self._keep_failed = keep_failed
        self.counts = self._demodulator.counts

    def feed(self, samples: ArrayLike) -> list[Record]:
        """The records that these samples complete. Two rows of them are two antennas."""
        return self._records(self._demodulator.feed(samples))

    def flush(self) -> list[Record]:
        """End the stream. The receiver can then take another."""
        records = self._records(self._demodulator.flush())
        self._decoder = BlockDecoder(lcn=self._lcn, assumptions=self._assumptions)
        return records

    def _records(self, batches: list[Slots]) -> list[Record]:
        return [
            record for slot in self._decoder.decode(batches) for record in self._slot_records(slot)
        ]

    def _slot_records(self, slot: ReceivedSlot) -> Iterator[Record]:
        place: dict[str, Any] = {"direction": self._direction, "slot": slot.number}
        signal = {
            "snr_db": round(slot.snr_db * 10) / 10,
            "frequency_offset_hz": round(slot.frequency_offset_hz),
        }
        if slot.format is not OUTBOUND:
            place["burst"] = "subslot" if slot.format is SUBSLOT else "basic"
            signal["level_db"] = round(slot.level_db * 10) / 10
        if slot.format is SUBSLOT:
            place["subslot"] = slot.subslot + 1
        time, passed = round(slot.time * 1e6) / 1e6, 0
        for block in slot.blocks:
            if block.failed:
                self.counts[f"failed_{block.failed}"] += 1
            else:
                passed += 1
            if self._keep_failed or not block.failed:
                yield Record("mca", time, {**place, **self._content(block, slot), **signal})
        self.counts["blocks"] += passed
        if passed and slot.mirrored:
            self.counts["mirrored"] += 1

    def _content(self, block: Block, slot: ReceivedSlot) -> dict[str, Any]:
        channel, outbound = block.channel, slot.format is OUTBOUND
        values: dict[str, Any] = {"channel": channel}
        if outbound and channel not in ("RCCH1", "TCH", "FACCH1"):
            values["half"] = HALVES[block.half]
        values["hex"] = to_hex(block.value, block.length(self._direction))
        if block.failed:
            values["failed"] = block.failed
        elif channel in _UNCODED:
            values["message"], values["fields"] = None, {}
        elif outbound and channel in COMMON_CHANNELS:
            values["message"], values["fields"] = _describe_common(block, slot.blocks)
        else:
            described = messages.describe(channel, block.value, direction=self._direction)
            values["message"], values["fields"] = described
        if channel != "RCCH1" and not block.on_common_slot:
            values["lcn"] = block.lcn
        if self._assumptions.band_plan and "channel" in values.get("fields", ()):
            number = values["fields"]["channel"]["frequency_number"]
            values["assigned_frequency_hz"] = self._assumptions.frequency_hz(number)
        values["corrected_bits"] = block.corrected
        return values


def _describe_common(block: Block, blocks: list[Block]) -> tuple[str, dict[str, Any]]:
    """The record of a concatenated message's first half describes the whole (4.3.8.3)."""
    parts = {each.half: each.value & 3 for each in blocks if each.channel == "RCCH2"}
    if parts[block.half] not in (Concatenation.FIRST_HALF, Concatenation.SECOND_HALF):
        return messages.describe(block.channel, block.value)
    halves = [each.value for each in blocks if each.channel == block.channel]
    if parts != {0: Concatenation.FIRST_HALF, 1: Concatenation.SECOND_HALF} or len(halves) < 2:
        return INCOMPLETE, {}
    if block.half:
        return CONTINUATION, {}
    return messages.describe(block.channel, halves[0] << CAC_BITS | halves[1], concatenated=True)
