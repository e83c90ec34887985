"""Receiving FLEX."""

from mcacore import flex
from mcacore.air.systems import Channel, Decoder, _paging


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


SYSTEM = _paging.system("flex", "FLEX and FLEX-TD paging (RCR STD-43)", _decoder, "frames")
