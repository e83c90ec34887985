"""Settling when a recording was made, from the options, the metadata or the name."""

from datetime import datetime

from mcacore.errors import InputError
from mcacore.io.clock import Clock, parse_moment, utc_text, zone_named
from mcacore.io.contents import Contents
from mcacore.io.sources import warn

_GPS_EPOCH = 315_964_800 - 18  # in POSIX time, with the leap seconds up to 2017
_WEEK_S = 604_800
_GPS_AGREEMENT_S = 60


def settle_clock(
    contents: Contents,
    named: datetime | None,
    start_time: datetime | str | None,
    time_zone: str | None,
    name: str,
) -> None:
    """Give `contents` its clock, and the words that say why. No time zone is ever assumed."""
    zone = zone_named(time_zone) if time_zone else None
    if start_time is not None:
        claims = [([(0, _given(start_time, bool(time_zone)))], "as given")]
    else:
        claims = [(contents.times, f"from {contents.origin}")] if contents.times else []
        if named and not contents.samples.is_live:
            claims.append(([(0, named)], "from the name"))
    if not claims:
        return
    times, origin = min(claims, key=lambda claim: claim[0][0][1].tzinfo is None)
    first = times[0][1]
    if first.tzinfo is None and not time_zone:
        contents.clock = Clock()
        contents.timing = f"from {first:%Y-%m-%d %H:%M:%S} in an unknown zone (see --time-zone)"
        return

    rate = contents.sample_rate or 1
    marks = [
        (at / rate, each.replace(tzinfo=each.tzinfo or zone).timestamp()) for at, each in times
    ]
    if first.tzinfo is None:
        origin += f", in the zone {time_zone}"
        if first.replace(tzinfo=zone, fold=1).timestamp() != marks[0][1]:
            warn(f"{name}: the clocks were changed at {first}; give --time-zone as in +01:00")
    if start_time is None and (exact := _by_gps(marks[0][1], contents.gps_start)):
        marks, origin = [(0, exact)], f"{origin} and GPS"
    contents.clock = Clock(marks)
    contents.timing = f"from {utc_text(marks[0][1] - marks[0][0])} ({origin})"


def _given(start_time: datetime | str, has_zone: bool) -> datetime:
    moment = parse_moment(str(start_time))
    if moment is None:
        raise InputError(
            f"--start-time must be a time such as 2026-01-02T03:04:05Z, not {start_time!r:.40}"
        )
    if moment.tzinfo is None and not has_zone:
        raise InputError("--start-time has no zone; end it in Z or +09:00, or give --time-zone")
    return moment


def _by_gps(rough: float, second_of_week: float | None) -> float | None:
    """GPS stamps have no week number, so they can only refine a time that is nearly right."""
    if second_of_week is None:
        return None
    error = (_GPS_EPOCH + second_of_week - rough + _WEEK_S / 2) % _WEEK_S - _WEEK_S / 2
    return rough + error if abs(error) < _GPS_AGREEMENT_S else None
