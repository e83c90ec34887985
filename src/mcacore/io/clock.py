"""The clock time of a recording's samples: as its recorder noted it, or as they arrive."""

import re
import time
from bisect import bisect_right
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from operator import itemgetter

from mcacore.errors import InputError

_YEARS = range(1971, 3000)  # a clock that was never set says 1970
_EPOCH = datetime(1970, 1, 1)
_OFFSET = re.compile(r"(?:UTC)?([-+])([01]?[0-9]|2[0-3])(?::?([0-5][0-9]))?", re.IGNORECASE)
_GAP_S = 0.1  # samples that come later than this were not sent without a break
_MAX_MARKS = 10_000
_BACKLOG_S = 5.0  # what a recorder may put into a pipe while we start
_AT_ONCE_S = 0.5


class Clock:
    """Turns seconds into the input into UTC.

    A mark is a place in seconds and the POSIX time there. It holds until the next mark.
    """

    def __init__(self, marks: Iterable[tuple[float, float]] = ()) -> None:
        self._marks = [(place, moment - place) for place, moment in marks]

    def posix(self, seconds: float) -> float | None:
        """The POSIX time so far into the input, if it is known."""
        if not self._marks:
            return None
        index = bisect_right(self._marks, seconds, key=itemgetter(0))
        return seconds + self._marks[max(index - 1, 0)][1]

    def arrived(self, seconds: float, *, was_awaited: bool, is_end: bool = False) -> None:
        """Note that the input has come in up to `seconds`."""


class LiveClock(Clock):
    """Times a stream by this machine's clock.

    Samples can be read late but never early, so an arrival that is earlier than expected corrects
    the marks before it. One that is late although we were waiting for it shows a gap, as a squelch
    or a lost connection leaves. A pipe that outruns the clock carries a file, of unknown time.
    """

    def __init__(self, *, may_be_file: bool) -> None:
        super().__init__()
        self._may_be_file, self._is_file = may_be_file, False
        self._opened = time.monotonic()
        self._first_arrival: float | None = None
        self._received = 0.0

    def arrived(self, seconds: float, *, was_awaited: bool, is_end: bool = False) -> None:
        self._is_file |= self._may_be_file and self._outruns_the_clock(seconds, is_end)
        marks = self._marks
        if self._is_file:
            marks.clear()
        elif seconds > self._received:
            place, origin = self._received, time.time() - seconds
            if not marks or (was_awaited and origin > marks[-1][1] + _GAP_S):
                marks.append((place, origin))
                del marks[:-_MAX_MARKS]
            elif origin < marks[-1][1]:
                while marks and origin < marks[-1][1]:
                    place = marks.pop()[0]
                marks.append((place, origin))
            self._received = seconds

    def _outruns_the_clock(self, seconds: float, is_end: bool) -> bool:
        now = time.monotonic()
        if self._first_arrival is None:
            self._first_arrival = now
        came_at_once = is_end and now - self._first_arrival < _AT_ONCE_S
        return came_at_once or seconds > _BACKLOG_S + 2 * (now - self._opened)


def utc_text(posix: float) -> str:
    """As in 2026-01-02T03:04:05.678Z."""
    second, millisecond = divmod(round(posix * 1000), 1000)
    return f"{_second_text(second)}.{millisecond:03}Z"


@lru_cache(maxsize=16)  # a busy carrier has hundreds of records a second
def _second_text(second: int) -> str:
    return (_EPOCH + timedelta(seconds=second)).isoformat()


def moment_of(*fields: int | str, zone: tzinfo | None = None) -> datetime | None:
    """The moment with this year, month, day and so on, or None if no recorder can have meant it."""
    try:
        moment = datetime(*map(int, fields), tzinfo=zone)  # type: ignore[arg-type, misc]
    except ValueError:
        return None
    return moment if moment.year in _YEARS else None


def moment_at(posix: float) -> datetime | None:
    """Like `moment_of`, from seconds since 1970."""
    is_sane = 0 < posix < (_YEARS.stop - _EPOCH.year) * 365 * 86_400
    moment = _EPOCH + timedelta(seconds=posix if is_sane else 0)
    return moment.replace(tzinfo=UTC) if moment.year in _YEARS else None


def parse_moment(text: str) -> datetime | None:
    """Like `moment_of`, from ISO 8601 with a time of day."""
    try:
        moment = datetime.fromisoformat(text.strip().upper())
    except ValueError:
        return None
    return moment if moment.year in _YEARS and re.search("[0-9][T ][0-9]", text.upper()) else None


def zone_named(name: str) -> tzinfo | None:
    """The zone for UTC, +09:00 or Asia/Tokyo. None stands for this machine's, named "local"."""
    if name.lower() in ("local", "utc", "z"):
        return None if name.lower() == "local" else UTC
    if match := _OFFSET.fullmatch(name):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(-offset if match[1] == "-" else offset)

    from zoneinfo import ZoneInfo

    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(
            f"{name!r:.40} is no time zone known here; give one such as +09:00, Asia/Tokyo or local"
        ) from None
