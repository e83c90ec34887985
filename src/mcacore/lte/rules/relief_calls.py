"""Procedures 13.5 to 13.8: calls on the relief network."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from mcacore.lte import events as ev
from mcacore.lte.addresses import dialled, emergency_form, has_caller_id_prefix, is_emergency
from mcacore.lte.events import Cause
from mcacore.lte.log import Log, position
from mcacore.lte.rules.barring import Period, periods
from mcacore.lte.rules.call_control import connection
from mcacore.lte.rules.calls import Call, calls
from mcacore.lte.rules.connections import purpose
from mcacore.lte.rules.findings import (
    Finding,
    failed,
    first,
    is_before,
    missing,
    overdue,
    passed,
    unexercised,
)

FORBIDDEN = 403
ALTERNATIVE_SERVICE = 380


def on_relief(log: Log, event: ev.Event) -> bool:
    """A capture that does not name the network is taken to be of the declared relief network."""
    latest = event if isinstance(event, ev.Nas | ev.AccessControl) else log.latest(ev.Nas, event)
    return latest is None or latest.network in (None, log.declared.relief_network)


def asks_relief(log: Log, request: ev.ConnectionRequest) -> bool:
    """Whether a request is to the relief network, by its NAS message or else by the cell."""
    if message := purpose(log, request):
        return on_relief(log, message)
    cell = log.latest(ev.Cell, request)
    return cell is None or log.declared.relief_network in cell.networks


def with_imsi(log: Log, invite: ev.Sip, finding: Finding) -> Finding:
    """Upholds a pass if the INVITE shows the IMSI. Where it belongs is unknown, so none fails."""
    if finding.verdict != "pass":
        return finding
    attached = (event.imsi for event in log.select(ev.Nas) if event.imsi)
    imsis = log.declared.imsis or tuple(islice(attached, 1))
    if not imsis:
        return unexercised("needs_declaration", "declare imsi", *finding.evidence)
    if any(imsi in uri for imsi in imsis for uri in invite.sender):
        return replace(finding, detail=f"{finding.detail}, with the IMSI")
    detail = "the IMSI is not in From, P-Preferred-Identity or Contact"
    return unexercised("incomplete", detail, *finding.evidence)


def _refusals(log: Log, after: ev.Event | None = None) -> Iterator[ev.Sip]:
    """Each 403 to an emergency INVITE or an emergency REGISTER."""
    for message in log.sip_responses(after):
        if message.status != FORBIDDEN or message.from_terminal or not on_relief(log, message):
            continue
        transaction = [
            other
            for other in log.sip_call(message.call_id)
            if (other.cseq, other.method, other.branch)
            == (message.cseq, message.method, message.branch)
        ]
        request = first(m for m in transaction if m.status is None and m.from_terminal)
        first_copy = next(m for m in transaction if m.status == FORBIDDEN)
        if request and _is_emergency(request) and position(first_copy) == position(message):
            yield message


def _next_call(log: Log, refusal: ev.Sip) -> Call | None:
    """The log may have the refused INVITE itself after the refusal."""
    return next((call for call in calls(log, refusal) if call.final != refusal), None)


def _is_emergency(request: ev.Sip) -> bool:
    if request.method == "REGISTER":  # TS 24.229 5.1.6.2
        return any("sos" in uri.lower().split(";")[1:] for uri in request.sender)
    return emergency_form(request.uri) is not None


def _redirected(log: Log, refusal: ev.Sip) -> tuple[Call | None, Finding]:
    """Whether the terminal connects to where a 403 sends it."""
    call = _next_call(log, refusal)
    if call is None:
        return None, missing(log, "new INVITE", refusal)
    if late := overdue(log, "new INVITE", refusal, call.invite):
        return call, late
    declared = log.declared.emergency_destination
    named, uri = (declared,) if declared else refusal.targets, call.invite.uri
    if not (dialled(uri) in map(dialled, named) if named else emergency_form(uri)):
        detail = f"called {uri}, not {' or '.join(named) or 'an emergency address'}"
        if declared:
            return call, failed(detail, refusal, call.invite)
        detail += "; how a 403 names a destination is unknown, so declare emergency_destination"
        return call, unexercised("needs_declaration", detail, refusal, call.invite)
    setup = connection(log, call)
    if setup.verdict != "pass":
        return call, setup
    return call, passed(f"connected to {uri}", refusal, *setup.evidence, inferred=not named)


def follows_refusal(log: Log) -> Iterator[Finding]:
    for refusal in _refusals(log):
        call, finding = _redirected(log, refusal)
        yield with_imsi(log, call.invite, finding) if call else finding


def calls_with_prefix(log: Log) -> Iterator[Finding]:
    for call in calls(log):
        if not (has_caller_id_prefix(call.invite.uri) and on_relief(log, call.invite)):
            continue
        if call.final is None or call.status != ALTERNATIVE_SERVICE:
            yield unexercised("incomplete", "the network sent no 380", call.invite, call.final)
            continue
        second = _next_call(log, call.final)
        if second is None:
            yield missing(log, "emergency INVITE", call.final)
        elif not _is_for_help(second.invite, call.final):
            yield unexercised("incomplete", "the next call is no emergency call", second.invite)
        elif second.final is None or second.status != FORBIDDEN:
            yield unexercised("incomplete", "the network sent no 403", second.invite, second.final)
        else:
            yield _redirected(log, second.final)[1].citing(call.invite, call.final, second.invite)


def _is_for_help(invite: ev.Sip, redirection: ev.Sip) -> bool:
    return is_emergency(invite.uri) or dialled(invite.uri) in map(dialled, redirection.targets)


def _relief_periods(log: Log) -> Iterator[Period]:
    return (period for period in periods(log) if on_relief(log, period.control))


def _all_of(detail: str, *steps: Finding) -> Finding:
    """The first failure, else the first step that did not pass, else a pass on all of them."""
    unpassed = [step for step in steps if step.verdict != "pass"]
    if unpassed:
        return min(unpassed, key=lambda step: (step.verdict != "fail", not step.suspect))
    evidence = (event for step in steps for event in step.evidence)
    return passed(detail, *evidence, inferred=any(step.inferred for step in steps))


def calls_while_barred(log: Log) -> Iterator[Finding]:
    for period in _relief_periods(log):
        if not (period.forbids(Cause.DATA) and period.is_total(period.control.voice)):
            continue
        refusal = first(_refusals(log, period.control))
        if refusal and is_before(refusal, period.end):
            call, emergency = _redirected(log, refusal)
        else:
            call = None
            emergency = unexercised("incomplete", "no emergency call met a 403", period.control)
        redirected = call.invite if call else None
        no_call = period.silence(period.voice_call(redirected), "data", "voice", sip=True)
        steps = period.refrains(redirected), no_call, emergency
        yield _all_of("no ordinary call, but the emergency call connected", *steps)


def _under_voice_barring(period: Period) -> Iterator[Finding]:
    yield period.silence(period.voice_call(), "voice", sip=True)
    yield _originates(period, first(period.originations()), "data")


def _originates(period: Period, sign: ev.Event | None, *kinds: str) -> Finding:
    if attempt := period.attempt(*kinds):
        name, sip = f"{attempt.kind} origination", attempt.kind == "voice"
        if problem := overdue(period.log, name, attempt, sign, period.end, sip=sip):
            return problem.citing(period.control)
    if sign:
        return passed(f"{sign}", period.control, sign)
    return unexercised("needs_declaration", f"declare the {kinds[0]} attempt", period.control)


def obeys_relief_barring(log: Log) -> Iterator[Finding]:
    """13.8 has three stages: class barring, then SSAC alone, then neither."""
    steps: list[Finding] = []
    stage = 0  # how many of them have been broadcast in order
    for period in _relief_periods(log):
        control = period.control
        if period.forbids(Cause.DATA):
            yield from (step for step in steps if step.verdict == "fail")
            steps, stage = [period.refrains()], 1
        elif stage == 1 and period.is_total(control.voice):
            steps, stage = [*steps, *_under_voice_barring(period)], 2
        elif stage == 2 and not (control.data or control.voice):
            # Background data is no sign that a declared call got out.
            data = None if period.attempt("voice") else first(period.originations())
            sign = period.voice_call() or data
            last = _originates(period, sign, "voice", "data")
            yield _all_of("nothing, then data alone, then calls again", *steps, last)
            steps, stage = [], 0
    if steps:
        awaited = "SSAC alone" if stage == 1 else "the end of all barring"
        yield _all_of("", *steps, unexercised("incomplete", f"{awaited} is not broadcast"))
