"""Refusing settings and arguments that make no sense."""

from collections.abc import Iterable

from mcacore.fields import FieldError


def within(key: str, value: float, low: float, high: float) -> None:
    """Refuse a setting that is out of range."""
    if not low <= value <= high:
        raise FieldError(key, f"expected {low} to {high}, got {value}")


def check_system_code(key: str, code: int) -> None:
    """Refuse what is no TRB code with a system ID behind it (4.4.4.3.3.1)."""
    within(key, code, 1, 0xFFFF)
    if not code & 0xFFF:
        raise FieldError(key, f"system ID 0 is reserved: the low 12 bits of {code:#x} are all zero")


def make_tuples(settings: object, *keys: str) -> None:
    """Let a frozen dataclass be given lists, but refuse a lone value in their place."""
    for key in keys:
        value = getattr(settings, key)
        if not isinstance(value, Iterable) or isinstance(value, str):
            raise FieldError(key, f"expected a list, got {value!r:.60}")
        object.__setattr__(settings, key, tuple(value))


def check_type(key: str, value: object, kind: type) -> None:
    """Refuse a value that only resembles one of its type, such as an enumeration's name."""
    if not isinstance(value, kind):
        raise FieldError(key, f"expected a {kind.__name__}, got {value!r:.60}")
