"""What a capture cannot show, and the user therefore declares."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from difflib import get_close_matches
from typing import NoReturn, TypeVar, get_args

from mcacore.errors import InputError
from mcacore.lte.addresses import Endpoint, endpoint
from mcacore.lte.events import AttemptKind

T = TypeVar("T")
D = TypeVar("D")
Parser = Callable[[object, str], T]
Reading = Mapping[str, float | str]


@dataclass(frozen=True)
class Line:
    """One SIM, known by any of its IP address, its IMSI and the name of its own capture."""

    address: Endpoint | None = None
    imsi: str | None = None
    capture: str | None = None


@dataclass(frozen=True)
class DeclaredAttempt:
    """`time` is a date, or seconds after the start of the earliest capture."""

    time: float | datetime
    kind: AttemptKind = "data"


class Declarations:
    """The user's statements about the terminal and the test.

    The keywords are the keys of a declarations file: `Declarations(**tomllib.load(file))`.
    An unknown key or an unusable value raises `InputError`. The object is for passing to `check`;
    its attributes are internal.
    """

    def __init__(self, /, **values: object) -> None:
        table = _Table(values, "")
        self.terminal = table.take("terminal", _several(_address), ())
        self.imsi = table.take("imsi", _imsi, None)
        self.sole_terminal = table.take("sole_terminal", _flag, False)
        self.lines = table.take("lines", _several(_line), ())
        self.access_class = table.take("access_class", _access_class, None)
        self.automatic_answer_detection = table.take("automatic_answer_detection", _flag, False)
        self.automatic_redial = table.take("automatic_redial", _flag, False)
        self.same_for_busy_and_no_answer = table.take("same_for_busy_and_no_answer", _flag, False)
        self.exempt_numbers = table.take("exempt_numbers", _several(_text), ())
        self.home_network = table.take("home_network", _network, None)
        self.relief_network = table.take("relief_network", _network, None)
        self.broadcast: Mapping[str, Mapping[str, bool]] = table.take("broadcast", _broadcast, {})
        self.emergency_destination = table.take("emergency_destination", _text, None)
        self.backoff_is_stop_signal = table.take("backoff_is_stop_signal", _flag, False)
        self.retry_interval_s = table.take("retry_interval_s", _amount, None)
        self.patience_s = table.take("patience_s", _amount, None)
        self.quiet_s = table.take("quiet_s", _amount, 10.0)
        self.release_grace_s = table.take("release_grace_s", _amount, 0.1)
        self.attempts = table.take("attempts", _several(_attempt), ())
        self.readings: Mapping[str, Reading] = table.take("readings", _readings, {})
        table.finish()
        if self.relief_network and self.relief_network == self.home_network:
            raise InputError("relief_network: must differ from home_network")
        if len(set(self.lines)) < len(self.lines):
            raise InputError("lines: the same line is given twice")

    @property
    def addresses(self) -> tuple[Endpoint, ...]:
        """Every address of the terminal, its lines' included."""
        return (*self.terminal, *(line.address for line in self.lines if line.address))

    @property
    def imsis(self) -> tuple[str, ...]:
        """Every IMSI of the terminal, its lines' included."""
        return tuple(filter(None, (self.imsi, *(line.imsi for line in self.lines))))


class _Table:
    """Hands out the values of a mapping, and refuses the keys that nobody asked for."""

    def __init__(self, values: object, key: str) -> None:
        if not isinstance(values, Mapping):
            _refuse(values, key, "a table")
        self._values = values
        self._prefix = f"{key}." if key else ""
        self._known: list[str] = []

    def take(self, key: str, parse: Parser[T], default: D) -> T | D:
        self._known.append(key)
        value = self._values.get(key)
        return default if value is None else parse(value, self._prefix + key)

    def finish(self) -> None:
        for key in self._values:
            if key not in self._known:
                close = get_close_matches(str(key).lower(), self._known, 1)
                hint = f"did you mean {close[0]}?" if close else f"use {', '.join(self._known)}"
                raise InputError(f"{self._prefix}{key}: unknown key; {hint}")


def _refuse(value: object, key: str, expected: str) -> NoReturn:
    raise InputError(f"{key}: expected {expected}, not {value!r:.60}")


def _several(parse: Parser[T]) -> Parser[tuple[T, ...]]:
    def parse_all(value: object, key: str) -> tuple[T, ...]:
        if not isinstance(value, list | tuple):
            return (parse(value, key),)
        return tuple(parse(item, f"{key}[{number}]") for number, item in enumerate(value, 1))

    return parse_all


def _flag(value: object, key: str) -> bool:
    return value if isinstance(value, bool) else _refuse(value, key, "true or false")


def _number(value: object, key: str) -> float:
    if isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e15:
        return value
    _refuse(value, key, "a number, without quotes")


def _amount(value: object, key: str) -> float:
    number = _number(value, key)
    return number if number >= 0 else _refuse(value, key, "zero or more")


def _count(value: object, key: str) -> float:
    number = _amount(value, key)
    return number if number == math.floor(number) else _refuse(value, key, "a whole number")


def _name(value: object, key: str) -> str:
    if isinstance(value, str) and value.strip():
        return value.strip()
    _refuse(value, key, "text in quotes")


def _text(value: object, key: str) -> str:
    """Japanese input methods type full-width digits and signs."""
    return unicodedata.normalize("NFKC", _name(value, key))


def _address(value: object, key: str) -> Endpoint:
    text = _text(value, key)
    try:
        return endpoint(text)
    except InputError as error:
        raise InputError(f"{key}: {error}") from None


def _imsi(value: object, key: str) -> str:
    digits = re.sub("[ -]", "", _text(value, key))
    return digits if re.fullmatch("[0-9]{6,15}", digits) else _refuse(value, key, "6 to 15 digits")


def _network(value: object, key: str) -> str:
    if code := re.fullmatch("([0-9]{3})[-/ ]?([0-9]{2,3})", _text(value, key)):
        return f"{code[1]}-{code[2]}"
    _refuse(value, key, 'MCC and MNC, such as "001-01"')


def _access_class(value: object, key: str) -> int:
    number = _count(value, key)
    return int(number) if number <= 15 and number != 10 else _refuse(value, key, "0-9 or 11-15")


def _line(value: object, key: str) -> Line:
    if isinstance(value, str):
        return Line(_address(value, key))
    table = _Table(value, key)
    line = Line(
        table.take("address", _address, None),
        table.take("imsi", _imsi, None),
        table.take("capture", _name, None),
    )
    table.finish()
    return line if line != Line() else _refuse(value, key, "an address, imsi or capture")


def _moment(value: object, key: str) -> float | datetime:
    if isinstance(value, datetime) and value.tzinfo:
        return value
    if isinstance(value, int | float):
        return _amount(value, key)
    _refuse(str(value), key, "seconds, or an unquoted date with a zone: 2026-04-01T10:30:00+09:00")


def _kind(value: object, key: str) -> AttemptKind:
    kinds: tuple[AttemptKind, ...] = get_args(AttemptKind)
    name = _text(value, key).lower()
    return kinds[kinds.index(name)] if name in kinds else _refuse(value, key, " or ".join(kinds))


def _attempt(value: object, key: str) -> DeclaredAttempt:
    table = _Table(value, key)
    time = table.take("time", _moment, None)
    kind = table.take("kind", _kind, DeclaredAttempt.kind)
    table.finish()
    return _refuse(value, key, "a time") if time is None else DeclaredAttempt(time, kind)


def _present(value: object, key: str, parsers: Mapping[str, Parser[T]]) -> dict[str, T]:
    table = _Table(value, key)
    taken = {name: table.take(name, parse, None) for name, parse in parsers.items()}
    table.finish()
    present = {name: item for name, item in taken.items() if item is not None}
    return present or _refuse(value, key, f"some of {', '.join(parsers)}")


def _conditions(value: object, key: str) -> dict[str, bool]:
    fields = ("barred", "reserved", "listed", "ims_emergency")
    return _present(value, key, dict.fromkeys(fields, _flag))


def _broadcast(value: object, key: str) -> dict[str, dict[str, bool]]:
    return _present(value, key, dict.fromkeys(("closed", "emergency_only", "open"), _conditions))


_PREAMBLES: dict[str, Parser[float | str]] = {"preambles": _count, "allowed": _count}
_READINGS: dict[str, dict[str, Parser[float | str]]] = {
    "2.1": {"stop_s": _amount, "limit_s": _amount, "limit_source": _name},
    "3": {"error_us": _number, "limit_us": _amount, "limit_source": _name, "in_subframe": _flag},
    "4c": _PREAMBLES,
    "4d": _PREAMBLES,
    "5": {"error_us": _number, "limit_us": _amount, "limit_source": _name},
    "10": {"stopped": _flag, "stop_s": _amount},
    "13.4": {"offered": _flag, "shown": _flag},
}


def _readings(value: object, key: str) -> dict[str, Reading]:
    readings: dict[str, Reading] = {}
    for part, values in _by_part(value, key, ""):
        if part not in _READINGS:
            raise InputError(f"{key}.{part}: takes no reading; these do: {', '.join(_READINGS)}")
        if part in readings:
            raise InputError(f"{key}.{part}: given twice")
        readings[part] = _present(values, f"{key}.{part}", _READINGS[part])
    return readings


def _by_part(value: object, key: str, prefix: str) -> Iterator[tuple[str, object]]:
    """TOML reads [readings.2.1] as table 1 within table 2; take it as [readings."2.1"]."""
    if not isinstance(value, Mapping):
        _refuse(value, key, "a table")
    for name, inner in value.items():
        if not prefix and any(part.startswith(f"{name}.") for part in _READINGS):
            yield from _by_part(inner, f"{key}.{name}", f"{name}.")
        else:
            yield f"{prefix}{name}", inner
