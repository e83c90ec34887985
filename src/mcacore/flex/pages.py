"""Check the records that are to be sent, and turn them into vectors and message words."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from mcacore import _keys
from mcacore.errors import InputError
from mcacore.fields import FieldError, Message
from mcacore.flex import capcodes, information, kanji, messages, numeric, words
from mcacore.flex.capcodes import Capcode
from mcacore.flex.information import from_keys
from mcacore.flex.messages import Outgoing
from mcacore.flex.modem import MODES, Mode
from mcacore.flex.words import VectorType

MOST_CHARACTERS = 8000
_MOST_BITS = 7 * MOST_CHARACTERS
_MOST_MEMBERS = 1000

Keys = Mapping[str, Any]


class Payload(NamedTuple):
    """What goes with one address in one frame."""

    type: VectorType | None
    """None for a tone address that has no vector."""
    body: int = 0
    """The vector's 14 bits, or for a numeric message its four checksum bits."""
    message: tuple[int, ...] = ()
    """The message words; for a short message, what a second vector word would hold."""

    @classmethod
    def short(cls, type: VectorType, body: Message, second_word: int = 0) -> "Payload":
        return cls(type, body.to_int(), (second_word,))

    @property
    def is_short(self) -> bool:
        return self.type in (VectorType.SHORT, VectorType.INSTRUCTION)


@dataclass
class Page:
    """A record, checked. Without `content` it only adds block information words."""

    index: int
    pager: Capcode | None
    content: Payload | Outgoing | None
    mode: Mode | None = None
    phase: str | None = None
    cycle: int | None = None
    frame: int | None = None
    priority: bool = False
    block_words: list[int] = field(default_factory=list)
    members: list[Capcode] = field(default_factory=list)
    cuts: list[int] = field(default_factory=list)
    """The words of each fragment but the last, if the record says how it was cut."""


def read_page(index: int, record: Keys) -> Page:
    """Raises `FieldError` for a mistake."""
    page = Page(index, None, None, priority=_keys.flag(record, "priority"))
    page.mode = MODES.get(_keys.choice(record, "mode", MODES) or "")
    page.phase = _keys.choice(record, "phase", tuple("ABCD"))
    page.cycle, page.frame = _keys.number(record, "cycle", 14), _keys.number(record, "frame", 127)
    if page.cycle is not None and page.frame is None:
        raise FieldError("frame", "missing; a cycle needs a frame")
    named_type = _keys.choice(record, "type", (*_CONTENTS, "information", "resync"))
    type = named_type or _guess_type(record)
    if type == "information":
        page.block_words = information.build(record)
        return page
    _address(page, record, type)
    page.content = _CONTENTS[type](record, _is_long(page.pager))
    if isinstance(page.content, Outgoing):
        _follow_fragments(page, page.content, record)
    return page


def _guess_type(record: Keys) -> str:
    if record.get("bytes_hex") is not None:
        return "binary"
    if "text" not in record:
        raise FieldError("text", 'missing; for a page without any, set "type" to "tone"')
    return "alpha"


def _address(page: Page, record: Keys, type: str) -> None:
    members = record.get("group_members") or []
    if not isinstance(members, list | tuple) or len(members) > _MOST_MEMBERS:
        raise FieldError("group_members", f"expected a list of up to {_MOST_MEMBERS} capcodes")
    page.members = [_capcode(member, "group_members") for member in members]
    if record.get("capcode") is not None:
        page.pager = _capcode(record["capcode"], "capcode")
        if members and capcodes.temporary_slot(page.pager.address) is None:
            raise FieldError("capcode", "a group's is a temporary address, or is left out")
    elif audience := _keys.choice(record, "audience", information.AUDIENCES):
        if type == "secure" or members or record.get("address_only"):
            raise FieldError(
                "audience", "a system message is not secure, for a group or address-only"
            )
        page.block_words = [information.announcement(audience, record)]
    elif not members:
        raise FieldError("capcode", "missing")
    address = page.pager.address if page.pager else 0
    to_network = capcodes.word_kind(address + capcodes.SHORT_OFFSET) == "network"
    if to_network != (type == "network_id") and type in ("network_id", "short_numeric"):
        raise FieldError(
            "type", "network addresses, and no others, take network_id for short_numeric"
        )


def _capcode(value: object, key: str) -> Capcode:
    if isinstance(value, bool) or not isinstance(value, int | str):
        raise FieldError(key, 'expected a number, or a written capcode such as "A1234567"')
    try:
        return Capcode.parse(value)
    except InputError as error:
        raise FieldError(key, str(error)) from None


def _is_long(pager: Capcode | None) -> bool:
    return pager is not None and len(capcodes.address_words(pager.address)) == 2


def _follow_fragments(page: Page, content: Outgoing, record: Keys) -> None:
    """Start where a decoded page started, and cut its text where it was cut."""
    fragments = record.get("fragments") or []
    if not isinstance(fragments, list | tuple) or not all(
        isinstance(f, Mapping) for f in fragments
    ):
        raise FieldError("fragments", "expected a list of objects, as `decode` prints it")
    if fragments and fragments[0].get("frame") is not None:
        page.cycle = _keys.number(fragments[0], "cycle", 14)
        page.frame = _keys.number(fragments[0], "frame", 127)
    texts = [fragment.get("text") for fragment in fragments]
    if all(isinstance(text, str) for text in texts) and "".join(texts) == record.get("text"):
        signature = content.type is VectorType.ALPHA
        slots = [len(text) + (signature and not n) for n, text in enumerate(texts[:-1])]
        page.cuts = [1 + max(count // 3, 1) for count in slots]


def _message_number(record: Keys) -> int:
    return _keys.number(record, "message_number", 63) or 0


def _characters(record: Keys) -> bytes:
    text = _keys.text(record, MOST_CHARACTERS)
    if not text.isascii():
        raise FieldError("text", 'expected ASCII; for Japanese, set "type" to "kanji"')
    if text.endswith(("\0", "\3")):
        raise FieldError("text", "a NUL or ETX at the end would be taken for fill")
    return text.encode()


def _data(record: Keys) -> str:
    try:
        bits = messages.bits_of(bytes.fromhex(record["bytes_hex"][: _MOST_BITS // 2]), 8)
    except (KeyError, TypeError, ValueError):
        raise FieldError("bytes_hex", "expected bytes in hexadecimal") from None
    if len(bits) > _MOST_BITS or len(record["bytes_hex"]) > _MOST_BITS // 2:
        raise FieldError("bytes_hex", f"expected at most {_MOST_BITS // 8} bytes")
    return bits[: _keys.number(record, "bit_length", len(bits))]


def _alpha(record: Keys, long: bool) -> Outgoing:
    flags = _keys.flag(record, "retrieval") | _keys.flag(record, "mail_drop") << 1
    return Outgoing.text(VectorType.ALPHA, _characters(record), _message_number(record), flags)


def _secure(record: Keys, long: bool) -> Outgoing:
    number = _message_number(record)
    if record.get("bytes_hex") is None:
        return Outgoing.text(VectorType.SECURE, _characters(record), number, messages.SECURE_TEXT)
    content = _keys.number(record, "content", 3, low=1) or messages.SECURE_BINARY
    return Outgoing.secure_data(_data(record), content, number)


def _binary(record: Keys, long: bool) -> Outgoing:
    bits, width = _data(record), _keys.number(record, "character_bits", 16, low=1) or 1
    if len(bits) % width:
        raise FieldError("character_bits", f"{len(bits)} bits are no whole number of characters")
    form = from_keys(words.BinaryFormat, {**record, "character_bits": width % 16, "signature": 0})
    return Outgoing.binary(bits, form, _message_number(record))


def _kanji(record: Keys, long: bool) -> Outgoing:
    data = kanji.encode(_keys.text(record, _MOST_BITS // 16))
    return _binary(
        {**record, "bytes_hex": data.hex(), "bit_length": None, "character_bits": 16}, long
    )


def _numeric(record: Keys, long: bool) -> Payload:
    type = VectorType[record["type"].upper()]
    numbering = from_keys(words.NumericHeader, record)
    message, low_checksum = numeric.build(type, _keys.text(record, MOST_CHARACTERS), numbering)
    return Payload(type, low_checksum, tuple(message))


def _short_numeric(record: Keys, long: bool) -> Payload:
    digits = numeric.pack_digits(_keys.text(record, MOST_CHARACTERS), 8 if long else 3)
    body = words.ShortMessage(subtype=0, data=digits & 0xFFF)
    return Payload.short(VectorType.SHORT, body, digits >> 12)


def _tone(record: Keys, long: bool) -> Payload:
    if record.get("text"):
        raise FieldError("text", "a tone page has none")
    if _keys.flag(record, "address_only"):
        if long:
            raise FieldError("address_only", "a long address always has a vector")
        return Payload(None)
    if "message_number" in record:
        return Payload.short(VectorType.SHORT, from_keys(words.NumberedSource, record))
    if "source" in record:
        return Payload.short(VectorType.SHORT, from_keys(words.Source, record))
    return _short_numeric({"text": ""}, long)


def _instruction(record: Keys, long: bool) -> Payload:
    layout: type[Message] = words.SystemEvent if "events" in record else words.Assignment
    if _keys.number(record, "instruction", 7, low=2):
        layout = words.ReservedInstruction
    return Payload.short(VectorType.INSTRUCTION, from_keys(layout, record))


def _network_id(record: Keys, long: bool) -> Payload:
    return Payload.short(VectorType.SHORT, from_keys(words.NetworkId, record))


def _reserved(record: Keys, long: bool) -> Payload:
    return Payload.short(VectorType.SHORT, from_keys(words.ShortMessage, {**record, "subtype": 3}))


_CONTENTS: Mapping[str, Callable[[Keys, bool], Payload | Outgoing]] = {
    "alpha": _alpha,
    "numeric": _numeric,
    "special_numeric": _numeric,
    "numbered_numeric": _numeric,
    "short_numeric": _short_numeric,
    "tone": _tone,
    "binary": _binary,
    "kanji": _kanji,
    "secure": _secure,
    "instruction": _instruction,
    "network_id": _network_id,
    "reserved": _reserved,
}
