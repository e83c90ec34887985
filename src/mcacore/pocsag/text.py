"""What a page's words say. Neither the type of text nor its character set is signalled."""

import math
import re
from collections.abc import Sequence
from typing import Any, Literal, TypeAlias, get_args

from mcacore.errors import InputError
from mcacore.pocsag import charsets, messages, skyper
from mcacore.pocsag.messages import FILL

TextType: TypeAlias = Literal["alpha", "numeric", "skyper", "auto"]
TEXT_TYPES = get_args(TextType)

_WELL_FORMED = {
    "alpha": re.compile(r"[ -~\t\n\r]*[\0\3\4]*"),
    "numeric": re.compile(r"[0-9 -]*"),
}
_CONVENTION = 3.0  # nats in favour of digits under function 0, and of text under function 3
_ODD_PADDING = 4.0  # nats against bits after the last character that are not zero


class TextReader:
    """Reads messages as the user's options say."""

    def __init__(self, text_type: TextType | None, charset: str | None) -> None:
        if text_type not in (None, *TEXT_TYPES):
            listed = ", ".join(f'"{each}"' for each in TEXT_TYPES)
            raise InputError(f"text_type must be {listed} or None, got {text_type!r}")
        self._text_type = text_type
        self._charset = charsets.named("US" if charset is None else charset)
        self._skyper_charset = charsets.named(charset or skyper.CHARSET)

    def coding(self, function: int, words: Sequence[int]) -> str:
        """Whether the words hold "alpha" characters of seven bits, or "numeric" ones of four."""
        if self._text_type == "auto":
            favour = {0: -_CONVENTION, 3: _CONVENTION}.get(function, 0)
            is_text = self._odds_of_text(words) + favour > _odds_of_digits(words)
        else:
            is_text = self._text_type != "numeric" if self._text_type else function > 0
        return "alpha" if is_text else "numeric"

    def read(self, capcode: int, function: int, words: Sequence[int]) -> dict[str, Any]:
        """The keys `type`, `text` and `printed` of a record, and those of a Skyper header."""
        type = self.coding(function, words)
        characters = messages.read_characters(words, type)
        if not words or type == "numeric":
            type = type if words else "tone"
            return {"type": type, "text": characters.rstrip(" "), "printed": characters}
        charset, sent = self._charset, characters.rstrip(FILL)
        keys: dict[str, int] = {}
        if self._text_type == "skyper" or (
            self._text_type == "auto" and skyper.is_skyper(capcode, function, sent)
        ):
            type, charset = "skyper", self._skyper_charset
            keys, sent = skyper.split(capcode, sent)
            sent, characters = skyper.shifted(sent, -1), skyper.shifted(characters, -1)
        printed = messages.printed(characters.translate(charset.table))
        return {"type": type, "text": charset.read(sent), "printed": printed, **keys}

    def _odds_of_text(self, words: Sequence[int]) -> float:
        """The log-probability of these bits in a rough model of text."""
        text = self._charset.read(messages.read_characters(words, "alpha").rstrip(FILL))
        padding = messages.padding(words)
        odds = sum(math.log(_share_in_text(character)) for character in text)
        return odds - (_ODD_PADDING + padding.bit_length() * math.log(2) if padding else 0)


def is_well_formed(words: Sequence[int], coding: str) -> bool:
    """Whether the words hold only everyday characters, and then only fill."""
    is_padded = messages.fill_bits(words, coding) >= 0
    characters = messages.read_characters(words, coding)
    return is_padded and _WELL_FORMED[coding].fullmatch(characters) is not None


def _share_in_text(character: str) -> float:
    if character == " ":
        return 0.12
    if character.isalnum():
        return 0.016 if character.islower() else 0.01
    return 0.002 if character.isprintable() or character in "\n\r" else 1e-5


def _odds_of_digits(words: Sequence[int]) -> float:
    digits = messages.read_characters(words, "numeric").rstrip(" ")
    shares = (0.088 if digit.isdigit() else 0.045 if digit in " -" else 0.006 for digit in digits)
    return sum(map(math.log, shares))
