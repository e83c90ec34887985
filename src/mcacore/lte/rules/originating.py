"""Procedures 2.2 and 2.3: limits on automatic calls (Art. 32-11)."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial

from mcacore.lte.addresses import dialled, is_emergency
from mcacore.lte.events import Sip
from mcacore.lte.log import Log
from mcacore.lte.rules.calls import CHALLENGES, TRY_AGAIN_S, Call, calls
from mcacore.lte.rules.findings import (
    Finding,
    elapsed,
    failed,
    flagged,
    passed,
    too_short,
    unexercised,
    unreadable,
)

GIVE_UP_S = 128
REDIAL_WINDOW_S = 180
MAX_REDIALS = 3
_BUSY = (486, 600)
_UNANSWERED = (None, 408, 480, 487)
_MAX_CITED_CALLS = 20
_LOST = "the log lacks a response that the terminal got"


def _gives_up(log: Log, call: Call, ending: Sip | None) -> Finding:
    """Whether `ending`, the terminal's termination message if it sent one, came in time."""
    evidence = call.invite, call.final if call.status in _BUSY else call.provisional, ending
    # Once the network has ended an unanswered call, there is nothing left to give up.
    end = ending or (None if call.status in _BUSY else call.final)
    seconds = elapsed(call.invite, end) if end else log.runs_for(call.invite)
    if seconds <= GIVE_UP_S:
        if ending is None:
            return too_short(seconds, GIVE_UP_S, *evidence)
        return passed(f"{ending} after {seconds:g} s", *evidence).measuring(seconds=seconds)
    if problem := unreadable(log, call.invite, GIVE_UP_S, sip=True):
        return problem
    what = f"{ending} only" if ending else "not ended"
    finding = failed(f"{what} after {seconds:g} s", *evidence).measuring(seconds=seconds)
    if log.declared.automatic_answer_detection:
        return finding
    return flagged(finding, "needs_declaration", "a failure with automatic_answer_detection")


def _ended_by_network(call: Call) -> bool:
    return call.final is not None and elapsed(call.invite, call.final) <= GIVE_UP_S


def gives_up_when_busy(log: Log) -> Iterator[Finding]:
    for call in calls(log):
        # A busy signal that comes too late is the terminal's fault only if it could have cancelled.
        if call.status in _BUSY and (_ended_by_network(call) or call.provisional):
            yield _gives_up(log, call, call.cancel or call.ack)


def gives_up_when_unanswered(log: Log) -> Iterator[Finding]:
    for call in calls(log):
        ending = call.cancel or call.bye
        if not ending and _ended_by_network(call):
            if call.status in _UNANSWERED:
                detail = "the network ended the call first"
                yield unexercised("incomplete", detail, call.invite, call.final)
        elif call.response_is_lost and not ending:
            yield unexercised("layer_missing", _LOST, call.invite, call.ack)
        elif call.provisional is None:
            detail = "no provisional response came, and SIP allows no CANCEL before one"
            yield unexercised("incomplete", detail, call.invite)
        else:
            yield _gives_up(log, call, ending)


@dataclass
class _Series:
    """The calls to one target within three minutes of the first."""

    start: Sip
    invites: list[Sip] = field(default_factory=list)
    redials: int = -1  # the first call is none
    statuses: set[int | None] = field(default_factory=set)
    last: Call | None = None
    # The redials up to the first lost response, which may have been an answer.
    sure_redials: int | None = None

    def add(self, call: Call) -> None:
        if not self._answers_challenge(call):
            self.redials += 1
            if len(self.invites) < _MAX_CITED_CALLS:
                self.invites.append(call.invite)
        # A redial whose outcome the capture does not show makes a busy series no unanswered one.
        if call.final or call.cancel or self.statuses.isdisjoint(_BUSY):
            self.statuses.add(call.status)
        if call.response_is_lost and self.sure_redials is None:
            self.sure_redials = self.redials
        self.last = call

    def _answers_challenge(self, call: Call) -> bool:
        """Some terminals do so under a new Call-ID."""
        challenge = self.last.final if self.last and self.last.status in CHALLENGES else None
        return challenge is not None and elapsed(challenge, call.invite) <= TRY_AGAIN_S


def _all_series(log: Log) -> Iterator[_Series]:
    """Each series once it is over: by an answer, by its time, or by the end of the log."""
    exempt = {dialled(number) for number in log.declared.exempt_numbers}
    running: dict[str, _Series] = {}  # oldest first
    for call in calls(log):
        uri, target = call.invite.uri, dialled(call.invite.uri)
        if is_emergency(uri) or target in exempt:
            continue
        while running:
            oldest = next(iter(running))
            if elapsed(running[oldest].start, call.invite) <= REDIAL_WINDOW_S:
                break
            yield running.pop(oldest)
        running.setdefault(target, _Series(call.invite)).add(call)
        if call.answered:
            yield running.pop(target)
    yield from running.values()


def _redials(statuses: tuple[int | None, ...], log: Log) -> Iterator[Finding]:
    for series in _all_series(log):
        if series.statuses.isdisjoint(statuses):
            continue
        detail = f"{series.redials} redial(s) within {REDIAL_WINDOW_S} s"
        seconds = log.runs_for(series.start)
        if series.sure_redials is not None and series.sure_redials <= MAX_REDIALS:
            finding = unexercised("layer_missing", f"{detail}; {_LOST}", *series.invites)
            finding = replace(finding, suspect=series.redials > MAX_REDIALS)
        elif series.redials > MAX_REDIALS:
            finding = failed(detail, *series.invites)
            if not log.declared.automatic_redial:
                finding = flagged(finding, "needs_declaration", "a failure with automatic_redial")
        elif series.last and series.last.answered:
            finding = unexercised("incomplete", "a redial was answered", *series.invites)
        elif seconds < REDIAL_WINDOW_S:
            finding = too_short(seconds, REDIAL_WINDOW_S, *series.invites)
        else:
            problem = unreadable(log, series.start, REDIAL_WINDOW_S, sip=True)
            finding = problem or passed(detail, *series.invites)
        yield finding.measuring(redials=series.redials)


redials_when_busy = partial(_redials, _BUSY)
redials_when_unanswered = partial(_redials, _UNANSWERED)
