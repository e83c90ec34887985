"""When each capture runs, and the order of its frames where their stamps step back.

A frame keeps its place in the file. A step back is either a wrong stamp, or a clock that was set
back and so hides as much time as the step. Which it was cannot be told, so the rules run on the
stamps and again with each step added back as a `lag`.
"""

import math
import sqlite3
from dataclasses import dataclass
from itertools import groupby
from operator import itemgetter

from mcacore.lte.events import Event

JITTER_S = 1.0  # a smaller step is taken for the unevenness of a log's stamps


@dataclass
class Span:
    """The time that one capture covers."""

    start: float = math.inf
    lag: float = 0.0  # at its end
    largest_step: float = 0.0
    _last_frame: tuple[int, float] = (0, -math.inf)
    _latest_unnumbered: float = -math.inf

    @property
    def end(self) -> float:
        return max(self._last_frame[1], self._latest_unnumbered)

    def include(self, event: Event) -> None:
        self.start = min(self.start, event.time)
        if frame := place_in_file(event):
            self._last_frame = max(self._last_frame, (frame, event.time))
        else:
            self._latest_unnumbered = max(self._latest_unnumbered, event.time)


def place_in_file(event: Event) -> int:
    """Frame numbers give an order only within a named capture; otherwise this is 0."""
    return event.frame if event.capture else 0


def keep_file_order(database: sqlite3.Connection, spans: dict[str, Span]) -> None:
    """Sort no stored event before an earlier frame of its capture, and note each one's lag."""
    query = "SELECT capture, rowid, time FROM events WHERE frame > 0 ORDER BY capture, frame, time"
    for capture, rows in groupby(database.execute(query), itemgetter(0)):
        span = spans[capture]
        latest = previous = -math.inf
        for _, row, time in rows:
            if previous - time > JITTER_S:
                span.lag += previous - time
                span.largest_step = max(span.largest_step, previous - time)
            latest, previous = max(latest, time), time
            if latest != time or span.lag:
                update = "UPDATE events SET time = ?, lag = ? WHERE rowid = ?"
                database.execute(update, (latest, span.lag, row))
