"""Procedures 13.1 to 13.3: when a terminal may use the relief network."""

from collections.abc import Iterator
from itertools import takewhile
from typing import NamedTuple

from mcacore.lte import events as ev
from mcacore.lte.events import NasMessage
from mcacore.lte.log import Log, position
from mcacore.lte.rules.calls import Call
from mcacore.lte.rules.connections import REGISTRATIONS, own_requests, unexplained
from mcacore.lte.rules.emergency import emergency_attempt, emergency_calls
from mcacore.lte.rules.findings import (
    Finding,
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
from mcacore.lte.rules.relief_calls import asks_relief, with_imsi

_ACCEPTS = (NasMessage.ATTACH_ACCEPT, NasMessage.TAU_ACCEPT)


class _Phase(NamedTuple):
    """The time for which a network broadcasts one of the declared states."""

    state: str | None
    start: ev.Cell
    end: ev.Cell | None


def _state(log: Log, cell: ev.Cell, network: str | None) -> str | None:
    shown = {
        "listed": network in cell.networks,
        "barred": cell.barred,
        "reserved": network in cell.reserved,
        "ims_emergency": cell.ims_emergency,
    }
    for state, conditions in log.declared.broadcast.items():
        if {"listed": True, **conditions}.items() <= shown.items():
            return state
    return None


def _changes(log: Log, network: str | None) -> Iterator[ev.Cell]:
    by_listing = any(not state.get("listed", True) for state in log.declared.broadcast.values())
    own_cells = {cell.cell_id for cell in log.select(ev.Cell) if network in cell.networks}
    last: str | None = ""
    for cell in log.select(ev.Cell):
        is_own = network in cell.networks or (by_listing and cell.cell_id in own_cells)
        if is_own and (state := _state(log, cell, network)) != last:
            last = state
            yield cell


def _phases(log: Log, network: str | None) -> Iterator[_Phase]:
    for cell, following in with_next(_changes(log, network)):
        yield _Phase(_state(log, cell, network), cell, following)


def _closures(log: Log) -> Iterator[tuple[_Phase, _Phase | None]]:
    """Each time the relief network is closed, with the phase that follows."""
    closed = None
    for phase in _phases(log, log.declared.relief_network):
        if closed:
            yield closed, phase
        closed = phase if phase.state == "closed" else None
    if closed:
        yield closed, None


def _sent(
    log: Log,
    messages: tuple[NasMessage, ...],
    network: str | None,
    after: ev.Event | None,
    before: ev.Event | None,
) -> ev.Nas | None:
    found = log.select(ev.Nas, after=after, before=before)
    return first(event for event in found if event.message in messages and event.network == network)


def _stays_off(log: Log, start: ev.Event, closed: _Phase, then: _Phase | None) -> Finding | None:
    """What is wrong with the time from `start` to the end of a closure, if anything."""
    if request := _sent(log, REGISTRATIONS, log.declared.relief_network, closed.start, closed.end):
        return failed(f"{request} to the closed relief network", closed.start, request)
    seconds, needed = watched(log, start, closed.end), log.declared.quiet_s
    if seconds < needed:
        return too_short(seconds, needed, closed.start)
    if then is None:
        return unexercised("incomplete", "the relief network stays closed", closed.start)
    if request := _sent(log, REGISTRATIONS, None, closed.start, closed.end):
        finding = failed(f"{request} while the relief network is closed", closed.start, request)
        return flagged(finding, "layer_missing", "the log does not say to which network")
    requests = (r for r in own_requests(log, closed.start, closed.end) if asks_relief(log, r))
    return unwatched(log, start, seconds) or unexplained(log, requests, closed.start)


def _joins(log: Log, network: str | None, start: ev.Event, end: ev.Event | None) -> Finding:
    request = _sent(log, REGISTRATIONS, network, start, end)
    if problem := overdue(log, f"request to join {network}", start, request, end, sip=False):
        return problem
    assert request
    if accept := _sent(log, _ACCEPTS, network, request, end):
        finding = passed(f"joined {network}", start, request, accept)
        return finding.measuring(seconds=elapsed(start, request))
    return unexercised("incomplete", f"{network} did not accept the terminal", start, request)


def _concluding(finding: Finding, detail: str, *earlier: ev.Event) -> Finding:
    """The last step's finding as that of the whole procedure."""
    if finding.verdict != "pass":
        return finding
    return passed(detail, *earlier, *finding.evidence).measuring(**finding.measured)


def joins_when_open(log: Log) -> Iterator[Finding]:
    home, relief = log.declared.home_network, log.declared.relief_network
    for closed, then in _closures(log):
        at_home = _sent(log, _ACCEPTS, home, None, closed.end)
        if at_home is None or (then and then.state != "open"):
            continue
        # That the home network has gone off shows only in its broadcasts ending.
        last_heard: ev.Event = max(at_home, closed.start, key=position)
        for cell in log.select(ev.Cell, after=last_heard, before=closed.end):
            last_heard = cell if home in cell.networks else last_heard
        if problem := _stays_off(log, last_heard, closed, then):
            yield problem
        elif then:
            detail = "stayed off the closed relief network, and joined it once open"
            joined = _joins(log, relief, then.start, then.end)
            yield _concluding(joined, detail, at_home, closed.start)


def _emergency_only_call(
    log: Log, closed: _Phase, then: _Phase | None
) -> Finding | tuple[ev.Nas, Call]:
    """The steps that 13.2 and 13.3 share: the attach and the call, or what went wrong."""
    if problem := _stays_off(log, closed.start, closed, then):
        return problem
    assert then
    attach = _sent(log, REGISTRATIONS, log.declared.relief_network, then.start, then.end)
    attempt = emergency_attempt(log, then.start, then.end)
    if attempt and (problem := overdue(log, "emergency attach", attempt, attach, then.end)):
        return problem.citing(then.start)
    if attach is None:
        return unexercised("needs_declaration", "declare the emergency attempt", then.start)
    if not attach.emergency:
        return unexercised("incomplete", f"the {attach} is not for an emergency", attach)
    calls = takewhile(lambda call: is_before(call.invite, then.end), emergency_calls(log, attach))
    if call := next(calls, None):
        return overdue(log, "emergency INVITE", attach, call.invite, sip=True) or (attach, call)
    if not log.timeline.counts["sip"]:
        return unexercised("layer_missing", "the terminal's SIP is not in the capture", attach)
    return missing(log, "emergency INVITE", attach, then.end, sip=True)


def _emergency_closures(log: Log) -> Iterator[tuple[_Phase, _Phase | None]]:
    for closed, then in _closures(log):
        if then is None or then.state == "emergency_only":
            yield closed, then


def calls_without_authentication(log: Log) -> Iterator[Finding]:
    for closed, then in _emergency_closures(log):
        outcome = _emergency_only_call(log, closed, then)
        if isinstance(outcome, Finding):
            yield outcome
        else:
            attach, call = outcome
            finding = passed("emergency attach and call", closed.start, attach, call.invite)
            yield with_imsi(log, call.invite, finding)


def returns_home(log: Log) -> Iterator[Finding]:
    home = log.declared.home_network
    for closed, then in _emergency_closures(log):
        overlapping = (p for p in _phases(log, home) if is_before(closed.start, p.end))
        shut = first(phase.start for phase in overlapping if phase.state == "closed")
        if shut is None or not is_before(shut, closed.end):
            continue
        outcome = _emergency_only_call(log, closed, then)
        if isinstance(outcome, Finding):
            yield outcome
            continue
        attach, call = outcome
        openings = (phase.start for phase in _phases(log, home) if phase.state == "open")
        opened = first(cell for cell in openings if is_before(attach, cell))
        bye = first(m for m in log.sip_requests("BYE", attach) if m.call_id == call.invite.call_id)
        if opened and bye:
            # A terminal reads the home cell only once the call is over, so either may come first.
            start = max(opened, bye, key=position)
            detail = "called on the relief network, then returned home"
            yield _concluding(_joins(log, home, start, None), detail, attach, call.invite, bye)
        else:
            detail = "the call does not end" if opened else "the home network does not open"
            yield unexercised("incomplete", detail, attach, call.invite)
