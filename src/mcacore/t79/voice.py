"""The channel code of AMBE+ at 4,000 bit/s of speech and 2,400 bit/s of protection.

Some networks use this vocoder (DVSI's rate index 26). Nothing on the air is known to say so, but
other traffic is not made of its code words. There is no vocoder here.
"""

import numpy as np

from mcacore._keys import Fields
from mcacore.fec import ChannelCoding
from mcacore.fec.stages import Convolutional, Permute
from mcacore.t79.slots import Soft, signs, to_hex

FRAME_SECONDS = 0.02

_PROTECTED, _PLAIN, _CODED = 36, 44, 84  # speech bits of both classes; what the first become
_ROWS = 12  # of the interleaver, which is filled column by column and sent row by row
_LEAST_QUALITY = 0.9  # there is no CRC, so this is all that tells speech from other bits
_LEAST_HEARD = 64  # coded bits; where most are erased, any others fit some code word

# `Convolutional` puts the plain bits first, but they fill the interleaver last.
_FILLED = np.roll(np.arange(_PLAIN + _CODED), _CODED)
_SENT = np.concatenate([_FILLED[row::_ROWS] for row in range(_ROWS)])
_IS_CODED = _SENT >= _PLAIN

AMBE_PLUS = ChannelCoding(
    name="ambe_plus",
    clause="5",
    info_bits=_PROTECTED + _PLAIN,
    stages=(
        Convolutional(((0, 1, 2, 3, 6), (0, 2, 3, 5, 6)), unprotected=_PLAIN),
        Permute(_SENT),
    ),
    air_bits=_PLAIN + _CODED,
)


def describe(traffic: Soft) -> list[list[Fields]]:
    """The two frames in each row of 256 descrambled soft bits. The odd bits are the earlier one."""
    soft = np.stack([traffic[:, 1::2], traffic[:, 0::2]], 1).reshape(2 * len(traffic), -1)
    speech = AMBE_PLUS.decode(soft).bits
    frames = AMBE_PLUS.encode(speech)
    agreement = (signs(frames) * soft)[:, _IS_CODED]
    is_speech = agreement.sum(1) > _LEAST_QUALITY * abs(agreement).sum(1)
    is_speech &= (agreement > 0).sum(1) >= _LEAST_HEARD
    columns = is_speech.tolist(), (agreement < 0).sum(1).tolist(), to_hex(speech), to_hex(frames)
    described = [
        {"ok": ok, "corrected": corrected, "bits": bits, "frame": frame}
        for ok, corrected, bits, frame in zip(*columns, strict=True)
    ]
    return [described[first : first + 2] for first in range(0, len(described), 2)]
