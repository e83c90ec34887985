"""Receiving POCSAG."""

from typing import Literal

from mcacore import pocsag
from mcacore.air.systems import Channel, Decoder, System, _paging
from mcacore.phy.paging import stream


def _decoder(
    channel: Channel,
    *,
    capcodes: _paging.Capcodes = (),
    text_type: Literal["alpha", "numeric"] | None = None,
) -> Decoder:
    receiver = pocsag.Receiver(
        channel.sample_rate, keep_failed=channel.keep_failed, text_type=text_type
    )
    return _paging.CapcodeFilter(receiver, capcodes)


SYSTEM = System(
    name="pocsag",
    title="POCSAG paging (ITU-R M.584)",
    bandwidth=stream.BANDWIDTH,
    raster=_paging.RASTER,
    sample_rate=stream.IQ_RATE,
    minimum_rate=stream.MINIMUM_AUDIO_RATE,
    audio_rate=_paging.AUDIO_RATE,
    decoder=_decoder,
    recognises=lambda counts: counts["batches"] > 0,
)
