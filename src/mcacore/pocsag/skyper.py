"""Skyper, the news service of amateur paging networks.

Its text is in the German character set, with 1 added to each code. News and the names of rubrics
go to two capcodes, behind a header.
"""

import re

from mcacore import _keys
from mcacore.fields import FieldError

CHARSET = "DE"
_NAMES, _NEWS = 4512, 4520
_HEADERS = {
    _NAMES: re.compile(r"1(?P<rubric>[ -~])\*"),
    _NEWS: re.compile(r"(?P<rubric>[ -~])(?P<slot>[ -*])"),
}
_ZEROS = {"rubric": 0x1F, "slot": 0x20}  # the codes that stand for 0


def shifted(characters: str, step: int) -> str:
    """With `step` added to each code: 1 to send, and -1 to read."""
    return "".join([chr((ord(character) + step) % 128) for character in characters])


def is_skyper(capcode: int, function: int, sent: str) -> bool:
    """Whether a page has Skyper's address and header. A shifted text has no spaces."""
    keys, body = split(capcode, sent)
    return function == 3 and bool(keys) and " " not in body


def split(capcode: int, sent: str) -> tuple[dict[str, int], str]:
    """The keys of the header, if there is one, and the characters after it."""
    header = _HEADERS[capcode].match(sent) if capcode in _HEADERS else None
    if header is None:
        return {}, sent
    keys = {key: ord(code) - _ZEROS[key] for key, code in header.groupdict().items()}
    return keys, sent[header.end() :]


def header(capcode: int, record: _keys.Given) -> str:
    """Undo `split`."""
    rubric = _keys.number(record, "rubric", 95, low=1)
    if rubric is None:
        return ""
    if capcode not in _HEADERS:
        raise FieldError("rubric", f"goes with the capcodes {_NAMES} and {_NEWS}")
    code, slot = chr(rubric + _ZEROS["rubric"]), _keys.number(record, "slot", 10) or 0
    return f"1{code}*" if capcode == _NAMES else code + chr(slot + _ZEROS["slot"])
