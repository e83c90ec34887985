"""The STD-T79 receiver: samples in, records out.

1. The front end (`dsp/_front_end.py`) brings the input to four samples a symbol, and blanks
   outliers. Level and DC are then measured anew for each group of 16 slots.
2. `acquisition` looks for a downlink. It correlates phase steps with the sync words, since a
   carrier offset turns all steps alike. Hits on one slot grid propose a lock, and whole slots must
   prove it: uplink bursts have the same words, but leave the guard time empty.
3. While there is a downlink, `tracking` follows its clock and frequency group by group. Otherwise
   it reads bursts, each with its own timing and frequency, and `demodulator` tries stage 2 again
   wherever there is signal that is no clear burst. Both searches go further afield if the
   spectrum is lopsided; `neighbours` then keeps other channels out.
4. Detection is coherent, which is more sensitive than comparing neighbouring symbols. The carrier
   comes from fourth powers, averaged for as long as the fading allows.
5. `downlink` sorts slots into the control channel and the calls. `stations` sorts bursts into
   uplink, direct mode and relay, which takes a few of them. So `reporter` holds records until both
   have settled, and releases them in the order of time.
6. No check spans the units of a frame. So wherever timing, counter or superframe mark jump, samples
   may have been lost, and the frames in progress are given up.
"""

import math
from collections import Counter

from numpy.typing import ArrayLike

from mcacore import _arrays, dsp
from mcacore.dsp._front_end import FrontEnd
from mcacore.records import Record
from mcacore.t79 import modem
from mcacore.t79.demodulator import Demodulator
from mcacore.t79.downlink import Downlink
from mcacore.t79.reporter import Reporter
from mcacore.t79.slots import OUTBOUND, Direction, check_direction
from mcacore.t79.stations import Stations
from mcacore.t79.tracking import Run

_PIECE = 1 << 20  # samples at once, which bounds memory
_LARGEST = 2.0**64  # of a sample, as the tuner has it


class Receiver:
    """Decodes one carrier blind: a downlink, uplink bursts, direct mode or relay.

    A record is a layer-2 frame, unless an option adds more.

    Args:
        sample_rate: Of the complex baseband, from 24,000 samples a second up.
        keep_failed: Also report what fails its check, with the reason in `failed`.
        direction: Narrows the search. "inbound" takes all that mobiles send, and "direct" leaves
            out the uplink.
        layer1: Also report sync bursts, the words of the RCH and PICH, and collision control.
        traffic: Also report the raw bits of traffic slots.
        scramble_code: Is tried first on traffic whose assignment was not heard.
        voice: As `traffic`, and each slot's `speech` is its two AMBE+ frames, corrected.
        wide_search: Look for the carrier within 15 kHz, and not only within 3 kHz.
    """

    def __init__(
        self,
        sample_rate: float,
        *,
        keep_failed: bool = False,
        direction: Direction | None = None,
        layer1: bool = False,
        traffic: bool = False,
        scramble_code: int | None = None,
        voice: bool = False,
        wide_search: bool = True,
    ) -> None:
        modem.check_rate(sample_rate)
        check_direction(direction)
        if scramble_code is not None:
            scramble_code = _arrays.whole_number(scramble_code, "scramble_code", 0, 255)
        self.counts: Counter[str] = Counter()
        self._direction, self._scramble_code = direction, scramble_code
        self._wide_search = wide_search
        self._tuner = None
        if sample_rate != modem.SAMPLE_RATE:
            self._tuner = dsp.Tuner(sample_rate, modem.SAMPLE_RATE, bandwidth=modem.BANDWIDTH)
        self._reporter = Reporter(
            self.counts,
            keep_failed=keep_failed,
            layer1=layer1,
            traffic=traffic or voice,
            voice=voice,
        )
        self._restart()

    def feed(self, samples: ArrayLike) -> list[Record]:
        """Return the records that these samples complete, in the order of time."""
        signal = _arrays.array_of(samples, "samples", "c", "complex (I/Q)")
        if signal.ndim != 1:
            raise ValueError(f"samples must have one axis, got the shape {signal.shape}")
        records = []
        for start in range(0, len(signal), _PIECE):
            self._front.feed(signal[start : start + _PIECE])
            records += self._decode()
        return records

    def flush(self) -> list[Record]:
        """Return the last records. The receiver is then ready for another stream."""
        self._front.finish()
        records = self._decode(last=True)
        self._downlink.close()
        self._stations.close(self._demodulator.time)
        self._restart()
        return records + self._reporter.release(math.inf)

    def _restart(self) -> None:
        direction, code = self._direction, self._scramble_code
        self._front = FrontEnd(self._tuner, largest=_LARGEST)
        self._demodulator = Demodulator(
            self._front, downlink=direction in (None, OUTBOUND), wide=self._wide_search
        )
        self._downlink = Downlink(self._reporter, code)
        self._stations = Stations(self._reporter, code, uplink=direction != "direct")

    def _decode(self, last: bool = False) -> list[Record]:
        records = []
        for found in self._demodulator.advance(last):
            if not isinstance(found, Run):
                if self._direction != OUTBOUND:
                    self._stations.read(found)
                if self._demodulator.downlink_gone:
                    self._downlink.close()
            elif found.alone:
                passing = Downlink(self._reporter, self._scramble_code)
                passing.read(found)
                passing.close()
            else:
                self._stations.end_tracks()
                self._downlink.read(found)
            now = self._demodulator.time
            until = min(now, self._downlink.settled_until, self._stations.settled_until)
            records += self._reporter.release(until)
        return records
