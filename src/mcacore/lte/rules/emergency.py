"""Procedure 12: emergency calls."""

from collections.abc import Iterator
from itertools import takewhile

from mcacore.lte import events as ev
from mcacore.lte.addresses import emergency_form, is_emergency
from mcacore.lte.events import NasMessage
from mcacore.lte.log import Log
from mcacore.lte.rules.calls import Call, calls
from mcacore.lte.rules.connections import nas
from mcacore.lte.rules.findings import (
    Finding,
    absent,
    attempts,
    elapsed,
    failed,
    first,
    is_before,
    missing,
    overdue,
    passed,
    too_short,
    unexercised,
    watched,
    with_next,
)

SWITCH_S = 128
REFUSALS = (403, 480, 500, 503, 504)
_SILENCE = "silence"
_TWO_LINES = unexercised("needs_declaration", "declare two or more lines")


def emergency_calls(log: Log, after: ev.Event | None = None) -> Iterator[Call]:
    return (call for call in calls(log, after) if emergency_form(call.invite.uri))


def emergency_attempt(log: Log, after: ev.Event, end: ev.Event | None) -> ev.Attempt | None:
    return first(attempts(log, "emergency", after=after, before=end))


def places_emergency_call(log: Log) -> Iterator[Finding]:
    for call in calls(log):
        if form := emergency_form(call.invite.uri):
            yield passed(f"INVITE to {call.invite.uri}", call.invite).measuring(form=form)
        elif "service:sos" in call.invite.uri.lower():
            yield unexercised("incomplete", f"{call.invite.uri} is no service URN", call.invite)
    for attempt, following in with_next(attempts(log, "data", "voice", "emergency")):
        if attempt.kind == "emergency" and log.timeline.counts["sip"]:
            yield from _outcome_of(log, attempt, following)


def _outcome_of(log: Log, attempt: ev.Attempt, following: ev.Event | None) -> Iterator[Finding]:
    """What is wrong with the terminal's reaction to a declared emergency attempt, if anything."""
    call = next(calls(log, attempt), None)
    fallback = first(event for event in log.select(ev.Nas, after=attempt) if _is_fallback(event))
    if fallback and is_before(fallback, call.invite if call else following):
        return  # that is 12.2
    if call is None or not is_before(call.invite, following):
        yield missing(log, "emergency INVITE", attempt, following, sip=True)
    elif not is_emergency(call.invite.uri):
        yield failed(f"{call.invite.uri} is no emergency URN or number", attempt, call.invite)
    elif late := overdue(log, "emergency INVITE", attempt, call.invite, sip=True):
        yield late


def _is_fallback(event: ev.Nas) -> bool:
    return event.message == NasMessage.EXTENDED_SERVICE_REQUEST and event.emergency


def falls_back(log: Log) -> Iterator[Finding]:
    for accept, end in with_next(nas(log, NasMessage.ATTACH_ACCEPT, NasMessage.TAU_ACCEPT)):
        if accept.ims_emergency is not False:
            continue
        attempt = emergency_attempt(log, accept, end)
        if request := first(filter(_is_fallback, log.select(ev.Nas, after=accept, before=end))):
            late = overdue(log, "fallback request", attempt, request) if attempt else None
            yield late or _circuit_switched_call(log, accept, request, end)
        elif attempt:
            call = next(emergency_calls(log, attempt), None)
            if call and is_before(call.invite, end):
                detail = "an emergency INVITE on a network that takes none"
                yield failed(detail, accept, attempt, call.invite)
            else:
                yield missing(log, "fallback request", attempt, end).citing(accept)


def _circuit_switched_call(
    log: Log, accept: ev.Nas, request: ev.Nas, end: ev.Event | None
) -> Finding:
    if setup := first(log.select(ev.EmergencySetup, after=request, before=end)):
        late = overdue(log, "Emergency Setup", request, setup)
        return late or passed("fallback request, then Emergency Setup", accept, request, setup)
    if "cs" not in log.timeline.layers:
        return unexercised("layer_missing", "the other network is not logged", accept, request)
    return missing(log, "Emergency Setup", request, end)


def _case(call: Call) -> int | str | None:
    """Which of the six cases of 12.3.1 a call met, if any: a status, or silence."""
    if call.status in REFUSALS:
        return call.status
    return None if call.provisional or call.final or call.response_is_lost else _SILENCE


def _switches(log: Log) -> Iterator[tuple[int, Call, Call | None]]:
    """Each refused or ignored emergency call, with its line and the next call.

    A retry that meets the same fate on the same line belongs to the first try.
    """
    waiting: tuple[int, Call] | None = None
    for call in emergency_calls(log):
        line = call.line
        if line is None or (waiting and (line, _case(call)) == (waiting[0], _case(waiting[1]))):
            continue
        if waiting:
            yield *waiting, call
        is_reaction = waiting is not None and line != waiting[0]
        waiting = (line, call) if _case(call) and not is_reaction else None
    if waiting:
        yield *waiting, None


def _switch(log: Log, line: int, refused: Call, then: Call | None) -> Finding:
    """Whether the call after one that was `refused` on `line` is on the next line, and in time."""
    wanted = (line + 1) % len(log.declared.lines)
    used = then.line if then else line
    start, case = refused.invite, f"{_case(refused)} on SIM {line + 1}"
    reaction = f"emergency call on SIM {wanted + 1} after {case}"
    retry = then.invite if then and used != line else None
    if retry and used != wanted:
        return failed(f"the wrong SIM where an {reaction} is due", start, refused.final, retry)
    until = then.invite if then else None
    if retry and refused.final and is_before(retry, refused.final):
        return unexercised("incomplete", "the next SIM called before the refusal", start, retry)
    if refused.final:
        if problem := overdue(log, reaction, refused.final, retry, until, line=wanted):
            return problem.citing(start)
    elif not (retry and elapsed(start, retry) <= SWITCH_S):
        seconds = watched(log, start, until)
        if seconds <= SWITCH_S:
            return too_short(seconds, SWITCH_S, start)
        finding = failed(f"no {reaction} in {SWITCH_S} s", start, retry).measuring(seconds=seconds)
        return absent(log, start, SWITCH_S, sip=True, line=wanted) or finding
    assert retry
    return passed(reaction, start, refused.final, retry).measuring(seconds=elapsed(start, retry))


def _complete_set(findings: dict[str, Finding], needed: list[str]) -> Iterator[Finding]:
    """The passes count only once every case has one."""
    lacking = [case for case in needed if case not in findings]
    if not lacking:
        yield from findings.values()
    elif findings:
        evidence = (event for finding in findings.values() for event in finding.evidence)
        detail = f"{len(findings)} of {len(needed)} cases pass; not seen: {', '.join(lacking)}"
        yield unexercised("incomplete", detail, *evidence)


def retries_on_next_line(log: Log) -> Iterator[Finding]:
    lines = len(log.declared.lines)
    if lines < 2:
        yield _TWO_LINES
        return
    passes = {}
    for line, refused, then in _switches(log):
        finding = _switch(log, line, refused, then)
        if finding.verdict == "pass":
            passes[f"{_case(refused)} on SIM {line + 1}"] = finding
        else:
            yield finding
    cases = [f"{case} on SIM {n + 1}" for n in range(lines) for case in (*REFUSALS, _SILENCE)]
    yield from _complete_set(passes, cases)


def _voice_refusals(log: Log) -> Iterator[ev.Nas]:
    """The first of each run of rejects on one line."""
    last: int | None = -1  # no line yet; None is a line that is not declared
    for reject in nas(log, NasMessage.PDN_CONNECTIVITY_REJECT):
        if (line := log.timeline.line_of(reject)) != last:
            last = line
            yield reject


def uses_next_line(log: Log) -> Iterator[Finding]:
    lines = len(log.declared.lines)
    if lines < 2:
        yield _TWO_LINES
        return
    passes = {}
    for reject, end in with_next(_voice_refusals(log)):
        line = log.timeline.line_of(reject)
        if line is None:
            yield unexercised("needs_declaration", "declare each line's imsi or capture", reject)
        elif (finding := _other_line(log, reject, line, end)).verdict == "pass":
            passes[f"SIM {line + 1}"] = finding
        else:
            yield finding
    yield from _complete_set(passes, [f"SIM {number + 1}" for number in range(lines)])


def _other_line(log: Log, reject: ev.Nas, line: int, end: ev.Event | None) -> Finding:
    wanted = (line + 1) % len(log.declared.lines)
    reaction = f"emergency call on SIM {wanted + 1} with SIM {line + 1} refused"
    attempt = emergency_attempt(log, reject, end)
    for call in takewhile(lambda call: is_before(call.invite, end), emergency_calls(log, reject)):
        if call.line == wanted:
            late = attempt and overdue(log, reaction, attempt, call.invite, sip=True, line=wanted)
            return late or passed(reaction, reject, call.invite)
        if call.line not in (None, line):
            return failed(f"the wrong SIM where an {reaction} is due", reject, call.invite)
    if attempt:
        return missing(log, reaction, attempt, end, sip=True, line=wanted).citing(reject)
    return unexercised("needs_declaration", "declare the emergency attempt", reject)
