"""Checking what a user gave against the reading of the octets that were built from it."""

import math
from collections.abc import Mapping

from mcacore._keys import inside
from mcacore.fields import FieldError, refuse


def check_agreement(given: object, sent: object) -> None:
    """Refuse what a user gave unless all of it is in `sent`, the reading of the built octets.

    This finds misspelt keys, and values that were edited in only one of their two forms.
    """
    if isinstance(given, Mapping) and isinstance(sent, Mapping):
        for key, value in given.items():
            if key in sent:
                with inside(key):
                    check_agreement(value, sent[key])
            elif value:
                raise FieldError(str(key), f"unknown here; the keys are {', '.join(sent)}")
    elif isinstance(given, list | tuple) and isinstance(sent, list) and len(given) == len(sent):
        if all(isinstance(item, int) for item in (*given, *sent)):
            given, sent = sorted(given), sorted(sent)
        for index, pair in enumerate(zip(given, sent, strict=True)):
            with inside(f"[{index}]"):
                check_agreement(*pair)
    elif not _same(given, sent):
        expected = f"{len(sent)} items" if isinstance(sent, list) else repr(sent)
        raise refuse(given, f"{expected}, as the raw octets or other keys say (drop one form)")


def _same(given: object, sent: object) -> bool:
    if isinstance(given, str) and isinstance(sent, str):
        return given.replace(" ", "").casefold() == sent.replace(" ", "").casefold()
    if isinstance(given, str) and isinstance(sent, int):
        return given.lower().startswith("0x") and given[2:].lower().lstrip("0") == (
            f"{sent:x}".lstrip("0")
        )
    if isinstance(given, float) and isinstance(sent, int | float):
        return math.isclose(given, sent, abs_tol=1e-6)
    return given is None or given == sent
