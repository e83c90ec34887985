"""From the octets of a frame to the values of its record."""

from collections.abc import Callable
from typing import Any

from mcacore._keys import Fields
from mcacore.errors import InputError
from mcacore.records import copier
from mcacore.t79.messages import lapdm, layer3, summary

_REMEMBERED = 16
_LONG = 24  # octets; a shorter frame is parsed about as fast as it is copied


class Describer:
    """Broadcasts repeat for ever, so a long frame that comes again is copied and not parsed."""

    def __init__(self) -> None:
        self._seen: dict[bytes, tuple[Callable[[Fields], Fields], Fields] | None] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Describer, ()  # a pickle does without the memory

    def describe(self, data: bytes) -> Fields:
        """Values that nothing else shares. An invalid frame raises `InputError`."""
        if data not in self._seen:
            if len(data) >= _LONG:
                if len(self._seen) == _REMEMBERED:
                    self._seen.clear()
                self._seen[data] = None
            return _values(data)
        if not (known := self._seen[data]):
            example = _values(data)
            known = self._seen[data] = copier(example), example
        copy, example = known
        return copy(example)


def _values(data: bytes) -> Fields:
    layer2, info = lapdm.read(data)
    values: Fields = {"hex": data.hex().upper(), "layer2": layer2, "layer3": []}
    try:
        if lapdm.carries_layer3(layer2["frame"], layer2["sapi"], info):
            values["layer3"] = layer3.parse(info)
        values["summary"] = summary.of_frame(layer2, info, values["layer3"])
    except InputError as error:  # a malformed layer 3 does not cost the frame
        values["summary"] = values["layer3_error"] = str(error)
    return values
