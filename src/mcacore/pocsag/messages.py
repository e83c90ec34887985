"""Address and message words, and the characters in them."""

from collections.abc import Sequence

from mcacore.fields import FieldError
from mcacore.pocsag.modem import mirrored

LAST_CAPCODE = (1 << 21) - 1
ONES = (1 << 21) - 1
FILL = "\0\3\4"
"""NUL by the standard; in practice also ETX or EOT."""

_DIGITS = "0123456789.U -]["  # the spare code is written as a full stop
_WIDTHS = {"numeric": 4, "alpha": 7}
_CONTROL_NAMES = (
    *("NUL", "SOH", "STX", "ETX", "EOT", "ENQ", "ACK", "BEL", "BS", "HT", "LF", "VT", "FF", "CR"),
    *("SO", "SI", "DLE", "DC1", "DC2", "DC3", "DC4", "NAK", "SYN", "ETB", "CAN", "EM", "SUB"),
    *("ESC", "FS", "GS", "RS", "US"),
)
_PRINTED = {code: f"<{name}>" for code, name in [*enumerate(_CONTROL_NAMES), (127, "DEL")]}


def is_message(word: int) -> bool:
    """Otherwise it is an address, or idle."""
    return word & 1 == 1


def read_address(word: int, frame: int) -> tuple[int, int]:
    """The capcode and the function. The capcode's lowest bits are the frame that it came in."""
    address, function = divmod(mirrored(word, 21), 4)
    return address << 3 | frame, function


def address_word(capcode: int, function: int) -> int:
    """It belongs in frame capcode % 8."""
    return mirrored(capcode >> 3 << 2 | function, 21)


def read_characters(words: Sequence[int], type: str) -> str:
    """Every whole character, fill included."""
    bits = sum((word >> 1) << 20 * n for n, word in enumerate(words))  # without the flag bits
    width = _WIDTHS[type]
    mask = (1 << width) - 1
    codes = [(bits >> n * width) & mask for n in range(20 * len(words) // width)]
    return "".join([_DIGITS[code] for code in codes] if type == "numeric" else map(chr, codes))


def padding(words: Sequence[int]) -> int:
    """The bits after the last whole character of seven. In a whole message they are zero."""
    return words[-1] >> 21 - 20 * len(words) % 7 if words else 0


def fill_bits(words: Sequence[int], type: str) -> int:
    """How many bits at the end are fill, or -1 if a character is left unfinished."""
    characters = read_characters(words, type)
    fill = len(characters) - len(characters.rstrip(" " if type == "numeric" else FILL))
    if type == "alpha" and not fill and padding(words):
        return -1
    return fill * _WIDTHS[type] + 20 * len(words) % _WIDTHS[type]


def message_words(text: str, type: str) -> list[int]:
    """Undo `read_characters`, filling up with spaces or NUL."""
    if type == "numeric":
        if set(text) - set(_DIGITS):
            raise FieldError("text", f"a numeric page has only the characters {_DIGITS!r}")
        codes = [_DIGITS.index(digit) for digit in text + " " * (-len(text) % 5)]
    else:
        codes = list(text.encode("ascii"))
    width = _WIDTHS[type]
    bits = sum(code << n * width for n, code in enumerate(codes))
    return [(bits >> shift & 0xFFFFF) << 1 | 1 for shift in range(0, len(codes) * width, 20)]


def printed(characters: str) -> str:
    """With control characters by name, as in "text<NUL>"."""
    return characters.translate(_PRINTED)
