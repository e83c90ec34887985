"""Channel coding, in the form that symysak/arib found on the air."""

from collections.abc import Mapping
from types import MappingProxyType

from mcacore import _arrays
from mcacore.fec import ChannelCoding
from mcacore.fec.stages import Convolutional, Crc, Permute, Scramble, Spare

SEEDS = 512
PROTECTED_BITS = 190  # of a speech frame's 320; the codec's bands are ordered to suit

_SIGNALLING = (
    Crc(exponents=(16, 12, 5, 0), preset=0xFFFF),
    Spare(3),
    Convolutional(delays=((0, 1, 3, 5), (0, 2, 3, 4, 5))),
    Scramble(),
)
CONTROL = ChannelCoding(
    name="CAC", clause="4.1.7.1", info_bits=104, stages=_SIGNALLING, air_bits=256
)
FACCH = ChannelCoding(
    name="FACCH", clause="4.1.7.4", info_bits=232, stages=_SIGNALLING, air_bits=512
)

_EVEN_THEN_ODD = (*range(0, PROTECTED_BITS, 2), *range(1, PROTECTED_BITS, 2), *range(190, 320))
# The CRC's three lowest bits go before the protected bits, and the other four behind them.
_CRC_AROUND_DATA = (196, 195, 194, *range(PROTECTED_BITS), 193, 192, 191, 190, *range(197, 327))
# The interleaver: where on the air each coded bit goes.
_PLACES = [4 * (m // 8) + (3, 1, 259, 257, 2, 0, 258, 256)[m % 8] for m in range(512)]

VOICE = ChannelCoding(
    name="TCH",
    clause="5.4",
    info_bits=320,
    stages=(
        Permute(_EVEN_THEN_ODD),
        Crc(exponents=(7, 5, 3, 0), covers=PROTECTED_BITS),
        Permute(_CRC_AROUND_DATA),
        Convolutional(
            delays=((0, 1, 2, 5, 7), (0, 3, 4, 5, 6, 7)),
            keep="1111 1011 1111 1111",
            unprotected=130,
        ),
        Permute(tuple(sorted(range(512), key=_PLACES.__getitem__))),
        Scramble(),
    ),
    air_bits=512,
)

CODINGS: Mapping[str, ChannelCoding] = MappingProxyType(
    {coding.name.lower(): coding for coding in (CONTROL, FACCH, VOICE)}
)
"""By channel. Sync bursts are coded as `cac`, the common control channels."""


def seed_of(municipality: int) -> int:
    """The scrambler seed for a five-digit local-government code, without its check digit."""
    return _arrays.whole_number(municipality, "municipality", 0, 65535) % SEEDS
