"""The national character sets of pagers. Nothing on the air names the one in use."""

import re
from functools import cached_property

from mcacore.errors import InputError

_LEFT_TO_RIGHT = re.compile(r"[0-9A-Za-z]+(?:[ .,:/-][0-9A-Za-z]+)*")


class Charset:
    """ASCII, except that each of `codes` shows as the letter at the same place in `letters`."""

    def __init__(self, codes: str = "", letters: str = "", *, is_reversed: bool = False) -> None:
        self.table = str.maketrans(codes, letters)
        self._is_reversed = is_reversed

    def read(self, sent: str) -> str:
        """The text that a pager shows for these seven-bit characters."""
        return self._in_order(sent.translate(self.table))

    def write(self, text: str) -> str | None:
        """Undo `read`. None if the set lacks a character."""
        sent = self._in_order(text).translate(self._codes)
        return sent if sent.isascii() else None

    @cached_property
    def _codes(self) -> dict[int, int]:
        displaced = dict.fromkeys(self.table, 0xFFFD)
        return displaced | {letter: code for code, letter in self.table.items()}

    def _in_order(self, text: str) -> str:
        """Numbers and Latin words keep their direction in a text that is sent backwards."""
        if not self._is_reversed:
            return text
        return _LEFT_TO_RIGHT.sub(lambda run: run[0][::-1], text[::-1])


def _span(first: int, last: int) -> str:
    return "".join(map(chr, range(first, last + 1)))


_KOI_7 = "юабцдефгхийклмнопярстужвьызшэщч"
_HEBREW = _span(0x60, 0x7A), _span(0x5D0, 0x5EA)

CHARSETS = {
    # As multimon-ng has them, which for DE, SE and FR is not quite ISO 646.
    "US": Charset(),
    "DE": Charset("[\\]{|}~", "ÄÖÜäöüß"),
    "DK": Charset("[\\]{|}", "ÆØÅæøå"),
    "SE": Charset("[\\]{|}", "ÄÖÅäöå"),
    "SI": Charset("@[\\]^`{|}~", "ŽŠĐĆČžšđćč"),
    "FR": Charset("$@[\\]`{|}~", "£à°ç§µéùè¨"),
    # ISO 646.
    "GB": Charset("#~", "£‾"),
    "NO": Charset("[\\]{|}~", "ÆØÅæøå‾"),
    "SE2": Charset("$@[\\]^`{|}~", "¤ÉÄÖÅÜéäöåü"),
    "IT": Charset("#@[\\]`{|}~", "£§°çéùàòèì"),
    "ES": Charset("#@[\\]{|}", "£§¡Ñ¿°ñç"),
    "PT": Charset("@[\\]{|}~", "§ÃÇÕãçõ°"),
    "JP": Charset("\\~", "¥‾"),
    "HE": Charset(*_HEBREW),
    "HE-REVERSED": Charset(*_HEBREW, is_reversed=True),
    # Cyrillic, by the make of pager.
    "RU-MOTOROLA": Charset(_span(0x40, 0x5E) + _span(0x60, 0x7E), _KOI_7 + _KOI_7.upper()),
    "RU-PHILIPS": Charset(_span(0x60, 0x7F), _span(0x410, 0x42F)),
    "RU-LINGUIST": Charset(_span(0x61, 0x77) + "yz", "БГЃДЁЖЗИЙЛПУФЦЧШЩЪЫЬЭЮЯЄЇ"),
    "RU-SWISSPHONE": Charset(_span(0x41, 0x5C) + "^_@#", _span(0x410, 0x42B) + "ЬЮЭЯ"),
}


def named(name: str) -> Charset:
    """One of `CHARSETS`, in any letter case."""
    if not isinstance(name, str) or name.upper() not in CHARSETS:
        raise InputError(f"charset must be one of {', '.join(CHARSETS)}, got {name!r}")
    return CHARSETS[name.upper()]
