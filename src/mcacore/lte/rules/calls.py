"""SIP messages gathered into calls, and procedure 1.2."""

from collections.abc import Iterator
from dataclasses import dataclass

from mcacore.lte.events import Event, Sip
from mcacore.lte.rules.findings import Finding, failed, missing, passed, unexercised
from mcacore.lte.timeline import Log

CHALLENGES = (401, 407)
# Refusals after which the same call goes on, with credentials or other terms.
_TRY_AGAIN = (*CHALLENGES, 420, 421, 422, 494)


@dataclass
class Call:
    """The first copy of each message that matters; other hops and retransmissions add nothing."""

    invite: Sip
    cseq: int
    provisional: Sip | None = None
    final: Sip | None = None
    ack: Sip | None = None
    cancel: Sip | None = None
    bye: Sip | None = None

    @property
    def status(self) -> int | None:
        return self.final.status if self.final else None

    @property
    def answered(self) -> bool:
        return _is_success(self.status)

    @property
    def connected(self) -> bool:
        return self.answered and self.ack is not None

    def add(self, message: Sip) -> None:
        from_caller = message.direction == self.invite.direction
        if message.status is not None:
            if (message.method, message.cseq, from_caller) == ("INVITE", self.cseq, False):
                self._add_response(message, message.status)
        elif not from_caller:
            return
        elif message.method == "INVITE":
            is_again = message.cseq > self.cseq and self.status in (None, *_TRY_AGAIN)
            if is_again and not message.to_tag:
                self.cseq = message.cseq
                self.provisional = self.final = self.ack = None
        elif message.method == "ACK" and self.final and message.cseq == self.cseq:
            self.ack = self.ack or message
        elif message.method == "CANCEL" and not self.final:
            self.cancel = self.cancel or message
        elif message.method == "BYE" and not self.final:
            self.bye = self.bye or message

    def _add_response(self, response: Sip, status: int) -> None:
        if status < 200:
            self.provisional = self.provisional or response
        elif self.final is None:
            self.final = response
        elif _is_success(status) and not self.answered:  # of a fork (RFC 3261 16.7, step 5)
            self.final, self.ack = response, None


def _is_success(status: int | None) -> bool:
    return status is not None and 200 <= status < 300


def _is_request(event: Event, method: str) -> bool:
    return isinstance(event, Sip) and event.method == method and event.status is None


def _messages(events: Iterator[Event]) -> Iterator[Sip]:
    return (event for event in events if isinstance(event, Sip))


def gather(log: Log, invite: Sip) -> Call:
    """The call that begins with this INVITE."""
    call = Call(invite, invite.cseq)
    for message in _messages(log.thread(invite)):
        call.add(message)
        if call.ack and call.status not in _TRY_AGAIN:
            break
    return call


def _first_copies(
    log: Log, method: str, from_terminal: bool, after: Event | None = None
) -> Iterator[Sip]:
    """In each call, the first request of this method that goes this way. No re-INVITE is one."""
    for message in log.sip_requests(method, after):
        if message.from_terminal == from_terminal and not (method == "INVITE" and message.to_tag):
            earlier = _messages(log.thread(message, backwards=True))
            same_way = (m for m in earlier if m.direction == message.direction)
            if not any(_is_request(m, method) for m in same_way):
                yield message


def calls(log: Log, *, outgoing: bool = True, after: Event | None = None) -> Iterator[Call]:
    """One call for each Call-ID, in the order of their first INVITEs."""
    return (gather(log, invite) for invite in _first_copies(log, "INVITE", outgoing, after))


def attempts(log: Log, after: Event | None = None) -> Iterator[Call]:
    """Outgoing calls, and also those placed anew under the Call-ID of a refused one."""
    for invite in log.sip_requests("INVITE", after):
        if invite.from_terminal and not invite.to_tag and _begins_attempt(log, invite):
            yield gather(log, invite)


def _begins_attempt(log: Log, invite: Sip) -> bool:
    """Whether an INVITE is the first of its Call-ID, or the first after a real refusal."""
    for earlier in _messages(log.thread(invite, backwards=True)):
        if earlier.method == "INVITE" and (earlier.status is None or earlier.status >= 200):
            refused = earlier.status is not None and earlier.status not in _TRY_AGAIN
            return refused and earlier.cseq < invite.cseq
    return True


def connection(log: Log, call: Call) -> Finding:
    """Whether a call was set up: INVITE, 200, ACK."""
    if call.connected:
        return passed("INVITE, 200 and ACK", call.invite, call.final, call.ack)
    if call.final and call.answered and call.invite.from_terminal:
        return missing(log, "ACK", call.final)
    if not (call.invite.from_terminal or call.provisional or call.final):
        return missing(log, "response to the INVITE", call.invite)
    outcome = f"ended in {call.status}" if call.final else "got no final response"
    detail = "the network sent no ACK" if call.answered else f"the call {outcome}"
    return unexercised("incomplete", detail, call.invite, call.final)


def places_call(log: Log) -> Iterator[Finding]:
    return (connection(log, call) for call in attempts(log))


def answers_call(log: Log) -> Iterator[Finding]:
    return (connection(log, call) for call in calls(log, outgoing=False))


def _byes(log: Log, from_terminal: bool) -> Iterator[Sip]:
    """BYEs, except in calls seen to be unanswered. A capture may begin in mid-call."""
    for bye in _first_copies(log, "BYE", from_terminal):
        earlier = (m for m in _messages(log.thread(bye, backwards=True)) if m.method == "INVITE")
        statuses = {message.status for message in earlier}
        if not statuses or any(map(_is_success, statuses)):
            yield bye


def hangs_up(log: Log) -> Iterator[Finding]:
    return (passed("the terminal sent BYE", bye) for bye in _byes(log, from_terminal=True))


def is_hung_up_on(log: Log) -> Iterator[Finding]:
    for bye in _byes(log, from_terminal=False):
        earlier = _messages(log.thread(bye, backwards=True))
        if any(message.from_terminal and _is_request(message, "BYE") for message in earlier):
            continue  # both hung up at once
        replies = (m for m in _messages(log.thread(bye)) if m.from_terminal and m.method == "BYE")
        reply = next((m for m in replies if m.status is None or m.status >= 200), None)
        if reply is None:
            yield missing(log, "200 to the BYE", bye)
        elif _is_success(reply.status):
            yield passed("the terminal confirmed the BYE", bye, reply)
        elif reply.status is not None and reply.status not in CHALLENGES:
            yield failed(f"the terminal refused the BYE with {reply.status}", bye, reply)


def abandons_call(log: Log) -> Iterator[Finding]:
    for call in attempts(log):
        if call.cancel:
            yield passed("the terminal sent CANCEL before an answer", call.invite, call.cancel)
