"""The latest messages, as the page shows and searches them."""

import heapq
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from itertools import islice, takewhile
from typing import Any

from mcacore.monitor.channels import Channels, Message
from mcacore.monitor.log import Entry
from mcacore.records import Record

_MESSAGES_AT_ONCE = 300


class Board:
    """One thread may `post` while others look. `describe` puts a record into words."""

    def __init__(self, channels: Channels, describe: Callable[[Record], str]) -> None:
        self._channels, self._describe = channels, describe
        self._last_id = 0

    def post(self, entries: Iterable[Entry]) -> None:
        for values, line in entries:
            # An old log may hold anything, also the records of channels that are gone.
            with suppress(LookupError, TypeError, ValueError, AttributeError):
                if channel := self._channels.of(values):
                    system, utc = values["system"], str(values["utc"])
                    text = self._describe(Record(system, values["time"], values)).strip()
                    message = Message(self._last_id + 1, channel.number, utc, system, text, line)
                    channel.messages.append(message)
                    self._last_id += 1

    def messages(self, query: Mapping[str, str]) -> dict[str, Any]:
        """The newest messages `after` an id, of one `channel` or all, with every word of `q`."""
        after, number, last = (
            int(query.get("after", 0)),
            int(query.get("channel", 0)),
            self._last_id,
        )
        words = _folded(query.get("q", "")).split()
        chosen = [list(each.messages) for each in self._channels if number in (0, each.number)]
        newest_first = heapq.merge(*map(reversed, chosen), reverse=True)
        fresh = takewhile(lambda message: message.id > after, newest_first)
        found = (each for each in fresh if each.id <= last and _has_all(each, words))
        return {"last": last, "messages": [x._asdict() for x in islice(found, _MESSAGES_AT_ONCE)]}


def _has_all(message: Message, words: list[str]) -> bool:
    text = _folded(f"{message.system} {message.text}") if words else ""
    return all(word in text for word in words)


def _folded(text: str) -> str:
    """Japanese is typed in full and in half width."""
    return unicodedata.normalize("NFKC", text).casefold()
