"""Refusing settings and arguments that make no sense."""

from collections.abc import Iterable

from mcacore.fields import FieldError


def within(key: str, value: float, low: float, high: float) -> None:
    """Refuse a setting that is out of range."""
    if not low <= value <= high:
        raise FieldError(key, f"expected {low} to {high}, got {value}")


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
