"""Procedures 7 (location registration), 8 (channel change) and 9 (level report)."""

from collections.abc import Iterator

from mcacore.lte import events as ev
from mcacore.lte.events import NasMessage
from mcacore.lte.rules.findings import (
    Finding,
    elapsed,
    failed,
    hidden,
    missing,
    passed,
    too_short,
    unexercised,
    watched,
    with_next,
)
from mcacore.lte.timeline import Log

_ASSIGNING = (NasMessage.ATTACH_ACCEPT, NasMessage.TAU_ACCEPT, NasMessage.GUTI_REALLOCATION)
_ENDING_REGISTRATION = (
    NasMessage.ATTACH_REQUEST,
    NasMessage.DETACH_REQUEST,
    NasMessage.TAU_REJECT,
    NasMessage.SERVICE_REJECT,
)


def _moves(log: Log) -> Iterator[tuple[ev.Cell | ev.Nas, ev.Nas | None]]:
    """Each first sign of an area outside the assigned list, with the TAU Request it led to."""
    # The list of areas: empty while unknown, and None while the terminal is not registered.
    assigned: tuple[int, ...] | None = ()
    moved: ev.Cell | ev.Nas | None = None  # a sign that no TAU Request has followed yet
    visited: tuple[int, ...] = ()  # the last two areas
    for event in log.select(ev.Cell, ev.Nas, ev.Ciphered):
        area = event.area if isinstance(event, ev.Cell | ev.Nas) else None
        if area is not None and area not in visited[-1:]:
            visited = (*visited[-1:], area)
        if isinstance(event, ev.Cell):
            moved = (moved or event) if _is_outside(event.area, assigned) else None
        elif not isinstance(event, ev.Nas):  # it is ciphered, and may have held a new list
            assigned = assigned if moved else ()
        elif event.message in _ENDING_REGISTRATION:
            assigned = moved = None
        elif event.message in _ASSIGNING:
            here = () if event.area is None else (event.area,)
            assigned, moved = event.areas or assigned or here, None
        elif event.message == NasMessage.TAU_REQUEST:
            known = assigned or event.areas or visited[:-1]
            if assigned is not None and not event.periodic and _is_outside(area, known):
                yield moved or event, event
                assigned, moved, visited = None, None, visited[-1:]
        elif event.from_terminal and _is_outside(event.area, assigned):
            moved = moved or event
    if moved:
        yield moved, None


def _is_outside(area: int | None, areas: tuple[int, ...] | None) -> bool:
    """Only what is known counts: an unknown area, or an unknown list, is not outside."""
    return area is not None and bool(areas and area not in areas)


def registers_in_new_area(log: Log) -> Iterator[Finding]:
    for sign, request in _moves(log):
        if request:
            yield passed(f"TAU Request in the new area {request.area}", sign, request)
        else:
            yield missing(log, f"TAU Request in the new area {sign.area}", sign)


def registers_once(log: Log) -> Iterator[Finding]:
    for _, request in _moves(log):
        if request:
            yield _quiet_after(log, request)


def _quiet_after(log: Log, request: ev.Nas) -> Finding:
    accept = until = None
    for event in log.select(ev.Cell, ev.Nas, after=request):
        message = event.message if isinstance(event, ev.Nas) else None
        if message in _ENDING_REGISTRATION or _is_elsewhere(event, request):
            until = event
            break
        if message == NasMessage.TAU_ACCEPT:
            accept = accept or event
        elif accept and isinstance(event, ev.Nas) and _registers_again(event):
            seconds = elapsed(accept, event)
            detail = f"another TAU Request in the same area after {seconds:g} s"
            return failed(detail, request, accept, event).measuring(quiet_s=seconds)
    if accept is None:
        return hidden(log, request, watched(log, request, until)) or unexercised(
            "incomplete", "the TAU Request was not accepted", request, until
        )
    quiet, needed = watched(log, accept, until), log.declared.quiet_s
    if quiet >= needed:
        finding = passed(f"no further TAU Request in {quiet:g} s", request, accept)
    elif until:
        finding = unexercised("incomplete", f"cut short by {until}", request, accept, until)
    else:
        finding = too_short(quiet, needed, request, accept)
    return hidden(log, accept, quiet) or finding.measuring(quiet_s=quiet)


def _registers_again(event: ev.Nas) -> bool:
    return event.message == NasMessage.TAU_REQUEST and not event.periodic


def _is_elsewhere(event: ev.Event, request: ev.Nas) -> bool:
    if isinstance(event, ev.Nas):
        other_area = event.area not in (None, request.area)
        return other_area or event.network not in (None, request.network)
    return isinstance(event, ev.Cell) and event.area != request.area


def changes_channel(log: Log) -> Iterator[Finding]:
    steps = log.select(ev.HandoverCommand, ev.HandoverDone, ev.HandoverFailure)
    for command, outcome in with_next(steps):
        if not isinstance(command, ev.HandoverCommand):
            continue
        if isinstance(outcome, ev.HandoverDone):
            detail = f"moved to cell {command.target_cell}"
            finding = passed(detail, command, outcome, inferred=outcome.inferred)
            yield finding.measuring(seconds=elapsed(command, outcome))
        elif isinstance(outcome, ev.HandoverFailure):
            yield failed(f"did not reach cell {command.target_cell}", command, outcome)
        else:
            yield missing(log, f"arrival in cell {command.target_cell}", command, outcome)


def reports_level(log: Log) -> Iterator[Finding]:
    """A capture does not show the real levels, so a missing report cannot fail."""
    conditions: dict[int, ev.Event] = {}
    for event in log.select(ev.MeasurementConfig, ev.MeasurementReport, ev.ConnectionRequest):
        if isinstance(event, ev.MeasurementConfig):
            conditions.update(dict.fromkeys(event.ids, event))
            yield unexercised("incomplete", "no report of a neighbour cell follows", event)
        elif not isinstance(event, ev.MeasurementReport):
            conditions.clear()
        elif event.neighbours and event.id in conditions:
            finding = passed(f"report for measurement {event.id}", conditions[event.id], event)
            yield finding.measuring(rsrp_index=max(event.neighbours))
