"""The procedures that need an instrument or a look at the screen: 2.1, 3, 5, 10 and 13.4."""

from collections.abc import Iterator

from mcacore.lte.log import Log
from mcacore.lte.rules.findings import Finding, Limit, failed, passed, unexercised


def _absent(part: str, *keys: str) -> Finding:
    return unexercised("needs_instrument", f'give {" and ".join(keys)} in readings."{part}"')


def _within_declared_limit(log: Log, part: str, key: str) -> Finding:
    """The legal limit is not known here, so a reading is judged only by one the user gives."""
    reading = log.declared.readings.get(part, {})
    if key not in reading:
        return _absent(part, key)
    unit = key.rpartition("_")[2]
    value, limit = float(reading[key]), reading.get(f"limit_{unit}")
    detail = f"read {value:g} {unit}"
    if limit is None:
        detail += f"; the limit is unknown, so give limit_{unit} to have it judged"
        return unexercised("needs_declaration", detail).measuring(**{key: value})
    finding = passed(detail) if abs(value) <= float(limit) else failed(detail)
    source = f"declared: {reading.get('limit_source', 'no source given')}"
    return finding.measuring(**{key: value}).against(Limit(f"{limit:g} {unit}", source))


def _observed(log: Log, part: str, **statements: str) -> Finding:
    """Fails if the user saw one of these things not happen, and passes if they saw them all."""
    reading = log.declared.readings.get(part, {})
    for key, statement in statements.items():
        if reading.get(key) is False:
            return failed(f"not observed: {statement}").measuring(**reading)
    if statements.keys() <= reading.keys():
        return passed(f"observed: {', and '.join(statements.values())}").measuring(**reading)
    return _absent(part, *statements)


def stops_when_unanswered(log: Log) -> Iterator[Finding]:
    yield _within_declared_limit(log, "2.1", "stop_s")


def keeps_transmit_timing(log: Log) -> Iterator[Finding]:
    steps = (
        _within_declared_limit(log, "3", "error_us"),
        _observed(log, "3", in_subframe="transmission in the assigned subframe"),
    )
    yield min(steps, key=lambda step: ("fail", "not_exercised", "pass").index(step.verdict))


def follows_timing_advance(log: Log) -> Iterator[Finding]:
    yield _within_declared_limit(log, "5", "error_us")


def stops_on_bad_signal(log: Log) -> Iterator[Finding]:
    yield _observed(log, "10", stopped="the terminal stops sending")


def shows_relief_network(log: Log) -> Iterator[Finding]:
    yield _observed(log, "13.4", offered="the operator is offered", shown="shown once joined")
