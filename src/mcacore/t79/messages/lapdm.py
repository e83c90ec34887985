"""LAPDM frames (4.2.2.3): address, control and information fields."""

from dataclasses import dataclass, field
from typing import Self

from mcacore._arrays import ceil_div
from mcacore._keys import Fields, as_list, as_table, inside, octets, unsigned
from mcacore.errors import InputError
from mcacore.fields import (
    FieldError,
    Message,
    bits,
    flag,
    message,
    refuse,
    reserved,
    unsigned_value,
)
from mcacore.t79.messages import numbering

MODULUS = 64
N201, N201_BCCH = 260, 162  # longest information field
CALL_CONTROL, MANAGEMENT = 0, 7  # SAPI
ASSIGN_SMSI, RELEASE_SMSI, REQUEST_MSI = 1, 2, 3  # AC
ID_CHECK = {b"\x0f\x04": "ID check request", b"\x0f\x05": "ID check response"}  # 4.2.2.5.3.5

_LONGEST_MSI = 10
_AI_FOR_AC = {ASSIGN_SMSI: 3, RELEASE_SMSI: 2, REQUEST_MSI: 2}
_POLL = 0x10
_SUPERVISORY = {"RR": 0x01, "RNR": 0x05, "REJ": 0x09}
_UNNUMBERED = {
    "SABME": 0x6F,
    "SABMEI": 0x6E,
    "UI": 0x03,
    "DISC": 0x43,
    "UA": 0x63,
    "DM": 0x0F,
    "FRMR": 0x87,
    "XID": 0xAF,
}
_KIND_OF = {octet: kind for kind, octet in (_SUPERVISORY | _UNNUMBERED).items()}
_KINDS = ("I", "I'", "REJ'", *_KIND_OF.values())
_ANY_INFORMATION = ("I", "I'", "UI", "SABMEI", "XID")


@message(length=40)
class Rejection(Message):
    """The information field of FRMR."""

    control: int = bits(16)
    vs: int = bits(7)
    spare: int = reserved(1)
    vr: int = bits(7)
    was_response: bool = flag()
    unused: int = reserved(4)
    invalid_nr: bool = flag()  # Z
    too_long: bool = flag()  # Y
    wrong_length: bool = flag()  # X
    undefined: bool = flag()  # W


@dataclass(frozen=True, kw_only=True)
class Address:
    """An address field (4.2.2.3.2). `msi_octets` of 0 means 1 for the global MSI, else 7."""

    ac: int = 0
    sapi: int = CALL_CONTROL
    cr: int = 0
    smsi: int | None = None
    msi: int | None = None
    msi_octets: int = 0

    @property
    def ai(self) -> int:
        """Which identifiers are present: 1 for the MSI plus 2 for the SMSI."""
        return (self.msi is not None) + 2 * (self.smsi is not None)

    def to_bytes(self) -> bytes:
        """The octets of the field."""
        _check_widths(self, ac=2, sapi=3, cr=1, smsi=8, msi=7 * _LONGEST_MSI, msi_octets=4)
        _check_address(self.ac, self.ai, self.sapi)
        data = [self.ac << 6 | self.ai << 4 | self.sapi << 1 | self.cr]
        if self.smsi is not None:
            data.append(self.smsi)
        if self.msi is not None:
            needed = max(ceil_div(self.msi.bit_length(), 7), 1)
            count = self.msi_octets or (1 if self.msi == numbering.GLOBAL_MSI else max(needed, 7))
            if not needed <= count <= _LONGEST_MSI:
                raise refuse(count, f"{needed} to {_LONGEST_MSI}").under("msi_octets")
            data += _extended(numbering.to_septets(self.msi, count))
        return bytes(data)


class RejectedFrameError(InputError):
    """A frame with a readable address that a link answers with FRMR."""

    def __init__(self, problem: str, address: Address, control: bytes, wrong_length: bool) -> None:
        super().__init__(problem, address, control, wrong_length)
        self.address, self.control, self.wrong_length = address, control, wrong_length

    def __str__(self) -> str:
        return str(self.args[0])


@dataclass(frozen=True)
class Frame:
    """A layer-2 frame.

    `kind` is I, RR, RNR, REJ, SABME, SABMEI, UI, DISC, UA, DM, FRMR or XID, or I' or REJ' for
    partial retransmission, which list `units`.
    """

    kind: str
    address: Address = field(default_factory=Address)
    pf: int = 0
    nr: int = 0
    ns: int = 0
    units: tuple[int, ...] = ()
    info: bytes = b""

    @property
    def has_layer3(self) -> bool:
        """Whether the information field is a layer-3 message."""
        return carries_layer3(self.kind, self.address.sapi, self.info)

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        """Parse a frame. An invalid one raises `InputError` with the reason."""
        fields, info = read(data)
        pf, nr, ns = (fields.get(key, 0) for key in ("pf", "nr", "ns"))
        units = tuple(fields.get("units", ()))
        return cls(fields["frame"], _address_in(fields), pf, nr, ns, units, info)

    def to_bytes(self) -> bytes:
        """The octets of the frame. A value that does not fit raises `InputError`."""
        if self.kind not in _KINDS:
            raise refuse(self.kind, f"one of {', '.join(_KINDS)}").under("frame")
        _check_widths(self, pf=1, nr=6, ns=6)
        if bool(self.units) != self.kind.endswith("'"):
            raise FieldError("units", "I' and REJ' need a list of units, and no other has one")
        if problem := _length_problem(self.kind, self.info):
            raise FieldError("info", problem)
        return self.address.to_bytes() + self._control() + self.info

    def to_json(self) -> Fields:
        """The `layer2` value of a record."""
        address = self.address
        fields: Fields = {"ac": address.ac, "ai": address.ai, "sapi": address.sapi}
        fields["cr"] = address.cr
        if address.smsi is not None:
            fields["smsi"] = address.smsi
        if address.msi is not None:
            fields.update(msi=address.msi, msi_octets=address.msi_octets)
            if address.msi_octets >= numbering.SHORTEST_NUMBERED:
                fields["msi_parts"] = numbering.msi_parts(address.msi)
        fields.update(frame=self.kind, pf=self.pf)
        if self.kind not in _UNNUMBERED:
            fields["nr"] = self.nr
        if self.kind in ("I", "I'"):
            fields["ns"] = self.ns
        if self.units:
            fields["units"] = list(self.units)
        fields["info"] = self.info.hex().upper()
        return fields

    @classmethod
    def from_json(cls, fields: object) -> Self:
        """Undo `to_json`. Numbers that are left out are 0, and the kind is UI."""
        given = as_table(fields)
        msi = None if given.get("msi") is None else unsigned(given, "msi", 7 * _LONGEST_MSI)
        if msi is None and "msi_parts" in given:
            with inside("msi_parts"):
                msi = numbering.msi_from_parts(as_table(given["msi_parts"]))
        smsi = None if given.get("smsi") is None else unsigned(given, "smsi", 8)
        widths = {"ac": 2, "sapi": 3, "cr": 1, "msi_octets": 4, "pf": 1, "nr": 6, "ns": 6}
        ac, sapi, cr, msi_octets, pf, nr, ns = (
            unsigned(given, key, width, 0) for key, width in widths.items()
        )
        with inside("units"):
            units = tuple(unsigned_value(unit, 7) for unit in as_list(given.get("units", ())))
        info = octets(given, "info") or b""
        address = Address(ac=ac, sapi=sapi, cr=cr, smsi=smsi, msi=msi, msi_octets=msi_octets)
        return cls(given.get("frame", "UI"), address, pf, nr, ns, units, info)

    def _control(self) -> bytes:
        if self.kind in _UNNUMBERED:
            return bytes([_UNNUMBERED[self.kind] | self.pf * _POLL])
        first = _SUPERVISORY.get(self.kind.rstrip("'"), self.ns << 2)
        with inside("units"):
            units = [unsigned_value(unit, 7) for unit in self.units]
        return bytes([first, *_extended([self.nr << 1 | self.pf, *units])])


def carries_layer3(kind: str, sapi: int, info: bytes) -> bool:
    return kind in ("UI", "I", "SABMEI") and sapi == CALL_CONTROL and len(info) > 0


def read(data: bytes) -> tuple[Fields, bytes]:
    """What `Frame.from_bytes(data).to_json()` gives, without the objects; and the information."""
    fields, start = _read_address(data)
    if start == len(data):
        raise InputError("the frame has no control field")
    first = data[start]
    if first & 2:  # the U format, of one octet
        fields["frame"], fields["pf"] = _KIND_OF.get(first & ~_POLL, ""), first >> 4 & 1
        end = start + 1
    else:
        end = _read_numbered(data, start, fields)
    kind, info = fields["frame"], data[end:]
    fields["info"] = info.hex().upper()
    if kind not in _ANY_INFORMATION:
        undefined = kind not in _KINDS
        control = data[start:end][:2]
        problem = f"the control field {control.hex().upper()} is undefined" if undefined else ""
        if problem := problem or _length_problem(kind, info):
            raise RejectedFrameError(problem, _address_in(fields), control, not undefined)
    return fields, info


def _read_address(data: bytes) -> tuple[Fields, int]:
    """The values of the address field, and where it ends."""
    if len(data) < 2:
        raise InputError("a frame has at least 2 octets")
    first, end = data[0], 1
    ac, ai, sapi = first >> 6, first >> 4 & 3, first >> 1 & 7
    if ac or sapi:
        _check_address(ac, ai, sapi)
    fields: Fields = {"ac": ac, "ai": ai, "sapi": sapi, "cr": first & 1}
    if ai & 2:
        fields["smsi"], end = data[1], 2
    if not ai & 1:
        return fields, end
    msi = count = 0
    for octet in data[end : end + _LONGEST_MSI]:
        msi, count = msi << 7 | octet >> 1, count + 1
        if octet & 1:
            fields["msi"], fields["msi_octets"] = msi, count
            if count >= numbering.SHORTEST_NUMBERED:
                fields["msi_parts"] = numbering.msi_parts(msi)
            return fields, end + count
    raise InputError("the MSI never ends")


def _read_numbered(data: bytes, start: int, fields: Fields) -> int:
    """Add a control field of the I or S format to `fields`, and return where it ends."""
    if start + 2 > len(data):
        raise InputError("the frame lacks its second control octet")
    first, last = data[start], data[start + 1]
    is_supervisory = first & 1
    fields["frame"] = _KIND_OF.get(first & 15, "") if is_supervisory else "I"
    fields["pf"], fields["nr"] = last >> 1 & 1, last >> 2
    if not is_supervisory:
        fields["ns"] = first >> 2
    if last & 1:
        return start + 2
    for end, octet in enumerate(data[start + 2 :], start + 3):
        if octet & 1:
            fields["frame"] += "'"
            fields["units"] = [octet >> 1 for octet in data[start + 2 : end]]
            return end
    raise InputError("the list of units never ends")


def _address_in(fields: Fields) -> Address:
    keys = ("ac", "sapi", "cr", "smsi", "msi", "msi_octets")
    return Address(**{key: fields[key] for key in keys if key in fields})


def _length_problem(kind: str, info: bytes) -> str:
    if kind == "FRMR":
        return "" if len(info) == 5 else f"FRMR carries 5 octets, not {len(info)}"
    if info and kind not in _ANY_INFORMATION:
        return f"{kind} cannot have an information field"
    return ""


def _check_widths(owner: object, **widths: int) -> None:
    for name, width in widths.items():
        unsigned(vars(owner), name, width, 0)


def _check_address(ac: int, ai: int, sapi: int) -> None:
    if sapi not in (CALL_CONTROL, MANAGEMENT):
        raise FieldError("sapi", f"SAPI {sapi} is undefined; it is 0 or 7")
    if _AI_FOR_AC.get(ac, ai) != ai:
        needs = "an SMSI and an MSI" if ac == ASSIGN_SMSI else "an SMSI alone"
        raise FieldError("ac", f"AC {ac:02b} needs {needs} (AI {_AI_FOR_AC[ac]:02b})")


def _extended(septets: list[int]) -> list[int]:
    """Octets whose lowest bit marks the last one."""
    return [septet << 1 | (n == len(septets)) for n, septet in enumerate(septets, 1)]
