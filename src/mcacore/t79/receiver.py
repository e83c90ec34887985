"""From samples to records."""

import math
from collections import Counter

import numpy as np
from numpy.typing import ArrayLike

from mcacore import _arrays, dsp
from mcacore.phy.dqpsk import Samples
from mcacore.records import Record
from mcacore.t79 import modem
from mcacore.t79.demodulator import Demodulator
from mcacore.t79.downlink import Downlink
from mcacore.t79.reporter import Reporter
from mcacore.t79.slots import OUTBOUND, Direction, check_direction
from mcacore.t79.stations import Stations
from mcacore.t79.tracking import Run

_PIECE = 1 << 21  # samples at once, which bounds memory


class Receiver:
    """Decodes one carrier blind: a downlink, uplink bursts, direct mode or relay.

    Samples are complex baseband, within 3 kHz of the carrier. A record is a layer-2 frame;
    `layer1` adds sync bursts and the words of the RCH and PICH, and `traffic` the raw traffic bits.
    `direction` narrows the search: "inbound" takes all that mobiles send, "direct" leaves out the
    uplink. `scramble_code` is tried first on traffic whose assignment was not heard.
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
    ) -> None:
        modem.check_rate(sample_rate)
        check_direction(direction)
        if scramble_code is not None:
            scramble_code = _arrays.whole_number(scramble_code, "scramble_code", 0, 255)
        self.counts: Counter[str] = Counter()
        self._direction, self._scramble_code = direction, scramble_code
        self._tuner = dsp.Tuner(sample_rate, modem.SAMPLE_RATE, bandwidth=modem.BANDWIDTH)
        self._reporter = Reporter(
            self.counts, keep_failed=keep_failed, layer1=layer1, traffic=traffic
        )
        self._restart()

    def feed(self, samples: ArrayLike) -> list[Record]:
        """Return the records that these samples complete, in the order of time."""
        signal = _arrays.array_of(samples, "samples", "c", "complex (I/Q)")
        if signal.ndim != 1:
            raise ValueError(f"samples must have one axis, got the shape {signal.shape}")
        records = []
        for start in range(0, len(signal), _PIECE):
            records += self._decode(self._tuner.feed(signal[start : start + _PIECE]))
        return records

    def flush(self) -> list[Record]:
        """Return the last records. The receiver is then ready for another stream."""
        records = self._decode(self._tuner.flush().astype(np.complex64), last=True)
        self._downlink.close()
        self._stations.close(self._demodulator.time)
        self._restart()
        return records + self._reporter.release(math.inf)

    def _restart(self) -> None:
        direction, code = self._direction, self._scramble_code
        self._demodulator = Demodulator(downlink=direction in (None, OUTBOUND))
        self._downlink = Downlink(self._reporter, code)
        self._stations = Stations(self._reporter, code, uplink=direction != "direct")

    def _decode(self, samples: Samples, last: bool = False) -> list[Record]:
        records = []
        for found in self._demodulator.feed(samples, last):
            if isinstance(found, Run):
                self._stations.end_tracks()
                self._downlink.read(found)
            else:
                if self._direction != OUTBOUND:
                    self._stations.read(found)
                if self._demodulator.downlink_gone:
                    self._downlink.close()
            now = self._demodulator.time
            until = min(now, self._downlink.settled_until, self._stations.settled_until)
            records += self._reporter.release(until)
        return records
