"""Procedure 1.2: placing, answering and ending a call."""

from collections.abc import Iterator
from itertools import chain, takewhile
from typing import NamedTuple

from mcacore.lte.events import Attempt, Event, Sip
from mcacore.lte.log import Log, position
from mcacore.lte.rules.calls import CHALLENGES, Call, calls, is_request, is_success
from mcacore.lte.rules.findings import (
    MOMENT_S,
    Finding,
    attempts,
    elapsed,
    failed,
    first,
    is_before,
    missing,
    overdue,
    passed,
    unexercised,
)

_NO_SUCH_CALL = 481


def connection(log: Log, call: Call) -> Finding:
    """Whether a call was set up: INVITE, 200, ACK."""
    if not call.invite.from_terminal:
        problem = overdue(
            log, "response to the INVITE", call.invite, call.provisional or call.final
        )
    elif call.final and call.answered:
        problem = overdue(log, "ACK", call.final, call.ack)
    else:
        problem = None
    if problem or call.connected:
        return problem or passed("INVITE, 200 and ACK", call.invite, call.final, call.ack)
    outcome = f"ended in {call.status}" if call.final else "got no final response"
    detail = "the network sent no ACK" if call.answered else f"the call {outcome}"
    return unexercised("incomplete", detail, call.invite, call.final)


def places_call(log: Log) -> Iterator[Finding]:
    return (connection(log, call) for call in calls(log))


def answers_call(log: Log) -> Iterator[Finding]:
    return (connection(log, call) for call in calls(log, outgoing=False))


class _Ending(NamedTuple):
    """The BYE that ends a call. `stood` says that the capture shows the call answered."""

    bye: Sip
    reply: Sip | None
    stood: bool

    @property
    def is_stale(self) -> bool:
        """481 is the right reply where there is no such call."""
        return not self.stood and self.reply is not None and self.reply.status == _NO_SUCH_CALL


def _messages(events: Iterator[Event]) -> Iterator[Sip]:
    return (event for event in events if isinstance(event, Sip))


def _endings(log: Log, from_terminal: bool) -> Iterator[_Ending]:
    """First BYEs, except in calls seen to be unanswered. A capture may begin in mid-call."""
    for bye in log.sip_requests("BYE"):
        if bye.from_terminal != from_terminal:
            continue
        was_invited = False
        for earlier in _messages(log.thread(bye, backwards=True)):
            if is_request(earlier, "BYE"):
                break
            if earlier.method == "INVITE" and is_success(earlier.status):
                # The BYE may be meant for another branch of a fork.
                tags = {earlier.to_tag, bye.to_tag} - {""}
                is_other = earlier.direction != bye.direction and len(tags) > 1
                yield _Ending(bye, _reply(log, bye), stood=not is_other)
                break
            was_invited |= earlier.method == "INVITE"
        else:
            if not was_invited:
                yield _Ending(bye, _reply(log, bye), stood=False)


def _reply(log: Log, bye: Sip) -> Sip | None:
    """The final response, or the other side's own BYE. The log may have the response first."""
    earlier = takewhile(lambda m: elapsed(m, bye) <= MOMENT_S, log.thread(bye, backwards=True))
    for message in _messages(chain(log.thread(bye), earlier)):
        is_final = message.cseq == bye.cseq and (message.status or 0) >= 200
        is_crossing = message.status is None and is_before(bye, message)
        if (
            message.method == "BYE"
            and message.direction != bye.direction
            and (is_final or is_crossing)
        ):
            return message
    return None


def _stale(ending: _Ending) -> Finding:
    return unexercised(
        "incomplete", "a BYE for a call that did not stand", ending.bye, ending.reply
    )


def _last_call(log: Log, attempt: Attempt) -> Call | None:
    begun = (
        call
        for outgoing in (True, False)
        for call in takewhile(lambda c: is_before(c.invite, attempt), calls(log, outgoing=outgoing))
    )
    return max(begun, key=lambda call: position(call.invite), default=None)


def hangs_up(log: Log) -> Iterator[Finding]:
    for ending in _endings(log, from_terminal=True):
        yield _stale(ending) if ending.is_stale else passed("the terminal sent BYE", ending.bye)
    for attempt in attempts(log, "hang_up"):
        call = _last_call(log, attempt)
        if call and call.final and call.answered and is_before(call.final, attempt):
            bye = first(m for m in _messages(log.thread(call.final)) if is_request(m, "BYE"))
            own = bye if bye and bye.from_terminal else None
            if is_before(attempt, bye) and (
                problem := overdue(log, "BYE", attempt, own, bye, sip=True)
            ):
                yield problem


def is_hung_up_on(log: Log) -> Iterator[Finding]:
    for ending in _endings(log, from_terminal=False):
        bye, reply, _ = ending
        if reply is None:
            yield missing(log, "200 to the BYE", bye)
        elif is_success(reply.status):
            late = overdue(log, "200 to the BYE", bye, reply)
            yield late or passed("the terminal confirmed the BYE", bye, reply)
        elif ending.is_stale:
            yield _stale(ending)
        elif reply.status is not None and reply.status not in CHALLENGES:
            yield failed(f"the terminal refused the BYE with {reply.status}", bye, reply)


def abandons_call(log: Log) -> Iterator[Finding]:
    for call in calls(log):
        if call.cancel:
            yield passed("the terminal sent CANCEL before an answer", call.invite, call.cancel)
    for attempt in attempts(log, "hang_up"):
        ringing = _last_call(log, attempt)
        if (
            ringing
            and ringing.invite.from_terminal
            and ringing.provisional
            and not ringing.response_is_lost
        ):
            ending = ringing.cancel or ringing.bye
            problem = overdue(log, "CANCEL", attempt, ending, ringing.final, sip=True)
            if problem and is_before(attempt, ending or ringing.final):
                yield problem
