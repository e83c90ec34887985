"""Procedure 6: obeying a release."""

from collections.abc import Iterator
from itertools import chain, takewhile

from mcacore.lte import events as ev
from mcacore.lte.log import Log
from mcacore.lte.rules.findings import (
    MOMENT_S,
    Finding,
    elapsed,
    failed,
    first,
    overdue,
    passed,
    too_short,
    unexercised,
    unreadable,
    watched,
)
from mcacore.lte.timeline import is_radio_uplink

_RLC_MODULUS = 1024


def _releases(log: Log) -> Iterator[ev.Release]:
    """A log without RLC has no sequence numbers, and shows neither reply nor silence."""
    return (release for release in log.select(ev.Release) if release.sequence is not None)


def _is_repeat(event: ev.Event | None, release: ev.Release) -> bool:
    return isinstance(event, ev.Release) and event.sequence == release.sequence


def _ends_aftermath(event: ev.Event) -> bool:
    return isinstance(event, ev.Release | ev.Grant | ev.ConnectionRequest)


def _confirmation(log: Log, release: ev.Release) -> tuple[ev.RlcStatus | None, ev.Event | None]:
    """RRC has no reply to a release, so the RLC acknowledgement stands for one. Without it, what
    ended the wait."""
    # The stamps may show that an earlier frame came later.
    early = takewhile(lambda event: event.time > release.time, log.thread(release, backwards=True))
    for event in chain((e for e in early if isinstance(e, ev.RlcStatus)), log.thread(release)):
        if _ends_aftermath(event) and not _is_repeat(event, release):
            return None, event
        if isinstance(event, ev.RlcStatus) and release.sequence is not None:
            ahead = (event.ack - release.sequence) % _RLC_MODULUS
            covered = 0 < ahead <= _RLC_MODULUS // 2 and release.sequence not in event.missing
            if covered and event.bearer == release.bearer:
                return event, None
    return None, None


def _unheard(log: Log, release: ev.Release) -> Finding | None:
    """Says so if the log has nothing that the terminal sent on this connection."""
    if any(map(is_radio_uplink, chain(log.thread(release, backwards=True), log.thread(release)))):
        return None
    return unexercised("layer_missing", "the log has no uplink of this connection", release)


def confirms_release(log: Log) -> Iterator[Finding]:
    for release in _releases(log):
        if _is_repeat(first(filter(_ends_aftermath, log.thread(release, backwards=True))), release):
            continue
        status, until = _confirmation(log, release)
        if problem := overdue(log, "acknowledgement", release, status, until):
            yield _unheard(log, release) or problem
        else:
            yield passed("the terminal acknowledged the release in RLC", release, status)


def stops_after_release(log: Log) -> Iterator[Finding]:
    grace = log.declared.release_grace_s
    needed = max(MOMENT_S, 2 * grace)
    for release in _releases(log):
        status, _ = _confirmation(log, release)
        start = status or release
        end = first(
            event
            for event in log.thread(release)
            if _ends_aftermath(event)
            or (isinstance(event, ev.Uplink) and elapsed(start, event) > grace)
        )
        quiet = watched(log, start, end)
        if isinstance(end, ev.Uplink):
            delay = elapsed(start, end)
            finding = failed(f"still sending {delay:g} s after the release", release, status, end)
            yield finding.measuring(last_uplink_s=delay)
        elif quiet >= needed:
            finding = passed(f"no uplink in {quiet:g} s", release, status).measuring(quiet_s=quiet)
            yield _unheard(log, release) or unreadable(log, start, quiet) or finding
        else:
            yield too_short(quiet, needed, release, status)
