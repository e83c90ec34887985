"""Partial retransmission (4.2.2.3.6): sending only the units of an I frame that were lost."""

from collections.abc import Sequence
from dataclasses import replace

from mcacore.errors import InputError
from mcacore.t79.messages.lapdm import Frame
from mcacore.t79.procedures.segmentation import DamagedFrame, UnitSizes


def information_header(damaged: DamagedFrame) -> Frame | None:
    """The I frame that `damaged` begins as, if enough of it arrived to tell."""
    try:
        frame = Frame.from_bytes(damaged.head)
    except InputError:
        return None
    return frame if frame.kind == "I" else None


def resend(original: Frame, wanted: Sequence[int], sizes: UnitSizes) -> Frame | None:
    """The I' frame with the `wanted` units of `original`; None if it has no such units."""
    pieces = sizes.cut(original.to_bytes())
    units = tuple(sorted(set(wanted)))
    if not units or units[-1] >= len(pieces):
        return None
    # The list (a, 0) stands for unit a and all after it.
    whole_tail = len(units) > 2 and 0 < units[0] == len(pieces) - len(units)
    header = replace(original, kind="I'", units=(units[0], 0) if whole_tail else units, info=b"")
    body = [pieces[unit].ljust(sizes.later, b"\0") for unit in units[:-1]] + [pieces[units[-1]]]
    return replace(header, info=bytes(_padding(header, sizes)) + b"".join(body))


def repair(damaged: DamagedFrame, resent: Frame, sizes: UnitSizes) -> bytes | DamagedFrame | None:
    """Fill gaps from an I' frame. None if it does not belong to `damaged`."""
    header, pieces = information_header(damaged), list(damaged.pieces)
    if header is None or (header.address, header.ns) != (resent.address, resent.ns):
        return None
    units: Sequence[int] = resent.units
    if len(units) == 2 and units[0] > 0 and units[1] == 0:
        units = range(units[0], len(pieces))
    body = resent.info[_padding(replace(resent, info=b""), sizes) :]
    arrived = UnitSizes(sizes.later, sizes.later).cut(body)
    if not body or len(arrived) != len(units) or max(units) >= len(pieces):
        return None
    for unit, piece in zip(units, arrived, strict=True):
        if unit < len(pieces) - 1 and len(piece) < sizes.of(unit):
            return None
        pieces[unit] = piece[: sizes.of(unit)]
    if None in pieces:
        return DamagedFrame(tuple(pieces))
    return b"".join(piece or b"" for piece in pieces)


def _padding(header: Frame, sizes: UnitSizes) -> int:
    """The octets that fill up the last unit of an I' frame's address and control fields."""
    pieces = sizes.cut(header.to_bytes())
    return sizes.of(len(pieces) - 1) - len(pieces[-1])
