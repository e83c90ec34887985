"""Procedure 11: access barring. Classes are not ranked; barring covers a class or spares it."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import takewhile

from mcacore.lte import events as ev
from mcacore.lte.addresses import dialled, is_emergency
from mcacore.lte.events import Cause
from mcacore.lte.log import Log
from mcacore.lte.rules.calls import calls
from mcacore.lte.rules.connections import SERVICE_REQUESTS, own_requests, purpose
from mcacore.lte.rules.findings import (
    Finding,
    attempts,
    elapsed,
    failed,
    first,
    flagged,
    is_before,
    missing,
    overdue,
    passed,
    too_short,
    unexercised,
    unwatched,
    watched,
    with_next,
)

_FIRST_SPECIAL_CLASS = 11
_ORDINARY = ("data", "voice")
_USER_CAUSES = (Cause.DATA, Cause.DELAY_TOLERANT, Cause.VOICE)


@dataclass(frozen=True)
class Period:
    """The time for which one set of barring parameters is broadcast."""

    log: Log
    control: ev.AccessControl
    end: ev.Event | None

    def spares(self, barring: ev.Barring) -> bool:
        own = self.log.declared.access_class or 0
        return own >= _FIRST_SPECIAL_CLASS and own not in barring.special_classes

    def is_total(self, barring: ev.Barring | None) -> bool:
        """Only a factor of 0 forbids every attempt."""
        return barring is not None and barring.factor == 0 and not self.spares(barring)

    def barring_for(self, cause: int | None) -> tuple[ev.Barring | None, ...]:
        """The parameters that may govern a request with this cause; None for no barring."""
        control = self.control
        # A voice call may be requested with the cause for data.
        data = (control.data, None) if control.skip_for_voice else (control.data,)
        if cause in _USER_CAUSES:
            return data
        if cause == Cause.HIGH_PRIORITY:
            return (*data, control.signalling)
        return (control.signalling if cause == Cause.SIGNALLING else None,)

    def forbids(self, cause: int | None) -> bool:
        return all(map(self.is_total, self.barring_for(cause)))

    def requests(self) -> Iterator[ev.ConnectionRequest]:
        return takewhile(self.holds, own_requests(self.log, self.control, self.end))

    def holds(self, event: ev.Event) -> bool:
        """Whether a later event is within the period, which ends with its capture at the latest."""
        is_logged = elapsed(self.control, event) <= self.log.runs_for(self.control)
        return is_logged and is_before(event, self.end)

    def originations(self) -> Iterator[ev.ConnectionRequest]:
        """The requests that may carry the user's data or call, whatever cause they give."""
        for request in self.requests():
            nas = purpose(self.log, request)
            if nas is None or nas.message in SERVICE_REQUESTS or request.cause in _USER_CAUSES:
                yield request

    def voice_call(self, ignoring: ev.Sip | None = None) -> ev.Event | None:
        """The first sign of an ordinary voice call."""
        for call in calls(self.log, after=self.control):
            if not self.holds(call.invite):
                break
            uri, destination = call.invite.uri, self.log.declared.emergency_destination
            is_for_help = is_emergency(uri) or (
                destination and dialled(uri) == dialled(destination)
            )
            if call.invite != ignoring and not is_for_help:
                return call.invite
        return first(request for request in self.requests() if request.cause == Cause.VOICE)

    def attempt(self, *kinds: str) -> ev.Attempt | None:
        return first(attempts(self.log, *kinds, after=self.control, before=self.end))

    def silence(self, offence: ev.Event | None, *kinds: str, sip: bool = False) -> Finding:
        """Fails on an offence. Passes if the user tried, and nothing came of it."""
        if offence:
            return failed(f"{offence} while barred", self.control, offence)
        attempt = self.attempt(*kinds)
        if attempt is None:
            detail = f"declare a {' or '.join(kinds)} attempt made during the barring"
            return unexercised("needs_declaration", detail, self.control)
        quiet, needed = watched(self.log, attempt, self.end), self.log.declared.quiet_s
        if quiet < needed:
            return too_short(quiet, needed, self.control, attempt)
        finding = passed(f"nothing sent in {quiet:g} s after the attempt", self.control, attempt)
        return unwatched(self.log, attempt, quiet, sip=sip) or finding.measuring(quiet_s=quiet)

    def refrains(self, ignoring: ev.Sip | None = None) -> Finding:
        """Whether the terminal obeys access class barring."""
        finding = self.silence(
            first(r for r in self.requests() if self.forbids(r.cause)), *_ORDINARY
        )
        if finding.verdict == "pass" and (
            sign := first(self.originations()) or self.voice_call(ignoring)
        ):
            because = "the barring does not cover that, but it may be the attempt"
            return flagged(
                failed(f"{sign} while barred", self.control, sign), "incomplete", because
            )
        return finding


def periods(log: Log) -> Iterator[Period]:
    """A period ends when the parameters change, or the terminal reads another cell."""
    for change, following in with_next(_changes(log)):
        if isinstance(change, ev.AccessControl):
            yield Period(log, change, following)


def _changes(log: Log) -> Iterator[ev.Event]:
    cell = parameters = None
    for event in log.select(ev.Cell, ev.AccessControl):
        if isinstance(event, ev.Cell) and cell != (event.networks, event.cell_id):
            cell, parameters = (event.networks, event.cell_id), None
            yield event
        elif isinstance(event, ev.AccessControl):
            current = event.network, event.signalling, event.data, event.voice, event.skip_for_voice
            if current != parameters:
                parameters = current
                yield event


def _class_barring(log: Log) -> Iterator[Period | Finding]:
    for period in periods(log):
        if not (period.control.data or period.control.signalling):
            continue
        if log.declared.access_class is None:
            yield unexercised("needs_declaration", "declare access_class", period.control)
        else:
            yield period


def refrains_when_barred(log: Log) -> Iterator[Finding]:
    for period in _class_barring(log):
        if isinstance(period, Finding):
            yield period
        elif period.forbids(Cause.DATA):
            yield period.refrains()
        elif period.forbids(Cause.SIGNALLING) and (finding := period.refrains()).verdict == "fail":
            yield finding  # never a pass: no declared attempt is sure to meet this barring


def originates_when_spared(log: Log) -> Iterator[Finding]:
    for period in _class_barring(log):
        if isinstance(period, Finding):
            yield period
        elif request := first(r for r in period.requests() if _is_let_through(period, r.cause)):
            detail = f"{request} under barring that lets this class through"
            finding = passed(detail, period.control, request, inferred=request.inferred)
            # A class that has to draw may lose, and wait.
            is_due = (data := period.control.data) and period.spares(data)
            attempt = period.attempt(*_ORDINARY) if is_due else None
            late = overdue(log, "connection request", attempt, request) if attempt else None
            yield late or finding
        elif (data := period.control.data) and period.spares(data):
            if attempt := period.attempt(*_ORDINARY):
                yield missing(log, "connection request", attempt, period.end).citing(period.control)
            else:
                yield unexercised("incomplete", "the terminal asked for nothing", period.control)


def _is_let_through(period: Period, cause: int | None) -> bool:
    return any(period.barring_for(cause)) and not period.forbids(cause)
