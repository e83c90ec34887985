"""What a rule says about one exchange, and the verdict rules that all procedures share."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeVar

from mcacore.lte.events import Attempt, Ciphered, Event, Sip, Unreadable
from mcacore.lte.log import Log, position
from mcacore.lte.results import Reason, Value, Verdict

E = TypeVar("E", bound=Event)

MOMENT_S = 1.0  # a capture that ends this soon after a stimulus shows nothing either way


class Limit(NamedTuple):
    text: str
    source: str


@dataclass(frozen=True)
class Finding:
    """`suspect` marks what may be a failure, so that a pass elsewhere does not hide it."""

    verdict: Verdict
    detail: str
    evidence: tuple[Event, ...]
    measured: Mapping[str, Value] = field(default_factory=dict)
    reason: Reason | None = None
    inferred: bool = False
    suspect: bool = False
    limit: Limit | None = None

    def measuring(self, **measured: Value) -> "Finding":
        return replace(self, measured={**self.measured, **measured})

    def citing(self, *earlier: Event) -> "Finding":
        return replace(self, evidence=(*earlier, *self.evidence))

    def against(self, limit: Limit) -> "Finding":
        return replace(self, limit=limit)


Rule = Callable[[Log], Iterable[Finding]]


def passed(detail: str, *evidence: Event | None, inferred: bool = False) -> Finding:
    return Finding("pass", detail, tuple(filter(None, evidence)), inferred=inferred)


def failed(detail: str, *evidence: Event | None) -> Finding:
    return Finding("fail", detail, tuple(filter(None, evidence)))


def unexercised(reason: Reason, detail: str, *evidence: Event | None) -> Finding:
    return Finding("not_exercised", detail, tuple(filter(None, evidence)), reason=reason)


def flagged(finding: Finding, reason: Reason, because: str) -> Finding:
    """A failure that cannot be called one."""
    detail = f"{finding.detail}; {because}"
    return replace(finding, verdict="not_exercised", reason=reason, detail=detail, suspect=True)


def elapsed(start: Event, end: Event) -> float:
    """Never negative, though stamps may step back."""
    return max(0.0, round(end.time - start.time, 6))


def is_before(event: Event, end: Event | None) -> bool:
    return end is None or position(event) < position(end)


def first(events: Iterable[E]) -> E | None:
    return next(iter(events), None)


def with_next(events: Iterable[E]) -> Iterator[tuple[E, E | None]]:
    """Each event with the one after it, which ends the wait for a reaction."""
    stream = iter(events)
    current = next(stream, None)
    while current:
        following = next(stream, None)
        yield current, following
        current = following


def attempts(
    log: Log, *kinds: str, after: Event | None = None, before: Event | None = None
) -> Iterator[Attempt]:
    """What the user declares to have tried."""
    return (a for a in log.select(Attempt, after=after, before=before) if a.kind in kinds)


def watched(log: Log, start: Event, until: Event | None = None) -> float:
    """For how long the capture shows what follows `start`, up to `until`."""
    return min(log.runs_for(start), elapsed(start, until)) if until else log.runs_for(start)


def too_short(seconds: float, needed: float, *evidence: Event | None) -> Finding:
    detail = f"only {seconds:g} s of the {needed:g} s needed can be watched"
    return unexercised("capture_too_short", detail, *evidence)


def hidden(log: Log, start: Event, seconds: float) -> Finding | None:
    """Says so if, within `seconds` of `start`, the terminal sent something unreadable."""
    for message in log.select(Ciphered, after=start):
        if elapsed(start, message) > seconds:
            break
        if message.direction == "inbound":
            return unexercised("layer_missing", "what follows is ciphered", start, message)
    return None


def unreadable(log: Log, start: Event, seconds: float, *, sip: bool = False) -> Finding | None:
    """Says so if a SIP message of the terminal, or else a radio message, may be hidden."""
    for event in log.select(Unreadable, after=start):
        since = event.time if event.since is None else event.since
        if bool(event.source) == sip and since <= start.time + seconds:
            return unexercised("layer_missing", f"the capture has {event.what}", start, event)
    for response in log.orphans if sip else ():
        if is_before(start, response) and elapsed(start, response) <= seconds:
            detail = "the log lacks an INVITE that the network responds to"
            return unexercised("layer_missing", detail, start, response)
    return None


def unwatched(
    log: Log, start: Event, seconds: float, *, sip: bool = False, line: int | None = None
) -> Finding | None:
    """Says so if, for `seconds` from `start`, the terminal might have sent something unseen."""
    if log.shows_terminal(start, seconds, sip=sip, line=line):
        return unreadable(log, start, seconds, sip=sip)
    messages = "SIP" if sip else "uplink"
    sender = "the terminal" if line is None else f"SIM {line + 1}"
    return unexercised("layer_missing", f"no capture of that time has {sender}'s {messages}", start)


def absent(
    log: Log, start: Event, seconds: float, *, sip: bool, line: int | None = None
) -> Finding | None:
    """As `unwatched`, before a failure. Events from no capture are a log of both directions."""
    if any(log.timeline.spans):
        return unwatched(log, start, seconds, sip=sip, line=line)
    return unreadable(log, start, seconds, sip=sip)


def missing(
    log: Log,
    reaction: str,
    stimulus: Event,
    until: Event | None = None,
    *,
    sip: bool | None = None,
    line: int | None = None,
) -> Finding:
    """The reaction never came, and no time is set for it: only declared patience can run out.

    `sip` says whether it is a SIP message, if the stimulus does not; `line` says whose it is.
    """
    seconds, patience = watched(log, stimulus, until), log.declared.patience_s
    sip = isinstance(stimulus, Sip) if sip is None else sip
    if not sip and (ciphered := hidden(log, stimulus, seconds)):
        return ciphered
    if patience is not None and seconds > patience:
        finding = failed(f"no {reaction} in {seconds:g} s", stimulus).measuring(waited_s=seconds)
        limit = Limit(f"{reaction} within {patience:g} s", "declared patience_s")
        return absent(log, stimulus, patience, sip=sip, line=line) or finding.against(limit)
    if until is None and seconds <= (MOMENT_S if patience is None else patience):
        detail = f"no {reaction} yet when the capture ends {seconds:g} s later"
        return unexercised("capture_too_short", detail, stimulus)
    advice = "; no time is set for it, so only patience_s can fail it" if patience is None else ""
    return unexercised("incomplete", f"no {reaction} in {seconds:g} s{advice}", stimulus)


def overdue(
    log: Log,
    name: str,
    stimulus: Event,
    reaction: Event | None,
    until: Event | None = None,
    *,
    sip: bool | None = None,
    line: int | None = None,
) -> Finding | None:
    """As `missing`, unless the reaction came within the declared patience."""
    patience = log.declared.patience_s
    if reaction and (patience is None or elapsed(stimulus, reaction) <= patience):
        return None
    return missing(log, name, stimulus, reaction or until, sip=sip, line=line)
