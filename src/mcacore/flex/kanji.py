"""Japanese text: a binary message of Shift JIS characters (RCR STD-43 3.10.2.3)."""

from contextlib import suppress

from mcacore.fields import FieldError

_ENCODINGS = ("shift_jis", "cp932")  # the second adds characters, but maps a few differently


def decode(data: bytes, character_bits: int) -> str | None:
    """The text of 8- or 16-bit characters, low byte first, or None if they are not Shift JIS."""
    if character_bits not in (8, 16):
        return None
    step = character_bits // 8
    codes = (data[start : start + step][::-1] for start in range(0, len(data), step))
    characters = [_character(code.lstrip(b"\0") or b"\0") for code in codes]
    return "".join(characters).rstrip("\0\3") if all(characters) else None


def encode(text: str) -> bytes:
    """Each character as a 16-bit number, low byte first."""
    return b"".join([_code(character)[::-1].ljust(2, b"\0") for character in text])


def _character(code: bytes) -> str:
    for encoding in _ENCODINGS[: len(code)]:  # cp932 would take any single byte
        with suppress(UnicodeDecodeError):
            character = code.decode(encoding)
            return character if len(character) == 1 else ""
    return ""


def _code(character: str) -> bytes:
    for encoding in _ENCODINGS:
        with suppress(UnicodeEncodeError):
            return character.encode(encoding)
    raise FieldError("text", f"Shift JIS has no {character!r}")
