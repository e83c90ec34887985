"""Procedure 4: random access."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import count

from mcacore.lte import events as ev
from mcacore.lte.log import Log
from mcacore.lte.rules.findings import (
    MOMENT_S,
    Finding,
    Limit,
    elapsed,
    failed,
    first,
    flagged,
    is_before,
    missing,
    passed,
    too_short,
    unexercised,
    watched,
)

_MSG3_DELAY = 6
_SUBFRAME_CYCLE = 10240
_MSG3_WINDOW_S = 5.0  # well short of the cycle, after which subframe numbers recur
# TS 36.211 table 4.2-2: the uplink subframes of each TDD configuration, as digits.
_TDD_UPLINK = ("234789", "2378", "27", "234", "23", "2", "23478")
_EXCESS = "not failed, since a terminal may keep trying until T300 expires"


def _exchange(log: Log, grant: ev.Grant) -> tuple[ev.Uplink | None, ev.Event | None]:
    """Msg3 and the contention resolution that follow a grant."""
    msg3 = None
    for event in log.thread(grant):
        if isinstance(event, ev.Uplink):
            msg3 = msg3 or event
        elif isinstance(event, ev.ContentionResolved):
            return msg3, event
        elif isinstance(event, ev.Grant | ev.Release):
            break
    return msg3, None


def _granted_preamble(log: Log, grant: ev.Grant) -> ev.Preamble | None:
    preamble = log.latest(ev.Preamble, grant)
    recent = preamble and elapsed(preamble, grant) < MOMENT_S
    return preamble if preamble and recent and preamble.rapid == grant.rapid else None


def _next_preamble(log: Log, preamble: ev.Preamble) -> ev.Preamble | None:
    """The next in the same terminal's log."""
    return first(event for event in log.thread(preamble) if isinstance(event, ev.Preamble))


def stops_once_granted(log: Log) -> Iterator[Finding]:
    for grant in log.select(ev.Grant):
        preamble = _granted_preamble(log, grant)
        msg3, resolution = _exchange(log, grant)
        again = _next_preamble(log, preamble) if preamble else None
        if preamble and again and again.attempt == preamble.attempt + 1:
            # Going on is right only after Msg3 has lost the contention.
            lost = msg3 and not (resolution and is_before(resolution, again))
            if not lost:
                yield failed("another preamble after the grant", preamble, grant, resolution, again)
        elif msg3 and resolution:
            detail = "response, Msg3 and contention resolution"
            yield passed(detail, preamble, grant, msg3, resolution, inferred=preamble is None)
        else:
            yield unexercised("incomplete", "the access is not seen to resolve", grant, msg3)


def _delays(log: Log, grant: ev.Grant, subframe: int) -> list[int]:
    """The delays that TS 36.213 6.1.1 allows, shortest first."""
    settings, cell = log.latest(ev.AccessControl, grant), log.latest(ev.Cell, grant)
    # Reduced latency is the cell's offer, which a terminal need not take.
    shortest = _MSG3_DELAY - bool(settings and settings.reduced_latency)
    uplink = "0123456789"
    if grant.tdd and cell and cell.tdd_config is not None:
        uplink = _TDD_UPLINK[cell.tdd_config]
    delays = []
    for earliest in range(shortest, _MSG3_DELAY + 1):
        chances = (delay for delay in count(earliest) if str((subframe + delay) % 10) in uplink)
        if grant.ul_delay:
            next(chances)
        delays.append(next(chances))
    return sorted(set(delays))


def keeps_grant_timing(log: Log) -> Iterator[Finding]:
    for grant in log.select(ev.Grant):
        msg3, _ = _exchange(log, grant)
        if msg3 is None or elapsed(grant, msg3) > _MSG3_WINDOW_S:
            yield unexercised("incomplete", "no Msg3 follows the grant", grant)
        elif grant.subframe is None or msg3.subframe is None or grant.ul_delay is None:
            yield unexercised("layer_missing", "the log lacks subframe numbers or UL Delay", grant)
        else:
            delay = (msg3.subframe - grant.subframe) % _SUBFRAME_CYCLE
            allowed = _delays(log, grant, grant.subframe)
            detail = f"Msg3 after {delay} subframes, where {allowed[-1]} are called for"
            if delay in allowed:
                finding = passed(f"Msg3 after {delay} subframes", grant, msg3)
            elif delay < allowed[0]:
                finding = failed(detail, grant, msg3)
            else:
                finding = unexercised("incomplete", f"{detail}; perhaps a repeat", grant, msg3)
            yield finding.measuring(subframes=delay)


@dataclass
class _Burst:
    """The preambles of one access that the network did not grant."""

    first: ev.Preamble
    last: ev.Preamble
    attempts: set[int] = field(default_factory=set)
    backoff: ev.Backoff | None = None


def _begins_access(preamble: ev.Preamble, previous: ev.Preamble) -> bool:
    """A count that falls, but not back to its start, shows frames out of order."""
    is_fresh = preamble.attempt <= 1 or elapsed(previous, preamble) > MOMENT_S
    return is_fresh and preamble.attempt <= previous.attempt


def _bursts(log: Log) -> Iterator[tuple[_Burst, ev.Preamble | None]]:
    running: dict[str, _Burst] = {}  # one for each terminal's log
    for preamble in log.select(ev.Preamble):
        following = _next_preamble(log, preamble)
        burst = running.pop(preamble.connection, None) or _Burst(preamble, preamble)
        burst.last = preamble
        burst.attempts.add(preamble.attempt)
        granted = False
        kinds = ev.Grant, ev.Backoff, ev.ConnectionRequest
        for reply in log.select(*kinds, after=preamble, before=following):
            if elapsed(preamble, reply) > MOMENT_S:
                break
            if isinstance(reply, ev.Backoff):
                burst.backoff = reply
            else:  # a request shows a grant that the log has lost
                granted |= not isinstance(reply, ev.Grant) or reply.rapid == preamble.rapid
        if granted:
            continue
        if following is None or _begins_access(following, preamble):
            yield burst, following
        else:
            running[preamble.connection] = burst


def _repeats(log: Log, burst: _Burst, following: ev.Preamble | None) -> Finding:
    evidence = burst.first, burst.backoff, burst.last
    settings = log.latest(ev.AccessControl, burst.first)
    if settings is None or settings.max_preambles is None:
        return unexercised("layer_missing", "no SIB2 gives the number of preambles", *evidence)
    allowed = settings.max_preambles
    # A log that begins in mid-access has missed some.
    sent = max(len(burst.attempts), *burst.attempts)
    detail = f"{sent} preambles, where the network set {allowed}"
    if sent > allowed:
        finding = flagged(failed(detail, settings, *evidence), "incomplete", _EXCESS)
    elif sent < allowed:
        finding = missing(log, f"preamble {sent + 1} of {allowed}", burst.last, following)
    elif following is None and (seconds := watched(log, burst.last)) < MOMENT_S:
        finding = too_short(seconds, MOMENT_S, settings, *evidence)
    else:
        finding = passed(detail, settings, *evidence)
    return finding.measuring(preambles=sent)


def _counted(log: Log, part: str) -> Iterator[Finding]:
    """The user's own count; or, where nothing else shows preambles, a request for it."""
    reading = log.declared.readings.get(part, {})
    counts = log.timeline.counts
    if "preambles" not in reading:
        if not counts["Preamble"] and (not counts["Grant"] or (part == "4d" and counts["Backoff"])):
            yield unexercised(
                "needs_instrument", f'no preambles are logged; give readings."{part}"'
            )
        return
    broadcast = (sib2.max_preambles for sib2 in log.select(ev.AccessControl))
    sent, allowed = float(reading["preambles"]), reading.get("allowed", next(broadcast, None))
    if allowed is None:
        finding = unexercised("needs_declaration", f'declare readings."{part}".allowed')
        yield finding.measuring(preambles=int(sent))
        return
    detail = f"{sent:g} preambles counted, where the network set {allowed:g}"
    finding = passed(detail) if sent == allowed else failed(detail)
    if sent > float(allowed):
        finding = flagged(finding, "incomplete", _EXCESS)
    limit = Limit(f"{allowed:g} preambles", "Appendix 7, 4; the number is the network's")
    yield finding.measuring(preambles=int(sent)).against(limit)


def repeats_when_ignored(log: Log) -> Iterator[Finding]:
    yield from _counted(log, "4c")
    for burst, following in _bursts(log):
        if burst.backoff is None:
            yield _repeats(log, burst, following)


def repeats_when_told_to_stop(log: Log) -> Iterator[Finding]:
    yield from _counted(log, "4d")
    for burst, following in _bursts(log):
        if burst.backoff and log.declared.backoff_is_stop_signal:
            yield _repeats(log, burst, following)
        elif burst.backoff:
            detail = 'the "do not transmit" signal is not known; declare backoff_is_stop_signal'
            yield unexercised("needs_declaration", detail, burst.backoff)
