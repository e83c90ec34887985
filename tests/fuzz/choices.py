"""Turning a fuzzer's bytes into decisions, and into edits of JSON values."""

import copy

ODD_VALUES = (
    *(None, True, 0, 1, -1, 7, 255, 2**21, 2**31, 2**64, 10**400),
    *(0.5, -1e300, 1e300, float("inf"), float("nan")),
    *("", "0", "x", "0x1", "F" * 27, "地震", "\ud800", "\0\x1b", "9" * 5000),
    *([], [0], [[]], [None] * 300, {}, {"": {}}),
)


class Choices:
    """Once the bytes are used up, every choice is the first."""

    def __init__(self, data):
        self._data, self._position = data, 0

    def __bool__(self):
        return self._position < len(self._data)

    def take(self, count):
        self._position += count
        return self._data[self._position - count : self._position]

    def number(self, size):
        return int.from_bytes(self.take(size), "little")

    def below(self, limit):
        return self.number(1 if limit <= 256 else 3) % limit

    def pick(self, options):
        return options[self.below(len(options))]


def edited(document, choices, edits=6):
    """A copy with a few values dropped, repeated, nudged or replaced."""
    document = copy.deepcopy(document)
    for _ in range(edits):
        places = list(_places(document))
        if not choices or not places:
            break
        parent, key = choices.pick(places)
        action = choices.below(5)
        if action == 0:
            del parent[key]
        elif action == 1:
            parent[key] = copy.deepcopy(choices.pick(ODD_VALUES))
        elif action == 2:
            other, other_key = choices.pick(places)
            parent[key] = copy.deepcopy(other[other_key])
        else:
            parent[key] = _nudged(parent[key], choices)
    return document


def _places(value):
    keys = (
        value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ()
    )
    for key in keys:
        yield value, key
        yield from _places(value[key])


def _nudged(value, choices):
    if isinstance(value, str) and value:
        at = choices.below(len(value))
        return f"{value[:at]}{choices.number(1):02X}{value[at + 2 :]}"
    if isinstance(value, int):
        return value ^ 1 << choices.below(24)
    return value * choices.below(4) if isinstance(value, list | float) else value
