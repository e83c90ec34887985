"""What a rule says about one exchange, and the verdict rules that all procedures share."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeVar

from mcacore.lte.events import Ciphered, Event, Sip
from mcacore.lte.results import Reason, Value, Verdict
from mcacore.lte.timeline import Log, position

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
    return round(end.time - start.time, 6)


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


def missing(log: Log, reaction: str, stimulus: Event, until: Event | None = None) -> Finding:
    """The reaction never came, and no time is set for it: only declared patience can run out."""
    seconds, patience = watched(log, stimulus, until), log.declared.patience_s
    if not isinstance(stimulus, Sip) and (ciphered := hidden(log, stimulus, seconds)):
        return ciphered
    if patience is not None and seconds > patience:
        finding = failed(f"no {reaction} in {seconds:g} s", stimulus).measuring(waited_s=seconds)
        return finding.against(Limit(f"{reaction} within {patience:g} s", "declared patience_s"))
    if until is None and seconds <= (MOMENT_S if patience is None else patience):
        detail = f"no {reaction} yet when the capture ends {seconds:g} s later"
        return unexercised("capture_too_short", detail, stimulus)
    advice = "; no time is set for it, so only patience_s can fail it" if patience is None else ""
    return unexercised("incomplete", f"no {reaction} in {seconds:g} s{advice}", stimulus)
