"""Where each functional channel's bits lie among a slot's data bits (4.2.6, Annex 3).

Element i of a layout is the place of the channel's bit i. Place 0 is the standard's D1.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mcacore import fec

Places = NDArray[np.intp]


def _between(first: int, last: int) -> Places:
    return np.arange(first - 1, last, dtype=np.intp)


def _interleaved(places: Places) -> Places:
    """Rows of 16 bits, sent by columns, two bits at a time."""
    pairs = places.reshape(8, -1, 2)
    return pairs.swapaxes(0, 1).ravel()


@dataclass(frozen=True, eq=False)
class UserField:
    """A SACCH, and the bits whose channel it names."""

    channel: str  # the user's own, which is sent as it is
    stolen_by: str
    half: int
    sacch: Places
    payload: Places
    facch: Places
    rcch3: Places  # inbound only; in a basic slot, FILL comes first


def _user_field(channel: str, first: int, half: int = 0) -> UserField:
    """Two bits of SACCH start each eighth of the field."""
    stolen_by, bits = {"TCH": ("FACCH1", 688), "UPCH": ("FACCH2", 224)}[channel]
    eighths = _between(first, first + bits - 1).reshape(8, -1)
    sacch, payload = eighths[:, :2].ravel(), eighths[:, 2:].ravel()
    coded = _interleaved(payload), _interleaved(payload[-208:])
    return UserField(channel, stolen_by, half, sacch, payload, *coded)


RCCH1 = _interleaved(_between(1, 112))
OUTBOUND_CAC = _interleaved(_between(113, 800)).reshape(2, 344)  # Table 3-1: -F and -B
INBOUND_CAC = _interleaved(_between(1, 224))  # Table 3-2
OUTBOUND_TCH = _user_field("TCH", 113)  # Table 3-3
OUTBOUND_UPCH = (_user_field("UPCH", 113), _user_field("UPCH", 457, half=1))  # Table 3-4
INBOUND_TCH = _user_field("TCH", 1)  # Tables 3-5 and 3-6
INBOUND_UPCH = _user_field("UPCH", 1)  # Table 3-7

# One place of each coding; golden vectors show its bits in this order.
PLACES = {
    "rcch1": RCCH1,
    "cac_outbound": OUTBOUND_CAC[0],
    "cac_inbound": INBOUND_CAC,
    "sacch": OUTBOUND_TCH.sacch,
    "facch1": OUTBOUND_TCH.facch,
    "facch2": INBOUND_UPCH.facch,
    "rcch3": INBOUND_UPCH.rcch3,
}

# What we send where there is no channel. The standard leaves it open; it must only look random,
# and differ from the test pattern of chapter 6.
FILL = fec.pn9(0x1FF, 800, tap=4)
