"""The STD-T86 receiver: samples in, records out.

1. The front end (`dsp/_front_end.py`) takes out outliers and DC, and `baseband` holds the result.
2. `acquisition` looks for sync words, where `spectrum` says that a carrier may be. Their ten
   symbols prove little, and the scrambler's seed is unknown, so a candidate counts only when its
   burst decodes, under some seed and spectral sense.
3. The burst kernel (`phy/qam16_bursts.py`, with the `tables`) follows that track from slot to slot.
   It filters, equalises, levels and decodes each burst, and learns timing, frequency and echoes
   from those that pass. Gain and phase are found afresh in each, since nothing promises a coherent
   carrier between bursts.
4. `demodulator` steers stages 2 and 3. It searches again where bursts stop decoding, and holds back
   the doubtful ones, which a better track may read again. A new track is also followed backwards,
   to recover what went by before it was found.
5. `reporter` makes records of the bursts, and follows each broadcast from its start to its end.
"""

from collections import Counter

from numpy.typing import ArrayLike

from mcacore import _arrays
from mcacore.records import Record
from mcacore.t86.coding import seed_of
from mcacore.t86.demodulator import Demodulator
from mcacore.t86.reporter import Reporter

_PIECE_SECONDS = 2  # decoded at once: enough to spread the cost of a call, yet within the cache


class Receiver:
    """Decodes an STD-T86 downlink from complex samples centred within 6 kHz of its carrier.

    The scrambler seed is found by trial unless `municipality`, the five-digit local-government
    code, sets it. With `voice`, each speech frame also gives a record, for a `SpeechDecoder`.
    With `keep_failed`, so does each burst that failed its check.
    """

    def __init__(
        self,
        sample_rate: float,
        *,
        municipality: int | None = None,
        voice: bool = False,
        keep_failed: bool = False,
    ) -> None:
        self.counts: Counter[str] = Counter()
        """How often each stage passed or failed."""
        self._sample_rate, self._voice, self._keep_failed = float(sample_rate), voice, keep_failed
        self._seed = None if municipality is None else seed_of(municipality)
        self._restart()

    def feed(self, samples: ArrayLike) -> list[Record]:
        """Return the records that these samples complete."""
        signal = _arrays.array_of(samples, "samples", "c", "complex I/Q")
        if signal.ndim != 1:
            raise ValueError(f"samples must have one axis, got shape {signal.shape}")
        self._samples += len(signal)
        piece = round(_PIECE_SECONDS * self._sample_rate)
        for start in range(0, len(signal), piece):
            for bursts in self._demodulator.feed(signal[start : start + piece]):
                self._reporter.report(bursts)
            self._reporter.wait_until(self._demodulator.settled_time)
        return self._reporter.take()

    def flush(self) -> list[Record]:
        """End the stream and return its last records. What is fed next starts again at time 0."""
        for bursts in self._demodulator.flush():
            self._reporter.report(bursts)
        self._reporter.finish(self._samples / self._sample_rate)
        records = self._reporter.take()
        self._restart()
        return records

    def _restart(self) -> None:
        self._samples = 0
        self._demodulator = Demodulator(self._sample_rate, self._seed, self.counts)
        self._reporter = Reporter(self.counts, voice=self._voice, keep_failed=self._keep_failed)
