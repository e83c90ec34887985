"""Procedures 1.1 (connections) and 6 (release)."""

from collections.abc import Iterator

from mcacore.lte import events as ev
from mcacore.lte.events import Cause, NasMessage
from mcacore.lte.rules.findings import (
    MOMENT_S,
    Finding,
    elapsed,
    failed,
    first,
    missing,
    passed,
    too_short,
    unexercised,
    watched,
    with_next,
)
from mcacore.lte.timeline import Log, position

PAGING_WINDOW_S = 10.0
_RLC_MODULUS = 1024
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


def communication(log: Log, request: ev.Event, *before: ev.Event) -> Finding:
    """A bearer set up counts as communication."""
    proof: list[ev.Event] = []
    obstacle: ev.Event | None = None
    for event in log.thread(request):
        message = event.message if isinstance(event, ev.Nas) else None
        if isinstance(event, ev.ConnectionRequest):
            break
        if message == NasMessage.ATTACH_COMPLETE:
            proof.append(event)
            break
        if isinstance(event, ev.BearerReady):
            proof = proof or [event]
        elif message in _REFUSALS or isinstance(event, ev.ConnectionReject | ev.Ciphered):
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


def responds_to_paging(log: Log) -> Iterator[Finding]:
    page = None
    for event in log.select(ev.Paging, ev.ConnectionRequest):
        if isinstance(event, ev.Paging):
            page = page or event
        elif page and isinstance(event, ev.ConnectionRequest):
            if answers_paging(log, event):
                yield communication(log, event, page)
            else:
                yield unexercised("incomplete", "the next request has another cause", page, event)
            page = None
    if page:
        yield missing(log, "answer to paging", page)


def disconnects(log: Log) -> Iterator[Finding]:
    for message in nas(log, NasMessage.DETACH_REQUEST, NasMessage.PDN_DISCONNECT_REQUEST):
        if message.from_terminal:
            yield passed(f"the terminal sent {message}", message)


def is_disconnected(log: Log) -> Iterator[Finding]:
    orders: dict[NasMessage, ev.Nas] = {}  # by the confirmation that they wait for
    asked_for = False
    for event in log.select(ev.Nas):
        if event.from_terminal and (order := orders.pop(event.message, None)):
            yield passed(f"{order}, then {event}", order, event)
        elif event.from_terminal:
            asked_for = event.message == NasMessage.PDN_DISCONNECT_REQUEST
            if event.message == NasMessage.DETACH_REQUEST:
                orders.clear()
        elif event.message in _CONFIRMATIONS and not asked_for:
            orders.setdefault(_CONFIRMATIONS[event.message], event)
    for confirmation, order in orders.items():
        yield missing(log, confirmation, order)


def _aftermath(log: Log, release: ev.Release) -> Iterator[ev.Event]:
    """What happens on a connection from its release until it is released or begun again."""
    for event in log.thread(release):
        if isinstance(event, ev.Release | ev.Grant | ev.ConnectionRequest):
            return
        yield event


def _confirmation(log: Log, release: ev.Release) -> ev.RlcStatus | None:
    """RRC has no reply to a release; the RLC acknowledgement stands for one."""
    for status in _aftermath(log, release):
        if isinstance(status, ev.RlcStatus) and release.sequence is not None:
            ahead = (status.ack - release.sequence) % _RLC_MODULUS
            covered = 0 < ahead <= _RLC_MODULUS // 2 and release.sequence not in status.missing
            if covered and status.bearer == release.bearer:
                return status
    return None


def _releases(log: Log) -> Iterator[tuple[ev.Release, ev.Release | None]]:
    """A log without RLC has no sequence numbers, and shows neither reply nor silence."""
    return with_next(event for event in log.select(ev.Release) if event.sequence is not None)


def confirms_release(log: Log) -> Iterator[Finding]:
    for release, following in _releases(log):
        if status := _confirmation(log, release):
            yield passed("the terminal acknowledged the release in RLC", release, status)
        else:
            yield missing(log, "acknowledgement", release, following)


def stops_after_release(log: Log) -> Iterator[Finding]:
    grace = log.declared.release_grace_s
    needed = max(MOMENT_S, 2 * grace)
    for release, following in _releases(log):
        status = _confirmation(log, release)
        start = status or release
        late = first(
            event
            for event in _aftermath(log, release)
            if isinstance(event, ev.Uplink) and elapsed(start, event) > grace
        )
        quiet = watched(log, start, following)
        if late:
            delay = elapsed(start, late)
            finding = failed(f"still sending {delay:g} s after the release", release, status, late)
            yield finding.measuring(last_uplink_s=delay)
        elif quiet >= needed:
            yield passed(f"no uplink in {quiet:g} s", release, status).measuring(quiet_s=quiet)
        else:
            yield too_short(quiet, needed, release, status)
