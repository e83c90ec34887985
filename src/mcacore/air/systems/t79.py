"""Receiving ARIB STD-T79."""

from typing import Any

from numpy.typing import NDArray

from mcacore import t79
from mcacore.air.systems import Channel, Decoder, System
from mcacore.records import Record
from mcacore.t79 import modem, slots

_LONGEST_DELAY = 3.0  # seconds for which the receiver may hold a record back


class _CallDecoder:
    """A receiver whose records are summed up."""

    def __init__(self, receiver: t79.Receiver, sample_rate: float) -> None:
        self._receiver, self._log = receiver, t79.CallLog()
        self._sample_rate, self._heard = sample_rate, 0
        self.counts = receiver.counts

    def feed(self, samples: NDArray[Any]) -> list[Record]:
        self._heard += len(samples)
        until = self._heard / self._sample_rate - _LONGEST_DELAY
        return self._log.feed(self._receiver.feed(samples), until=until)

    def flush(self) -> list[Record]:
        return self._log.feed(self._receiver.flush()) + self._log.flush()


def _decoder(
    channel: Channel,
    *,
    calls: bool = False,
    layer1: bool = False,
    traffic: bool = False,
    scramble_code: int | None = None,
) -> Decoder:
    receiver = t79.Receiver(
        channel.sample_rate,
        keep_failed=channel.keep_failed,
        direction=slots.check_direction(channel.direction),
        layer1=layer1 or calls,
        traffic=traffic or calls,
        scramble_code=scramble_code,
    )
    return _CallDecoder(receiver, channel.sample_rate) if calls else receiver


SYSTEM = System(
    name="t79",
    title="ARIB STD-T79 digital mobile radio",
    bandwidth=modem.BANDWIDTH,
    raster=12_500,
    sample_rate=modem.SAMPLE_RATE,
    minimum_rate=modem.MINIMUM_RATE,
    directions=slots.DIRECTIONS,
    decoder=_decoder,
    # A lone burst's sync word is too short to go by: pager signals imitate it.
    recognises=lambda counts: counts["slots"] > 0 or counts["units"] + counts["sync_bursts"] > 2,
)
