"""From samples to records."""

from typing import Any

from numpy.typing import ArrayLike

from mcacore.mca.assumptions import DEFAULT, Assumptions
from mcacore.mca.decoder import BlockDecoder, ReceivedSlot
from mcacore.mca.demodulator import Demodulator, Slots
from mcacore.mca.describer import Describer
from mcacore.mca.modem import OUTBOUND, SUBSLOT, Direction
from mcacore.records import Record


class Receiver:
    """Decodes Digital MCA from complex baseband at any rate and level, within 4 kHz of the carrier.

    Args:
        direction: "outbound" for a repeater's carrier, "inbound" for mobile stations' bursts.
        lcn: Read only the call that has this link channel number, instead of following them all.
        keep_failed: Also give records of the blocks that failed their checks.

    Attributes:
        counts: `sync_found`, `slots`, `lost` (carriers), `blocks`, `mirrored` (blocks), and the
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
        self._describer = Describer(direction, assumptions)
        self._lcn, self._assumptions = lcn, assumptions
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
        records: list[Record] = []
        for slot in self._decoder.decode(batches):
            time, slot_keys = round(slot.time * 1e6) / 1e6, self._slot_keys(slot)
            for block in slot.blocks:
                if block.failed:
                    self.counts[f"failed_{block.failed}"] += 1
                    if not self._keep_failed:
                        continue
                else:
                    self.counts["blocks"] += 1
                    if slot.mirrored:
                        self.counts["mirrored"] += 1
                values = self._describer.describe(block, slot.blocks)
                values |= slot_keys
                records.append(Record("mca", time, values))
        return records

    def _slot_keys(self, slot: ReceivedSlot) -> dict[str, Any]:
        keys: dict[str, Any] = {
            "slot": slot.number,
            "snr_db": round(slot.snr_db * 10) / 10,
            "frequency_offset_hz": round(slot.frequency_offset_hz),
        }
        if slot.format is SUBSLOT:
            keys["subslot"] = slot.subslot + 1
        if slot.format is not OUTBOUND:
            keys["burst"] = "subslot" if slot.format is SUBSLOT else "basic"
            keys["level_db"] = round(slot.level_db * 10) / 10
        return keys
