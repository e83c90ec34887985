"""The record that every decoder emits."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

__all__ = ["Record"]


class Record(Mapping[str, Any]):
    """One decoded thing, as a read-only mapping of values that JSON can hold.

    Every record has `system` and `time` (seconds into the input); each system adds its own keys.
    `to_dict()` is what `mcacore decode --json` prints, and transmitters take records as they are.
    """

    __slots__ = ("_values", "system", "time")

    def __init__(self, system: str, time: float, values: Mapping[str, Any]) -> None:
        self.system = system
        self.time = time
        self._values = values

    def to_dict(self) -> dict[str, Any]:
        """The same as `dict(record)`, but faster."""
        return {"system": self.system, "time": self.time, **self._values}

    def __getitem__(self, key: str) -> Any:
        if key == "system":
            return self.system
        if key == "time":
            return self.time
        return self._values[key]

    def __contains__(self, key: object) -> bool:
        return key in self._values or key in ("system", "time")

    def __iter__(self) -> Iterator[str]:
        return iter(("system", "time", *self._values))

    def __len__(self) -> int:
        return 2 + len(self._values)

    def __repr__(self) -> str:
        return f"Record({self.system!r}, {self.time!r}, {self._values!r})"


class WholeRecord(Record):
    """A record around a dict that starts with `system` and `time`, and so is copied at a stroke."""

    __slots__ = ()
    _values: dict[str, Any]

    def __init__(self, values: dict[str, Any]) -> None:
        self.system = values["system"]
        self.time = values["time"]
        self._values = values

    def to_dict(self) -> dict[str, Any]:
        return self._values.copy()

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        _, _, *own = self._values.items()
        return repr(Record(self.system, self.time, dict(own)))


def copier(example: dict[str, Any] | list[Any]) -> Callable[[Any], Any]:
    """A fast deep copy for JSON values that have their lists and dicts where `example` has them.

    A receiver that remembers a repeated message gives each record a copy of its own.
    """
    parts = example.items() if isinstance(example, dict) else enumerate(example)
    nested = [(key, copier(part)) for key, part in parts if isinstance(part, dict | list)]

    def copy(value: Any) -> Any:
        value = value.copy()
        for key, copy_part in nested:
            value[key] = copy_part(value[key])
        return value

    return copy if nested else type(example).copy


def with_keys(records: list[Record], keys: dict[str, Any]) -> list[Record]:
    """The records, each with these keys as well."""
    if not keys:
        return records
    return [WholeRecord(each.to_dict() | keys) for each in records]
