"""Procedure 13.9: no retries while the relief network wants none."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from mcacore.lte import events as ev
from mcacore.lte.events import NasMessage
from mcacore.lte.rules.connections import communication, nas, own_requests
from mcacore.lte.rules.findings import (
    Finding,
    Limit,
    elapsed,
    failed,
    first,
    missing,
    passed,
    too_short,
    unexercised,
)
from mcacore.lte.rules.relief_calls import on_relief
from mcacore.lte.timeline import Log

REJECTS = 5
LONG_WAIT_S = 720
T3411_S = 10
_REGISTRATIONS = (NasMessage.ATTACH_REQUEST, NasMessage.TAU_REQUEST)
_REQUESTS = (*_REGISTRATIONS, NasMessage.SERVICE_REQUEST, NasMessage.EXTENDED_SERVICE_REQUEST)


def _retry(log: Log, reject: ev.Event, messages: tuple[NasMessage, ...]) -> ev.Nas | None:
    requests = nas(log, *messages, after=reject)
    return first(r for r in requests if not r.emergency and on_relief(log, r))


def _waits(log: Log, reject: ev.Event, retry: ev.Event | None, interval: float) -> Finding:
    seconds = elapsed(reject, retry) if retry else log.runs_for(reject)
    if retry and seconds < interval:
        detail = f"{retry} after {seconds:g} s of {interval:g} s"
        if isinstance(reject, ev.Nas) and reject.t3346_s and not reject.protected:
            detail += "; the reject is not integrity protected, so a terminal picks its own time"
        return failed(detail, reject, retry).measuring(seconds=seconds)
    if log.runs_for(reject) < interval:
        return too_short(log.runs_for(reject), interval, reject)
    return passed(f"no retry in {seconds:g} s", reject, retry).measuring(seconds=seconds)


def _set_by_network(interval: float) -> Limit:
    return Limit(f"no new request for {interval:g} s", "Appendix 7, 13.9; the network's interval")


def _obeys_interval(message: NasMessage, log: Log) -> Iterator[Finding]:
    for reject in nas(log, message):
        if reject.t3346_s and on_relief(log, reject):
            finding = _waits(log, reject, _retry(log, reject, _REGISTRATIONS), reject.t3346_s)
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


def _too_few(run: list[ev.Nas]) -> Finding:
    return unexercised("incomplete", f"{len(run)} of the {REJECTS} rejects", *run)


def waits_own_interval(log: Log) -> Iterator[Finding]:
    declared = log.declared.retry_interval_s
    interval = T3411_S if declared is None else declared
    source = "T3411 of TS 24.301, not a legal limit" if declared is None else "retry_interval_s"
    limit = Limit(f"no new request for {interval:g} s", source)
    for run in _runs(log):
        for reject in run[: REJECTS - 1]:
            finding = _waits(log, reject, _retry(log, reject, _REGISTRATIONS), interval)
            if finding.verdict != "pass" or len(run) == REJECTS:
                yield finding.against(limit)
        if len(run) < REJECTS:
            yield _too_few(run).against(limit)


def waits_twelve_minutes(log: Log) -> Iterator[Finding]:
    for run in _runs(log):
        if len(run) < REJECTS:
            yield _too_few(run)
            continue
        last, retry = run[-1], _retry(log, run[-1], _REGISTRATIONS)
        finding = _waits(log, last, retry, LONG_WAIT_S)
        timer = last.t3402_s
        if finding.verdict == "fail" and retry and timer and elapsed(last, retry) >= timer:
            excuse = f"; it obeys the network's T3402 of {timer:g} s, so test again without one"
            finding = replace(finding, detail=finding.detail + excuse)
        yield finding.citing(*run[:-1])


def _connection_rejects(log: Log) -> Iterator[tuple[ev.Event, float, ev.Event | None]]:
    """Which request the appendix means is unknown, so both candidates are judged."""
    for reject in nas(log, NasMessage.SERVICE_REJECT):
        if reject.t3346_s and on_relief(log, reject):
            retry: ev.Event | None = first(own_requests(log, reject))
            if not log.timeline.counts["ConnectionRequest"]:
                retry = _retry(log, reject, _REQUESTS)
            yield reject, reject.t3346_s, retry
    for refusal in log.select(ev.ConnectionReject):
        cell = log.latest(ev.Cell, refusal)
        if cell is None or log.declared.relief_network in cell.networks:
            yield refusal, refusal.wait_s, first(own_requests(log, refusal))


def asks_again_afterwards(log: Log) -> Iterator[Finding]:
    for reject, interval, retry in _connection_rejects(log):
        finding = _waits(log, reject, retry, interval).against(_set_by_network(interval))
        if finding.verdict != "pass":
            yield finding
        elif retry is None:
            expiry = ev.Alive(time=reject.time + interval, capture=reject.capture)
            yield replace(
                missing(log, "new request after the interval", expiry), evidence=(reject,)
            )
        elif (setup := communication(log, retry, reject)).verdict == "pass":
            detail = f"asked again after {elapsed(reject, retry):g} s and connected"
            yield replace(finding, detail=detail, evidence=setup.evidence, inferred=setup.inferred)
        else:
            yield setup
