"""The Digital MCA receiver: samples in, records out.

1. The front end (`dsp/_front_end.py`) brings each antenna to 12 samples a symbol, without outliers
   or DC.
2. `acquisition` searches for the three sync symbols on a coarse grid of times and frequencies. They
   are the same in every format and in a mirrored spectrum, so one search serves all. The pilots
   then tell the format, the spectral sense, and whether it was only noise.
3. Outbound, `tracking` follows the carrier from slot to slot, which costs less than a search and
   holds through weaker signals. Inbound, `burst_finder` finds each burst by itself, since the
   stations share neither clock nor frequency.
4. The equaliser estimates the channel from the sync and pilot symbols, under the best of several
   models of fading. Its soft bits are log-likelihood ratios, so a faded symbol counts for little.
   It also tells a slot that lost samples or a wrong clock have distorted.
5. `batch` decodes and checks every block that has a CRC. `decoder` then goes through the slots in
   turn and follows their calls, and `reporter` makes records of the blocks.

Stages 1 to 4 are the `Demodulator`. Nothing runs until a whole slot has come, and each stage then
takes all that have as one batch.
"""

from numpy.typing import ArrayLike

from mcacore.mca.assumptions import DEFAULT, Assumptions
from mcacore.mca.decoder import BlockDecoder
from mcacore.mca.demodulator import Demodulator
from mcacore.mca.modem import Direction
from mcacore.mca.reporter import Reporter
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
        self._lcn, self._assumptions = lcn, assumptions
        self.counts = self._demodulator.counts
        self._reporter = Reporter(direction, assumptions, self.counts, keep_failed=keep_failed)

    def feed(self, samples: ArrayLike) -> list[Record]:
        """The records that these samples complete. Two rows of them are two antennas."""
        records: list[Record] = []
        for piece in self._demodulator._pieces(samples):
            if batches := self._demodulator._advance(piece):
                records += self._reporter.records(self._decoder.each(batches))
        return records

    def flush(self) -> list[Record]:
        """End the stream. The receiver can then take another."""
        slots = self._decoder.decode(self._demodulator.flush())
        self._decoder = BlockDecoder(lcn=self._lcn, assumptions=self._assumptions)
        return self._reporter.records(slots)

    def _offer(self, lcn: int, caller: int, slots: int, time: float | None = None) -> None:
        """Note a channel assignment from another carrier: at `time`, or else as if heard now."""
        self._decoder.offer(
            self._demodulator._seconds if time is None else time, lcn, caller, slots
        )
