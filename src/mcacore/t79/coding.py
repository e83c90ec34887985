"""Channel coding (4.1.8). Scrambling follows multiplexing, so it belongs to the slots."""

from collections.abc import Mapping
from types import MappingProxyType

import numpy as np

from mcacore._arrays import Bits
from mcacore.fec import ChannelCoding
from mcacore.fec.stages import AppendZeros, BlockCode, BlockInterleave, Convolutional, Crc

_CRC_16 = Crc((16, 12, 5, 0), preset=0xFFFF)
_CODE = Convolutional(((0, 1, 3, 5), (0, 2, 3, 4, 5)))
_BCH_8_4 = BlockCode(((0, 1, 2), (1, 2, 3), (0, 1, 3), (0, 2, 3)))
_N = AppendZeros(3)

CAC_OUTBOUND = ChannelCoding(
    name="cac_outbound",
    clause="4.1.8",
    info_bits=119,
    stages=(_CRC_16, _CODE, BlockInterleave(20, 14)),
    air_bits=280,
)
CAC_INBOUND_FIRST = ChannelCoding(
    name="cac_inbound_first",
    clause="4.1.8",
    info_bits=64,
    stages=(_CRC_16, _CODE, BlockInterleave(17, 10)),
    air_bits=170,
)
CAC_INBOUND_LATER = ChannelCoding(
    name="cac_inbound_later",
    clause="4.1.8",
    info_bits=88,
    stages=(_N, _CRC_16, _CODE, BlockInterleave(16, 14)),
    air_bits=224,
)
SACCH = ChannelCoding(
    name="sacch",
    clause="4.1.8",
    info_bits=56,
    stages=(_N, _CRC_16, _CODE, BlockInterleave(16, 10)),
    air_bits=160,
)
FACCH = ChannelCoding(  # also the DACCH and DCCH of direct mode
    name="facch",
    clause="4.1.8",
    info_bits=104,
    stages=(_N, _CRC_16, _CODE, BlockInterleave(16, 16)),
    air_bits=256,
)


def _with_both_presets(
    name: str, info_bits: int, code: Convolutional | BlockCode, rows: int
) -> dict[str, ChannelCoding]:
    """The preset of CRC-6 is not settled. All ones is sent; all zeros is accepted too."""
    return {
        preset: ChannelCoding(
            name=name,
            clause="4.1.8",
            info_bits=info_bits,
            stages=(Crc((6, 1, 0), preset=register), code, BlockInterleave(rows, 8)),
            air_bits=8 * rows,
        )
        for preset, register in (("ones", 0x3F), ("zeros", 0))
    }


SYNC_BURST = _with_both_presets("sync_burst", 41, _CODE, 13)
RCH = _with_both_presets("rch", 14, _BCH_8_4, 5)
PICH = _with_both_presets("pich", 22, _BCH_8_4, 7)

CODINGS: Mapping[str, ChannelCoding] = MappingProxyType(
    {
        coding.name: coding
        for coding in (
            *(CAC_OUTBOUND, CAC_INBOUND_FIRST, CAC_INBOUND_LATER, SACCH, FACCH),
            *(presets["ones"] for presets in (SYNC_BURST, RCH, PICH)),
        )
    }
)

# Each path of the list decoder adds 1 in 65,536 to the chance that damage passes the CRC. The
# downlink CAC can afford more, since its superframe counter has to fit as well.
LIST_PATHS, CAC_OUTBOUND_PATHS = 8, 16


def encode_pich(word: Bits, preset: str = "ones") -> Bits:
    """The 60 bits that five bursts carry."""
    return np.pad(PICH[preset].encode(word), (0, 4))


def encode_unit(coding: ChannelCoding, unit: bytes) -> Bits:
    """The air bits of a W octet and its data."""
    return coding.encode(np.unpackbits(np.frombuffer(unit, np.uint8)))
