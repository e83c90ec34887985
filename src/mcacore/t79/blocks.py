"""Decoding single blocks: under a known or unknown scramble code, or with either CRC-6."""

from collections.abc import Mapping

import numpy as np

from mcacore._keys import Fields
from mcacore.fec import ChannelCoding
from mcacore.t79 import coding, slots
from mcacore.t79.messages import numbering, summary
from mcacore.t79.messages.words import sync_burst_of
from mcacore.t79.modem import Slot
from mcacore.t79.reporter import Place, Reporter
from mcacore.t79.slots import Soft

_LEAST_QUALITY = 0.9  # one block of noise in 32 passes a CRC-6 with two presets
_LEAST_WORD_FIT = 0.8
_LONG_WORDS = slots.signs(np.array(slots.WORDS[slots.SYNC_BURST :]))


def read_unit(channel: ChannelCoding, soft: Soft, paths: int = coding.LIST_PATHS) -> bytes | None:
    """The W octet and the data, if the CRC holds."""
    decoded = channel.decode(soft, paths=paths)
    return np.packbits(decoded.bits).tobytes() if decoded.ok else None


def find_code(channel: ChannelCoding, soft: Soft, signs: Soft) -> tuple[int, bytes] | None:
    """The scramble code, as a row of `signs`, under which a unit decodes; and the unit.

    Only the code that gives the best codeword gets to try its CRC and its zero bits. Otherwise one
    damaged unit in 256 would pass under some code.
    """
    decoded = channel.decode(soft * signs)
    best = int(decoded.quality.argmax())
    return (best, np.packbits(decoded.bits[best]).tobytes()) if decoded.ok[best] else None


def read_word(presets: Mapping[str, ChannelCoding], soft: Soft) -> tuple[int, str] | None:
    """The information of a block with a CRC-6 as a number, and the preset that matched."""
    for preset, channel in presets.items():
        decoded = channel.decode(soft)
        if decoded.ok and decoded.quality >= _LEAST_QUALITY:
            return slots.to_number(decoded.bits), preset
    return None


def read_sync_burst(reporter: Reporter, place: Place, slot: Slot) -> Fields | None:
    """Report a sync burst, and return its parameters."""
    layout = slots.sync_layout(place.direction)
    heard = layout.take(slot.soft, "SW").astype(int)
    whole_word_fits = abs(_LONG_WORDS @ heard).max() > _LEAST_WORD_FIT * abs(heard).sum()
    word = read_word(coding.SYNC_BURST, layout.take(slot.soft, "SB")) if whole_word_fits else None
    if word is None:
        return None
    number, preset = word
    fields: Fields = sync_burst_of(place.direction).describe(number)
    reporter.counts["sync_bursts"] += 1
    if reporter.layer1:
        station = numbering.call_code_name(fields["id"], fields.get("short_system_code"))
        values = {"fields": fields, "crc6_preset": preset, "station": station}
        values["summary"] = summary.of_sync_burst(place.direction, fields)
        reporter.add(place, "SB", slot._replace(colour_code=fields.get("colour_code")), values)
    return fields
