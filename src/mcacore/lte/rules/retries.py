"""Procedure 13.9: no retries while the relief network wants none."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise, takewhile

from mcacore.lte import events as ev
from mcacore.lte.events import NasMessage
from mcacore.lte.log import Log
from mcacore.lte.rules.connections import (
    REGISTRATIONS,
    SERVICE_REQUESTS,
    communication,
    nas,
    own_requests,
    unexplained,
    unrequested,
)
from mcacore.lte.rules.findings import (
    Finding,
    Limit,
    elapsed,
    failed,
    first,
    hidden,
    is_before,
    overdue,
    passed,
    too_short,
    unexercised,
    unwatched,
)
from mcacore.lte.rules.relief_calls import asks_relief, on_relief
from mcacore.lte.timeline import is_radio_uplink

REJECTS = 5
LONG_WAIT_S = 720
T3411_S = 10
_REQUESTS = (*REGISTRATIONS, *SERVICE_REQUESTS)


def _retry(log: Log, reject: ev.Event, messages: tuple[NasMessage, ...]) -> ev.Nas | None:
    requests = nas(log, *messages, after=reject)
    return first(r for r in requests if not r.emergency and on_relief(log, r))


def _follows_request(log: Log, reject: ev.Event) -> bool:
    """Whether the request that was rejected stands before the reject in the log."""
    kind = ev.Nas if isinstance(reject, ev.Nas) else ev.ConnectionRequest
    last = first(event for event in log.thread(reject, backwards=True) if isinstance(event, kind))
    return last is not None and is_radio_uplink(last)


def _waits(log: Log, reject: ev.Event, retry: ev.Event | None, interval: float) -> Finding:
    seconds = elapsed(reject, retry) if retry else log.runs_for(reject)
    if retry and retry.time < reject.time and not _follows_request(log, reject):
        detail = "the log may have the rejected request after the reject"
        return replace(unexercised("incomplete", detail, reject, retry), suspect=True)
    if retry and seconds < interval:
        detail = f"{retry} after {seconds:g} s of {interval:g} s"
        if isinstance(reject, ev.Nas) and reject.t3346_s and not reject.protected:
            detail += "; the reject is not integrity protected, so a terminal picks its own time"
        return failed(detail, reject, retry).measuring(seconds=seconds)
    if log.runs_for(reject) < interval:
        return too_short(log.runs_for(reject), interval, reject)
    finding = passed(f"no retry in {seconds:g} s", reject, retry).measuring(seconds=seconds)
    return _doubt(log, reject, interval) or finding


def _doubt(log: Log, reject: ev.Event, interval: float) -> Finding | None:
    """Why the lack of a retry may prove nothing."""
    for event in takewhile(
        lambda e: elapsed(reject, e) < interval, log.select(ev.Nas, after=reject)
    ):
        if event.message == NasMessage.DETACH_REQUEST and event.from_terminal:
            return unexercised("incomplete", "the terminal detached meanwhile", reject, event)
    early = takewhile(lambda r: elapsed(reject, r) < interval, _requests(log, reject))
    return (
        unwatched(log, reject, interval)
        or hidden(log, reject, interval)
        or unexplained(log, early, reject)
        or unrequested(log, reject, interval)
    )


def _requests(log: Log, after: ev.Event) -> Iterator[ev.ConnectionRequest]:
    return (request for request in own_requests(log, after) if asks_relief(log, request))


def _set_by_network(interval: float) -> Limit:
    return Limit(f"no new request for {interval:g} s", "Appendix 7, 13.9; the network's interval")


def _obeys_interval(message: NasMessage, log: Log) -> Iterator[Finding]:
    for reject in nas(log, message):
        if reject.t3346_s and on_relief(log, reject):
            finding = _waits(log, reject, _retry(log, reject, REGISTRATIONS), reject.t3346_s)
            yield finding.against(_set_by_network(reject.t3346_s))


waits_after_attach_reject = partial(_obeys_interval, NasMessage.ATTACH_REJECT)
waits_after_update_reject = partial(_obeys_interval, NasMessage.TAU_REJECT)


def _runs(log: Log) -> Iterator[list[ev.Nas]]:
    """Up to five Attach Rejects in a row that give no interval."""
    run: list[ev.Nas] = []
    for event in nas(log, NasMessage.ATTACH_REJECT, NasMessage.ATTACH_ACCEPT):
        counts = event.message == NasMessage.ATTACH_REJECT and not event.t3346_s
        if counts and on_relief(log, event):
            run.append(event)
        if run and (len(run) == REJECTS or not counts):
            yield run
            run = []
    if run:
        yield run


def _shortfall(log: Log, run: list[ev.Nas]) -> Finding | None:
    """Says so unless there are five rejects, with a request of the terminal between each two."""
    if len(run) < REJECTS:
        return unexercised("incomplete", f"{len(run)} of the {REJECTS} rejects", *run)
    for reject, following in pairwise(run):
        retry = _retry(log, reject, REGISTRATIONS)
        if retry is None or not is_before(retry, following):
            return unexercised(
                "layer_missing", "the log lacks a request that was rejected", following
            )
    return None


def waits_own_interval(log: Log) -> Iterator[Finding]:
    declared = log.declared.retry_interval_s
    interval = T3411_S if declared is None else declared
    source = "T3411 of TS 24.301, not a legal limit" if declared is None else "retry_interval_s"
    limit = Limit(f"no new request for {interval:g} s", source)
    for run in _runs(log):
        findings = [
            _waits(log, reject, _retry(log, reject, REGISTRATIONS), interval)
            for reject in run[: REJECTS - 1]
        ]
        problems = [f for f in (*findings, _shortfall(log, run)) if f and f.verdict != "pass"]
        yield from (finding.against(limit) for finding in problems or findings)


def waits_twelve_minutes(log: Log) -> Iterator[Finding]:
    for run in _runs(log):
        if shortfall := _shortfall(log, run):
            yield shortfall
            continue
        last, retry = run[-1], _retry(log, run[-1], REGISTRATIONS)
        finding = _waits(log, last, retry, LONG_WAIT_S)
        timer = last.t3402_s
        if finding.verdict == "fail" and retry and timer and elapsed(last, retry) >= timer:
            excuse = f"; it obeys the network's T3402 of {timer:g} s, so test again without one"
            finding = replace(finding, detail=finding.detail + excuse)
        yield finding.citing(*run[:-1])


def _retry_while_connected(log: Log, reject: ev.Nas) -> ev.Nas | None:
    for event in log.thread(reject):
        if isinstance(event, ev.Release | ev.ConnectionRequest):
            break
        if isinstance(event, ev.Nas) and event.message in _REQUESTS and not event.emergency:
            return event
    return None


def _connection_rejects(log: Log) -> Iterator[tuple[ev.Event, float, ev.Event | None]]:
    """Which request the appendix means is unknown, so both candidates are judged."""
    for reject in nas(log, NasMessage.SERVICE_REJECT):
        if reject.t3346_s and on_relief(log, reject):
            retry = _retry_while_connected(log, reject) or first(_requests(log, reject))
            if not log.timeline.counts["ConnectionRequest"]:
                retry = _retry(log, reject, _REQUESTS)
            yield reject, reject.t3346_s, retry
    for refusal in log.select(ev.ConnectionReject):
        cell = log.latest(ev.Cell, refusal)
        if cell is None or log.declared.relief_network in cell.networks:
            yield refusal, refusal.wait_s, first(_requests(log, refusal))


def asks_again_afterwards(log: Log) -> Iterator[Finding]:
    for reject, interval, retry in _connection_rejects(log):
        finding = _waits(log, reject, retry, interval).against(_set_by_network(interval))
        expiry = ev.Alive(time=reject.time + interval, capture=reject.capture)
        if finding.verdict != "pass":
            yield finding
        elif problem := overdue(log, "new request after the interval", expiry, retry):
            yield replace(problem, evidence=(reject,))
        elif retry:
            setup = communication(log, retry, reject)
            detail = f"asked again after {elapsed(reject, retry):g} s and connected"
            connected = replace(
                finding, detail=detail, evidence=setup.evidence, inferred=setup.inferred
            )
            yield connected if setup.verdict == "pass" else setup
