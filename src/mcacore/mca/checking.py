"""From equalised slots to checked bits, in batches and without any memory of earlier slots."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from mcacore.mca import slots as layouts
from mcacore.mca.assumptions import DEFAULT, Assumptions
from mcacore.mca.block_reader import BlockReader, Checked, Rows
from mcacore.mca.demodulator import Slots
from mcacore.mca.modem import OUTBOUND, SUBSLOT, SlotFormat
from mcacore.mca.slots import UserField


@dataclass(frozen=True, eq=False)
class Associated:
    """The FACCH or RCCH3 blocks that were found in a user field, with their LCNs' low nine bits.

    In a subslot both have the same coding and places: only the SACCH tells which one a block is.
    """

    field: UserField
    channels: tuple[str, ...]
    blocks: Checked
    lcns: NDArray[np.int16]


@dataclass(frozen=True, eq=False)
class CheckedSlots:
    """The coded blocks of a batch of slots. Where RCCH1 is lost, every layout was tried."""

    rcch1: Checked | None
    cac: Checked | None  # outbound, -F and -B in turn
    associated: tuple[Associated, ...]


class Readers:
    """A `BlockReader` for every place of every coding in one format."""

    def __init__(self, format: SlotFormat, assumptions: Assumptions) -> None:
        def reader(name: str, places: layouts.Places) -> BlockReader:
            return BlockReader(name, places, format, assumptions)

        fields: tuple[UserField, ...] = (layouts.INBOUND_TCH,)
        self.rcch1, self.cac = None, None
        if format is OUTBOUND:
            self.rcch1 = reader("rcch1", layouts.RCCH1)
            self.cac = reader("cac_outbound", layouts.OUTBOUND_CAC)
            fields = (layouts.OUTBOUND_TCH, *layouts.OUTBOUND_UPCH)
        elif format is SUBSLOT:
            self.cac = reader("cac_inbound", layouts.INBOUND_CAC)
            fields = (layouts.INBOUND_UPCH,)
        self.facch = {field: reader(field.stolen_by.lower(), field.facch) for field in fields}
        self.rcch3 = None if format is OUTBOUND else reader("rcch3", fields[0].rcch3)


readers = cache(Readers)


def check_blocks(slots: Slots, *, assumptions: Assumptions = DEFAULT) -> CheckedSlots:
    """Decode and check every block of these slots that has an error-correcting code and a CRC."""
    each = readers(slots.format, assumptions)
    if each.rcch1 is None:
        return _check_inbound(slots, each)
    rcch1 = each.rcch1.read_rcch1(slots)
    assigned = rcch1.bits[:, 0] | rcch1.bits[:, 1]  # any slot type but common use (4.3.1.1)
    upch = rcch1.bits[:, 41]  # the outbound transmission mode

    def rows_with(announced: NDArray[np.bool_]) -> Rows:
        return np.flatnonzero(announced | ~rcch1.ok)

    common = rows_with(assigned == 0)
    cac = each.cac.read(slots, common) if each.cac and len(common) else None
    associated = [
        Associated(field, (field.stolen_by,), *reader.read_any_lcn(slots, rows))
        for field, reader in each.facch.items()
        if len(rows := rows_with((assigned == 1) & (upch == (field.channel == "UPCH"))))
    ]
    return CheckedSlots(rcch1, cac, tuple(associated))


def _check_inbound(slots: Slots, each: Readers) -> CheckedSlots:
    rows = np.arange(len(slots))
    [(field, facch)] = each.facch.items()
    if each.cac is None:
        assert each.rcch3
        stolen = Associated(field, ("FACCH1",), *facch.read_any_lcn(slots, rows))
        request = Associated(field, ("RCCH3",), *each.rcch3.read_any_lcn(slots, rows))
        return CheckedSlots(None, None, (stolen, request))
    cac = each.cac.read(slots, rows)
    if cac.ok.all():
        return CheckedSlots(None, cac, ())
    found = facch.read_any_lcn(slots, rows[~cac.ok])
    return CheckedSlots(None, cac, (Associated(field, ("FACCH2", "RCCH3"), *found),))
