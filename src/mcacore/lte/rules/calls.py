"""SIP messages gathered into calls."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache, partial

from mcacore.lte.events import Event, Sip
from mcacore.lte.log import Log, position
from mcacore.lte.rules.findings import MOMENT_S, elapsed

CHALLENGES = (401, 407)
TRY_AGAIN_S = 5.0  # a terminal answers a challenge at once; a later INVITE is a new call
# Refusals after which the same call goes on, with credentials or other terms.
_TRY_AGAIN = (*CHALLENGES, 420, 421, 422, 494)
_CANCELLED = 487
_TRANSACTION_S = 32.0  # RFC 3261 17.1.1.2, timer B
_LOOK_BACK = 16  # how many INVITEs, or messages that came early, a message is compared with


@dataclass
class Call:
    """The first copy of each message that matters; other hops and retransmissions add nothing."""

    invite: Sip
    line: int | None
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
        return is_success(self.status)

    @property
    def connected(self) -> bool:
        return self.answered and self.ack is not None

    @property
    def response_is_lost(self) -> bool:
        """Whether the caller reacts to a response that the log does not have."""
        return not self.final and bool(self.ack or (self.bye and not self.provisional))

    def concerns(self, message: Sip, line: int | None) -> bool:
        from_caller = message.direction == self.invite.direction
        if line != self.line or from_caller != (message.status is None):
            return False
        if message.method == "BYE":
            return from_caller
        return message.cseq == self.invite.cseq and (from_caller or message.method == "INVITE")

    def has_copy_in(self, invite: Sip) -> bool:
        """Whether an INVITE with this call's Call-ID and CSeq is no new call."""
        ending = self.ack or self.cancel
        if invite.branch != self.invite.branch:
            return not (ending or self.final or elapsed(self.invite, invite) > _TRANSACTION_S)
        return ending is None or elapsed(ending, invite) <= MOMENT_S

    def add(self, message: Sip) -> None:
        if message.status is not None:
            self._add_response(message, message.status)
        elif message.method == "ACK":
            self.ack = self.ack or message
        elif message.method == "CANCEL" and self.status in (None, _CANCELLED):
            self.cancel = self.cancel or message
        elif message.method == "BYE" and not self.final:
            self.bye = self.bye or message

    def _add_response(self, response: Sip, status: int) -> None:
        if status < 200:
            self.provisional = self.provisional or response
        elif self.final is None:
            self.final = response
            # An earlier frame is its ACK only if the stamps show that the file is out of order.
            self.ack = self.ack if self.ack and self.ack.time > response.time else None
        elif is_success(status) and not self.answered:  # of a fork (RFC 3261 16.7, step 5)
            self.final, self.ack = response, None


def is_success(status: int | None) -> bool:
    return status is not None and 200 <= status < 300


def is_request(event: Event, method: str) -> bool:
    return isinstance(event, Sip) and event.method == method and event.status is None


def calls(log: Log, after: Event | None = None, *, outgoing: bool = True) -> Iterator[Call]:
    """Every call in the order of the first INVITEs, also those that share a Call-ID."""
    under = lru_cache(maxsize=64)(partial(_calls_under, log))
    for invite in log.sip_requests("INVITE", after):
        if invite.from_terminal == outgoing and (
            call := under(invite.call_id).get(position(invite))
        ):
            yield call


def _calls_under(log: Log, call_id: str) -> dict[object, Call]:
    """The calls with one Call-ID, by the position of their first INVITE."""
    found: list[Call] = []
    for call in _transactions(log, call_id):
        if found and _goes_on(found[-1], call):
            found[-1] = replace(call, invite=found[-1].invite)
        else:
            found.append(call)
    return {position(call.invite): call for call in found}


def _goes_on(call: Call, following: Call) -> bool:
    if call.final is None or call.status not in _TRY_AGAIN:
        return False
    is_same_party = (call.line, call.invite.direction) == (
        following.line,
        following.invite.direction,
    )
    return is_same_party and elapsed(call.final, following.invite) <= TRY_AGAIN_S


def _transactions(log: Log, call_id: str) -> list[Call]:
    """Each INVITE that is neither a copy nor sent within a call, with the messages it led to."""
    found: list[Call] = []
    early: deque[tuple[Sip, int | None]] = deque(maxlen=_LOOK_BACK)
    for message in log.sip_call(call_id):
        line = log.timeline.line_of(message)
        concerned = [call for call in found[: -_LOOK_BACK - 1 : -1] if call.concerns(message, line)]
        call = min(concerned, key=lambda call: call.invite.branch != message.branch, default=None)
        if not is_request(message, "INVITE"):
            if call:
                call.add(message)
            else:
                early.append((message, line))
        elif not (call and call.has_copy_in(message)) and _may_begin_call(message, found):
            found.append(Call(message, line))
            for other, other_line in early:
                if found[-1].concerns(other, other_line) and elapsed(other, message) <= MOMENT_S:
                    found[-1].add(other)
    return found


def _may_begin_call(invite: Sip, earlier: list[Call]) -> bool:
    """A To tag marks an INVITE within a call, unless it is left over from a refusal."""
    return not invite.to_tag or bool(earlier and earlier[-1].final and not earlier[-1].answered)
