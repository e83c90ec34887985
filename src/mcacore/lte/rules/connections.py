"""Procedure 1.1, and what other procedures ask about connections."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import takewhile

from mcacore.lte import events as ev
from mcacore.lte.events import Cause, NasMessage
from mcacore.lte.log import Log, position
from mcacore.lte.rules.findings import (
    MOMENT_S,
    Finding,
    attempts,
    elapsed,
    first,
    missing,
    overdue,
    passed,
    unexercised,
)

PAGING_WINDOW_S = 10.0
_SETUP_S = 5.0  # from a connection request to the NAS message that it is for
ASSIGNING = (NasMessage.ATTACH_ACCEPT, NasMessage.TAU_ACCEPT, NasMessage.GUTI_REALLOCATION)
REGISTRATIONS = (NasMessage.ATTACH_REQUEST, NasMessage.TAU_REQUEST)
SERVICE_REQUESTS = (NasMessage.SERVICE_REQUEST, NasMessage.EXTENDED_SERVICE_REQUEST)
_ANSWERS = (
    NasMessage.ATTACH_ACCEPT,
    NasMessage.ATTACH_REJECT,
    NasMessage.TAU_ACCEPT,
    NasMessage.TAU_REJECT,
)
_DISCONNECTIONS = (NasMessage.DETACH_REQUEST, NasMessage.PDN_DISCONNECT_REQUEST)
_REFUSALS = (NasMessage.ATTACH_REJECT, NasMessage.TAU_REJECT, NasMessage.SERVICE_REJECT)
_CONFIRMATIONS = {
    NasMessage.DETACH_REQUEST: NasMessage.DETACH_ACCEPT,
    NasMessage.DEACTIVATE_BEARER_REQUEST: NasMessage.DEACTIVATE_BEARER_ACCEPT,
}


def nas(log: Log, *messages: NasMessage, after: ev.Event | None = None) -> Iterator[ev.Nas]:
    """The NAS messages of these types, in order."""
    return (event for event in log.select(ev.Nas, after=after) if event.message in messages)


def answers_paging(log: Log, request: ev.ConnectionRequest) -> bool:
    """A terminal of a special class may give "high priority" as its cause even when paged."""
    if request.cause != Cause.HIGH_PRIORITY:
        return request.cause == Cause.PAGED
    page, previous = log.latest(ev.Paging, request), log.latest(ev.ConnectionRequest, request)
    if page is None or elapsed(page, request) > PAGING_WINDOW_S:
        return False
    return previous is None or position(previous) < position(page)


def own_requests(
    log: Log, after: ev.Event, before: ev.Event | None = None
) -> Iterator[ev.ConnectionRequest]:
    """The requests that the terminal makes of its own accord, emergencies aside."""
    requests = log.select(ev.ConnectionRequest, after=after, before=before)
    return (r for r in requests if r.cause != Cause.EMERGENCY and not answers_paging(log, r))


def purpose(log: Log, request: ev.ConnectionRequest) -> ev.Nas | None:
    """The NAS message that a connection is for. A diagnostic log has it before the request."""
    for backwards in (False, True):
        for event in log.thread(request, backwards=backwards):
            if abs(event.time - request.time) > _SETUP_S:
                break
            if isinstance(event, ev.Nas):
                if event.from_terminal:
                    return event
                break
    return None


def unexplained(
    log: Log, requests: Iterable[ev.ConnectionRequest], start: ev.Event
) -> Finding | None:
    """Says so if one of the requests may be for a registration that the log does not show."""
    for request in requests:
        if request.cause in (Cause.SIGNALLING, Cause.HIGH_PRIORITY, None) and not purpose(
            log, request
        ):
            finding = unexercised(
                "layer_missing", f"{request} without its NAS message", start, request
            )
            return replace(finding, suspect=True)
    return None


def unrequested(log: Log, start: ev.Event, seconds: float) -> Finding | None:
    """Says so if the network answers a registration that the log does not show."""
    is_asked = False
    for event in takewhile(lambda e: elapsed(start, e) < seconds, log.select(ev.Nas, after=start)):
        if event.message in _ANSWERS and not is_asked and elapsed(start, event) > MOMENT_S:
            finding = unexercised("layer_missing", f"{event} without its request", start, event)
            return replace(finding, suspect=True)
        is_asked |= event.message in REGISTRATIONS
    return None


def communication(log: Log, request: ev.Event, *before: ev.Event) -> Finding:
    """A bearer set up counts as communication, unless the request is refused after all."""
    proof: list[ev.Event] = []
    obstacle: ev.Event | None = None
    for event in log.thread(request):
        message = event.message if isinstance(event, ev.Nas) else None
        is_next_request = proof and message in (*REGISTRATIONS, *SERVICE_REQUESTS)
        if is_next_request or isinstance(event, ev.ConnectionRequest | ev.Release):
            break
        if message == NasMessage.ATTACH_COMPLETE:
            proof.append(event)
            break
        if isinstance(event, ev.BearerReady):
            proof = proof or [event]
        elif message in _REFUSALS or isinstance(event, ev.ConnectionReject):
            proof, obstacle = [], event
        elif isinstance(event, ev.Ciphered):
            obstacle = obstacle or event
    if proof:
        detail = f"{request}, then {proof[-1]}"
        inferred = isinstance(request, ev.ConnectionRequest) and request.inferred
        return passed(detail, *before, request, *proof, inferred=inferred)
    if isinstance(obstacle, ev.Ciphered):
        return unexercised("layer_missing", "what follows is ciphered", *before, request, obstacle)
    detail = f"the network sent {obstacle}" if obstacle else "no bearer was set up"
    return unexercised("incomplete", detail, *before, request, obstacle)


def requests_connection(log: Log) -> Iterator[Finding]:
    for request in log.select(ev.ConnectionRequest):
        if not answers_paging(log, request):
            yield communication(log, request)
    for attempt in attempts(log, "connect"):
        if problem := overdue(
            log, "connection request", attempt, first(own_requests(log, attempt))
        ):
            yield problem


def _pages_and_requests(log: Log) -> Iterator[ev.Paging | ev.ConnectionRequest]:
    """No answer is due while the terminal is detached, or to a TMSI that it has given up."""
    is_detached = False
    tmsi: int | None = None
    given_up: set[int | None] = set()
    for event in log.select(ev.Paging, ev.ConnectionRequest, ev.Nas):
        if isinstance(event, ev.Paging):
            if not is_detached and (event.tmsi is None or event.tmsi not in given_up):
                yield event
        elif isinstance(event, ev.ConnectionRequest):
            is_detached = False
            yield event
        elif isinstance(event, ev.Nas) and event.message in ASSIGNING:
            is_detached = False
            if event.tmsi is not None:
                given_up, tmsi = (given_up | {tmsi}) - {event.tmsi}, event.tmsi
        elif isinstance(event, ev.Nas) and event.message == NasMessage.DETACH_REQUEST:
            is_detached = True


def responds_to_paging(log: Log) -> Iterator[Finding]:
    page: ev.Paging | None = None
    answer: ev.ConnectionRequest | None = None
    for event in _pages_and_requests(log):
        if isinstance(event, ev.Paging):
            crosses_answer = answer is not None and elapsed(answer, event) <= MOMENT_S
            page = page or (None if crosses_answer else event)
        elif page:
            answer = event if answers_paging(log, event) else None
            if late := overdue(log, "answer to paging", page, event):
                yield late
            elif answer:
                yield communication(log, answer, page)
            else:
                yield unexercised("incomplete", "the next request has another cause", page, event)
            page = None
    if page:
        yield missing(log, "answer to paging", page)


def _disconnections(log: Log, after: ev.Event | None = None) -> Iterator[ev.Nas]:
    return (message for message in nas(log, *_DISCONNECTIONS, after=after) if message.from_terminal)


def disconnects(log: Log) -> Iterator[Finding]:
    for message in _disconnections(log):
        yield passed(f"the terminal sent {message}", message)
    for attempt in attempts(log, "disconnect"):
        if problem := overdue(log, "release signal", attempt, first(_disconnections(log, attempt))):
            yield problem


def is_disconnected(log: Log) -> Iterator[Finding]:
    # By connection, the confirmation that they wait for, and bearer.
    orders: dict[tuple[str, NasMessage, int | None], ev.Nas] = {}
    asked_for = False
    for event in log.select(ev.Nas):
        confirmed = event.connection, event.message, event.bearer
        if event.from_terminal and (order := orders.pop(confirmed, None)):
            late = overdue(log, event.message, order, event)
            yield late or passed(f"{order}, then {event}", order, event)
        elif event.message in (NasMessage.DETACH_REQUEST, NasMessage.ATTACH_REQUEST):
            # That ends every bearer, so no earlier order needs a reply any more.
            for key, order in list(orders.items()):
                if event.from_terminal or order.message != event.message:
                    yield missing(log, key[1], orders.pop(key), event)
        if event.from_terminal:
            asked_for = event.message == NasMessage.PDN_DISCONNECT_REQUEST
        elif event.message == NasMessage.DETACH_REQUEST or (
            event.message in _CONFIRMATIONS and not asked_for
        ):
            orders.setdefault(
                (event.connection, _CONFIRMATIONS[event.message], event.bearer), event
            )
    for (_, confirmation, _), order in orders.items():
        yield missing(log, confirmation, order)
