"""Receiving FLEX."""

from mcacore import flex
from mcacore.air.systems import Channel, Decoder, System, _paging
from mcacore.phy.paging import stream


def _decoder(
    channel: Channel,
    *,
    capcodes: _paging.Capcodes = (),
    kanji: bool = False,
    system_info: bool = False,
) -> Decoder:
    receiver = flex.Receiver(
        channel.sample_rate, keep_failed=channel.keep_failed, kanji=kanji, system_info=system_info
    )
    return _paging.CapcodeFilter(receiver, capcodes)


SYSTEM = System(
    name="flex",
    title="FLEX and FLEX-TD paging (RCR STD-43)",
    bandwidth=stream.BANDWIDTH,
    raster=_paging.RASTER,
    sample_rate=stream.IQ_RATE,
    minimum_rate=stream.MINIMUM_AUDIO_RATE,
    audio_rate=_paging.AUDIO_RATE,
    decoder=_decoder,
    recognises=lambda counts: counts["frames"] > 0,
)
