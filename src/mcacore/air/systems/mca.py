"""Receiving Digital MCA."""

from typing import Any

from numpy.typing import NDArray

from mcacore import mca
from mcacore.air.systems import Band, Channel, Decoder, System
from mcacore.errors import InputError
from mcacore.mca import demodulator, modem
from mcacore.mca.assumptions import DEFAULT
from mcacore.records import Record


class _CallDecoder:
    """The receiver, with its records summed up as calls."""

    def __init__(self, receiver: mca.Receiver, assumptions: mca.Assumptions) -> None:
        self._receiver, self._log = receiver, mca.CallLog(assumptions=assumptions)
        self.counts = receiver.counts

    def feed(self, samples: NDArray[Any], /) -> list[Record]:
        return self._log.feed(self._receiver.feed(samples))

    def flush(self) -> list[Record]:
        return self._log.feed(self._receiver.flush()) + self._log.flush()


def _decoder(
    channel: Channel,
    *,
    lcn: int | None = None,
    calls: bool = False,
    follow: bool = False,
    assume: mca.Assumptions = DEFAULT,
) -> Decoder:
    receiver = mca.Receiver(
        channel.sample_rate,
        direction=modem.check_direction(channel.direction or "outbound"),
        lcn=lcn,
        keep_failed=channel.keep_failed and not calls,
        assumptions=assume,
    )
    if follow:
        from mcacore.air.systems._mca_following import FollowingDecoder

        if assume.band_plan is None:
            raise InputError("--follow needs a band plan; give --assume band_plan=FIRST,STEP")
        if channel.direction == "inbound":
            raise InputError("calls are assigned outbound; drop --follow or --direction")
        log = mca.CallLog(assumptions=assume) if calls else None
        return FollowingDecoder(receiver, log, channel.holds_another, lcn)
    return _CallDecoder(receiver, assume) if calls else receiver


SYSTEM = System(
    name="mca",
    title="Digital MCA (RCR STD-32A)",
    bandwidth=demodulator.BANDWIDTH,
    raster=12_500,
    sample_rate=modem.SAMPLE_RATE,
    minimum_rate=modem.MINIMUM_RATE,
    band=Band(frequency=850e6, ppm=50, slot_seconds=modem.SLOT_SECONDS, pull_in=4_000),
    directions=("outbound", "inbound"),
    antennas=2,
    decoder=_decoder,
    recognises=lambda counts: counts["blocks"] > 0,
)
