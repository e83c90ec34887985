"""Procedures 7 (location registration), 8 (channel change) and 9 (level report)."""

from collections.abc import Iterator
from itertools import takewhile
from typing import NamedTuple

from mcacore.lte import events as ev
from mcacore.lte.events import NasMessage
from mcacore.lte.log import Log
from mcacore.lte.rules.connections import ASSIGNING, own_requests, unexplained, unrequested
from mcacore.lte.rules.findings import (
    Finding,
    elapsed,
    failed,
    hidden,
    missing,
    overdue,
    passed,
    too_short,
    unexercised,
    unwatched,
    watched,
)

_T304_S = 10.0  # the longest that a network can allow for a handover
_ENDING_REGISTRATION = (
    NasMessage.ATTACH_REQUEST,
    NasMessage.DETACH_REQUEST,
    NasMessage.TAU_REJECT,
    NasMessage.SERVICE_REJECT,
)


class _Move(NamedTuple):
    """The first sign of an area outside the assigned list, and the TAU Request that it led to.
    Without one, `until` is what ended the wait."""

    sign: ev.Cell | ev.Nas
    request: ev.Nas | None = None
    until: ev.Event | None = None


def _moves(log: Log) -> Iterator[_Move]:
    # The list of areas: empty while unknown, and None while the terminal is not registered.
    assigned: tuple[int, ...] | None = ()
    moved: ev.Cell | ev.Nas | None = None  # a sign that no TAU Request has followed yet
    visited: tuple[int, ...] = ()  # the last two areas
    for event in log.select(ev.Cell, ev.Nas, ev.Ciphered):
        area = event.area if isinstance(event, ev.Cell | ev.Nas) else None
        if area is not None and area not in visited[-1:]:
            visited = (*visited[-1:], area)
        waiting = moved
        if isinstance(event, ev.Cell):
            moved = (moved or event) if _is_outside(event.area, assigned) else None
        elif not isinstance(event, ev.Nas):  # it is ciphered, and may have held a new list
            assigned = assigned if moved else ()
        elif event.message in _ENDING_REGISTRATION:
            assigned = moved = None
        elif event.message in ASSIGNING:
            here = () if event.area is None else (event.area,)
            assigned, moved = event.areas or assigned or here, None
        elif event.message == NasMessage.TAU_REQUEST:
            known = assigned or event.areas or visited[:-1]
            if assigned is not None and not event.periodic and _is_outside(area, known):
                yield _Move(moved or event, event)
                assigned, moved, waiting, visited = None, None, None, visited[-1:]
        elif event.from_terminal and _is_outside(event.area, assigned):
            moved = moved or event
        if waiting and not moved:
            yield _Move(waiting, until=event)
    if moved:
        yield _Move(moved)


def _is_outside(area: int | None, areas: tuple[int, ...] | None) -> bool:
    """Only what is known counts: an unknown area, or an unknown list, is not outside."""
    return area is not None and bool(areas and area not in areas)


def registers_in_new_area(log: Log) -> Iterator[Finding]:
    for sign, request, until in _moves(log):
        reaction = f"TAU Request in the new area {(request or sign).area}"
        yield overdue(log, reaction, sign, request, until) or passed(reaction, sign, request)


def registers_once(log: Log) -> Iterator[Finding]:
    for move in _moves(log):
        if move.request:
            yield from _quiet_after(log, move.request)


def _quiet_after(log: Log, request: ev.Nas) -> Iterator[Finding]:
    """Each stretch from a TAU Accept to the next reason for an update."""
    accept = until = None
    was_accepted = False
    for event in log.select(ev.Cell, ev.Nas, ev.UpdateDue, after=request):
        message = event.message if isinstance(event, ev.Nas) else None
        if message in _ENDING_REGISTRATION or _is_elsewhere(event, request):
            until = event
            break
        if message == NasMessage.TAU_ACCEPT:
            accept, was_accepted = accept or event, True
        elif accept and _calls_for_update(event):
            yield _quiet(log, request, accept, event)
            accept = None
        elif accept and isinstance(event, ev.Nas) and _registers_again(event):
            seconds = elapsed(accept, event)
            detail = f"another TAU Request in the same area after {seconds:g} s"
            yield failed(detail, request, accept, event).measuring(quiet_s=seconds)
            return
    if accept:
        yield _quiet(log, request, accept, until)
    elif not was_accepted:
        yield hidden(log, request, watched(log, request, until)) or unexercised(
            "incomplete", "the TAU Request was not accepted", request, until
        )


def _quiet(log: Log, request: ev.Nas, accept: ev.Event, until: ev.Event | None) -> Finding:
    quiet, needed = watched(log, accept, until), log.declared.quiet_s
    if quiet >= needed:
        requests = takewhile(
            lambda r: elapsed(accept, r) <= quiet, own_requests(log, accept, until)
        )
        problem = (
            unwatched(log, accept, quiet)
            or unexplained(log, requests, accept)
            or unrequested(log, accept, quiet)
        )
        finding = problem or passed(f"no further TAU Request in {quiet:g} s", request, accept)
    elif until:
        finding = unexercised("incomplete", f"cut short by {until}", request, accept, until)
    else:
        finding = too_short(quiet, needed, request, accept)
    return hidden(log, accept, quiet) or finding.measuring(quiet_s=quiet)


def _calls_for_update(event: ev.Event) -> bool:
    """A terminal registers again when it returns from a circuit-switched call."""
    if isinstance(event, ev.Nas):
        return event.message == NasMessage.EXTENDED_SERVICE_REQUEST and not event.packet_service
    return isinstance(event, ev.UpdateDue)


def _registers_again(event: ev.Nas) -> bool:
    return event.message == NasMessage.TAU_REQUEST and not event.periodic


def _is_elsewhere(event: ev.Event, request: ev.Nas) -> bool:
    if isinstance(event, ev.Nas):
        other_area = event.area not in (None, request.area)
        return other_area or event.network not in (None, request.network)
    return isinstance(event, ev.Cell) and event.area != request.area


def changes_channel(log: Log) -> Iterator[Finding]:
    return (_handover(log, command) for command in log.select(ev.HandoverCommand))


def _handover(log: Log, command: ev.HandoverCommand) -> Finding:
    """A terminal logs its completion before it tries the new cell, so a failure may yet follow."""
    cell, arrival, until = command.target_cell, None, None
    kinds = ev.HandoverCommand, ev.HandoverDone, ev.HandoverFailure, ev.ConnectionRequest
    for event in log.select(*kinds, after=command):
        if isinstance(event, ev.HandoverDone):
            arrival = arrival or event
        elif isinstance(event, ev.HandoverFailure) and not (
            arrival and elapsed(arrival, event) > _T304_S
        ):
            return failed(f"did not reach cell {cell}", command, event)
        else:
            until = event
            break
    if arrival is None:
        return missing(log, f"arrival in cell {cell}", command, until)
    finding = passed(f"moved to cell {cell}", command, arrival, inferred=arrival.inferred)
    late = overdue(log, f"arrival in cell {cell}", command, arrival)
    return late or finding.measuring(seconds=elapsed(command, arrival))


def reports_level(log: Log) -> Iterator[Finding]:
    """A capture does not show the real levels, so only a declared rise makes a report due."""
    conditions: dict[tuple[str, int], ev.Event] = {}
    rise: ev.Attempt | None = None
    kinds = ev.MeasurementConfig, ev.MeasurementReport, ev.ConnectionRequest, ev.Release, ev.Attempt
    for event in log.select(*kinds):
        if isinstance(event, ev.MeasurementConfig):
            conditions.update({(event.connection, number): event for number in event.ids})
            yield unexercised("incomplete", "no report of a neighbour cell follows", event)
        elif isinstance(event, ev.Attempt):
            rise = rise or (event if conditions and event.kind == "raise_neighbour" else None)
        elif not isinstance(event, ev.MeasurementReport):
            conditions.clear()
            if rise:
                yield missing(log, "measurement report", rise, event)
            rise = None
        elif event.neighbours and (condition := conditions.get((event.connection, event.id))):
            finding = passed(f"report for measurement {event.id}", condition, event)
            late = overdue(log, "measurement report", rise, event) if rise else None
            yield late or finding.measuring(rsrp_index=max(event.neighbours))
            rise = None
    if rise:
        yield missing(log, "measurement report", rise)
