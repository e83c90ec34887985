"""Call control messages (4.3.7, 4.5.3.3): three header octets, then identified elements."""

from typing import NamedTuple

from mcacore._keys import Fields, Given, as_list, as_table, inside, octets, unsigned
from mcacore.errors import InputError
from mcacore.fields import FieldError, Message, bits, message, refuse, reserved
from mcacore.t79.messages.agreement import check_agreement
from mcacore.t79.messages.cc_elements import BY_IDENTIFIER, KINDS, Framing, Kind
from mcacore.t79.messages.framing import SURPLUS, CutShortError, Packed, Reader, Struct
from mcacore.t79.messages.meanings import UNKNOWN, same_name

DISCRIMINATOR = 0x08
_SHIFT, _SHIFT_NAME = 0x90, "Locking shift"
_KNOWN_SERVICES = (0, 1)  # with any other the elements may mean something else


@message(length=8)
class Reference(Message):
    supplementary_service: int = bits(4, default=0)
    spare: int = reserved(1)
    call_reference: int = bits(3, default=0)


class Contents(NamedTuple):
    """The elements of a message, by their keys in `KINDS`, with spaces between."""

    name: str
    mandatory: str = ""
    optional: str = ""


_DOWN_SETUP = "CHI FAC PI DSP KEY SIG FI CGN CGS CDN CDS HLC UU PN DBC CGS2 CDS2 OUU"
_DIRECT_SETUP = "CHI PI KEY FA CGN CGS CDS HLC UU PN DBC CGS2 CDS2 OUU"
_ANSWER = "CHI FAC PI DSP SIG FA FI UU PN OUU"
_CLEARING = "DSP SIG FI UU PN OUU"

CC = {
    0x01: Contents("ALERTING", "", _ANSWER),
    0x02: Contents("CALL PROCEEDING", "", "CHI FAC PI DSP FI RI"),
    0x03: Contents("PROGRESS", "PI", "CAU FAC DSP UU PN OUU"),
    0x05: Contents("SETUP", "BC", _DOWN_SETUP),
    0x07: Contents("CONNECT", "", _ANSWER),
    0x0F: Contents("CONNECT ACKNOWLEDGE", "", "CHI DSP SIG"),
    0x11: Contents("RECALL PROCEEDING"),
    0x12: Contents("Communication Mode", "BC", "PN DBC"),
    0x13: Contents("Communication Possibility", "CP", "PN OUU"),
    0x14: Contents("RECALL PROCEEDING Reject"),
    0x15: Contents("Simplex Operation SETUP", "BC CDN", f"FAC {_DIRECT_SETUP}"),
    0x16: Contents("Simplex Operation Re-SETUP", "MSN PZ"),
    0x17: Contents("Duplex Operation SETUP", "BC CDN", f"FAC {_DIRECT_SETUP}"),
    0x18: Contents("Duplex Operation Re-SETUP", "MSN PZ"),
    0x19: Contents("Group SETUP", "BC", _DOWN_SETUP),
    0x1A: Contents("Direct Simplex Operation SETUP", "BC CDN", _DIRECT_SETUP),
    0x1B: Contents("Direct Communication Mode", "BC CGN", "PN DBC"),
    0x20: Contents("USER INFORMATION", "", "UU MORE PN OUU"),
    0x45: Contents("DISCONNECT", "CAU", f"FAC PI {_CLEARING}"),
    0x4D: Contents("RELEASE", "", f"CAU {_CLEARING}"),
    0x5A: Contents("RELEASE COMPLETE", "", f"CAU {_CLEARING}"),
    0x62: Contents("FACILITY", "FAC", "DSP"),
    0x79: Contents("CONGESTION CONTROL", "CL", "CAU DSP"),
    0x7B: Contents("INFORMATION", "", "CAU DSP KEY SIG FA FI"),
    0x7D: Contents("STATUS", "CAU CST", "DSP"),
}

_REFERENCE, _RAW = Packed(Reference), Struct(SURPLUS)


def parse(data: bytes) -> Fields:
    """Read a message. One of an undefined type has no elements, but its octets in `raw`."""
    if len(data) < 3:
        raise InputError("a CC message has at least 3 octets")
    if data[0] != DISCRIMINATOR:
        raise InputError(f"the protocol discriminator of CC is 08, not {data[0]:02X}")
    reference, body = _REFERENCE.describe(data[1]), Reader(data[3:])
    known = CC.get(data[2]) if reference["supplementary_service"] in _KNOWN_SERVICES else None
    name = known.name if known else UNKNOWN
    header = {"entity": "CC", "type": data[2], "name": name, "hex": data.hex().upper(), **reference}
    if known is None:
        return header | {"elements": []} | _RAW.read(body)
    elements, understood, codeset = [], set(), 0
    while body.left:
        try:
            element, whole = _read_element(body, codeset)
        except CutShortError:
            raise InputError(f"an element of {name} runs past the end of the message") from None
        elements.append(element)
        if whole:
            understood.add(element["name"])
        if "to_codeset" in element:
            codeset = max(codeset, element["to_codeset"])
    for key in known.mandatory.split():
        if KINDS[key].name not in understood:
            raise InputError(f"{name} lacks its {KINDS[key].name}")
    header["elements"] = elements
    return header


def _read_element(reader: Reader, codeset: int) -> tuple[Fields, bool]:
    """The next element, and whether its contents could be read."""
    identifier = reader.octet()
    kind = _kind_of(codeset, identifier)
    fields: Fields | None
    if kind.framing is Framing.LENGTH:
        contents = reader.take(reader.octet())
        try:
            fields = kind.contents.read(Reader(contents)) if contents else None
        except CutShortError:
            fields = None
    elif kind.name == _SHIFT_NAME:
        contents, fields = b"", {"to_codeset": identifier - _SHIFT}
    elif kind.framing is Framing.SINGLE:
        contents, fields = b"", kind.contents.read(Reader(bytes([identifier])))
    else:
        start, fields = reader.position, kind.contents.read(reader)
        contents = reader.data[start : reader.position]
    octets = contents.hex().upper()
    element = {"codeset": codeset, "id": identifier, "name": kind.name, "contents": octets}
    return (element, False) if fields is None else (element | fields, True)


def _kind_of(codeset: int, identifier: int) -> Kind:
    if kind := BY_IDENTIFIER.get((codeset, identifier)):
        return kind
    name = _SHIFT_NAME if identifier & 0xF8 == _SHIFT else UNKNOWN
    framing = Framing.SINGLE if identifier & 128 else Framing.LENGTH
    return Kind(codeset, identifier, name, framing=framing)


def build(type_code: int, given: Given) -> bytes:
    """Undo `parse`. Locking shifts are added where they are needed."""
    data = bytes([DISCRIMINATOR]) + _REFERENCE.write(given) + bytes([type_code])
    known = CC.get(type_code, Contents(UNKNOWN))
    allowed = [KINDS[key] for key in f"{known.mandatory} {known.optional}".split()]
    codeset = last = 0
    with inside("elements"):
        for index, item in enumerate(as_list(given.get("elements", ()))):
            with inside(f"[{index}]"):
                element = as_table(item)
                kind = _choose_kind(element, codeset, allowed, known.name)
                if kind.codeset > codeset:
                    data, codeset, last = data + bytes([_SHIFT + kind.codeset]), kind.codeset, 0
                repeated = kind.id == last != KINDS["BC"].id
                if kind.codeset < codeset or kind.id < last or repeated:
                    raise FieldError("", "elements come in rising order of codeset and identifier")
                written = _write_element(kind, element)
                check_agreement(element, _read_element(Reader(written), codeset)[0])
            data += written
            if kind.name == _SHIFT_NAME:
                codeset, last = max(codeset, kind.id - _SHIFT), 0
            elif kind.framing is not Framing.SINGLE:
                last = kind.id
    return data + _RAW.write(given)


def _choose_kind(element: Given, codeset: int, allowed: list[Kind], message_name: str) -> Kind:
    if "id" in element:
        return _kind_of(unsigned(element, "codeset", 3, codeset), unsigned(element, "id", 8))
    if same_name(element.get("name"), _SHIFT_NAME):
        return _kind_of(codeset, _SHIFT + unsigned(element, "to_codeset", 3))
    for kind in allowed:
        if same_name(element.get("name"), kind.name):
            return kind
    names = ", ".join(kind.name for kind in allowed) or "none"
    raise refuse(element.get("name"), f"an element of {message_name} ({names})").under("name")


def _write_element(kind: Kind, element: Given) -> bytes:
    if kind.framing is Framing.SINGLE:
        if "id" in element:
            return bytes([unsigned(element, "id", 8)])
        return kind.contents.write(element) or bytes([kind.id])
    if (contents := octets(element, "contents")) is None:
        contents = kind.contents.write(element)
    if kind.framing is Framing.FIXED:
        if not _fills(kind, contents):
            raise FieldError("contents", f"wrong length for {kind.name}")
        return bytes([kind.id]) + contents
    if len(contents) + 2 > kind.longest:
        raise FieldError("", f"{kind.name} holds {kind.longest - 2} octets, not {len(contents)}")
    return bytes([kind.id, len(contents)]) + contents


def _fills(kind: Kind, contents: bytes) -> bool:
    reader = Reader(contents)
    try:
        kind.contents.read(reader)
    except CutShortError:
        return False
    return not reader.left
