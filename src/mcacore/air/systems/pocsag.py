"""Receiving POCSAG."""

from mcacore import pocsag
from mcacore.air.systems import Channel, Decoder, _paging
from mcacore.pocsag.text import TextType


def _decoder(
    channel: Channel,
    *,
    capcodes: _paging.Capcodes = (),
    text_type: TextType | None = None,
    charset: str | None = None,
) -> Decoder:
    receiver = pocsag.Receiver(
        channel.sample_rate, keep_failed=channel.keep_failed, text_type=text_type, charset=charset
    )
    return _paging.CapcodeFilter(receiver, capcodes)


SYSTEM = _paging.system("pocsag", "POCSAG paging (ITU-R M.584)", _decoder, "batches")
