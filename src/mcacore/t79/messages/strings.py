"""Digit strings and text."""

from mcacore._keys import Fields, as_table, required
from mcacore.fields import Message, bits, message, refuse, reserved
from mcacore.t79.messages.framing import Element, Packed, Reader, Sized

OPERATOR_SPECIFIC = 3  # type of number

_DIGITS = "_1234567890*#DEF"  # by nibble; the first is the filler
_PAIRS = [low + high for high in _DIGITS for low in _DIGITS]  # by octet
_SHIFT_OUT, _SHIFT_IN = 0x0E, 0x0F
_KATAKANA = range(0xA1, 0xE0)  # JIS X 0201
_TO_UNICODE = 0xFF61 - _KATAKANA.start


class Dialled(Element):
    """A header that has an `odd` flag, then two digits to an octet, the earlier in the low half."""

    def __init__(self, header: Packed) -> None:
        self._header = header

    def read(self, reader: Reader) -> Fields:
        fields = self._header.read(reader)
        digits = reader.rest().decode("latin-1").translate(_PAIRS)
        if fields.pop("odd"):
            digits = digits[:-1]
        return {"digits": digits.replace(_DIGITS[0], ""), **fields}

    def write(self, value: object) -> bytes:
        given = as_table(value)
        digits = required(given, "digits")
        if not isinstance(digits, str) or not set(digits) <= set(_DIGITS[1:]):
            raise refuse(digits, "a string of the characters 0 to 9, * and #").under("digits")
        nibbles = [*map(_DIGITS.index, digits), 0]
        packed = bytes(nibbles[n] | nibbles[n + 1] << 4 for n in range(0, len(digits), 2))
        return self._header.write({**given, "odd": len(digits) % 2}) + packed


class Text(Element):
    """IA5 with half-width katakana, as upper octets or between shift-out and shift-in."""

    def read(self, reader: Reader) -> str:
        text, shifted = "", False
        for octet in reader.rest():
            if octet in (_SHIFT_OUT, _SHIFT_IN):
                shifted = octet == _SHIFT_OUT
            elif octet in _KATAKANA or (shifted and octet + 128 in _KATAKANA):
                text += chr((octet | 128) + _TO_UNICODE)
            else:
                text += chr(octet) if octet < 128 else "\N{REPLACEMENT CHARACTER}"
        return text

    def write(self, value: object) -> bytes:
        if not isinstance(value, str) or not all(
            ord(letter) < 128 or ord(letter) - _TO_UNICODE in _KATAKANA for letter in value
        ):
            raise refuse(value, "text of ASCII and half-width katakana")
        return bytes(code if code < 128 else code - _TO_UNICODE for code in map(ord, value))


@message(length=8)
class NumberHeader(Message):
    odd: int = bits(1)
    type_of_number: int = bits(3, default=OPERATOR_SPECIFIC)
    spare: int = reserved(4)


NUMBER = Sized(Dialled(Packed(NumberHeader)), 8)  # the number element of RT and MM
