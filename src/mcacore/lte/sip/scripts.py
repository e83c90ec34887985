"""What the network does in each SIP procedure, and what it asks the operator to do.

A script is a generator. It yields a `Prompt`, or an `Until` to wait for.
"""

from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from mcacore.lte.addresses import dialled, emergency_form, has_caller_id_prefix
from mcacore.lte.declarations import Declarations
from mcacore.lte.events import Attempt, Event
from mcacore.lte.rules.emergency import REFUSALS, SWITCH_S
from mcacore.lte.rules.originating import GIVE_UP_S, MAX_REDIALS, REDIAL_WINDOW_S
from mcacore.lte.sip.agent import Agent, Dialog

_TALK_S = 0.5
_MARGIN_S = 1.0
_RING, _ANSWER, _BUSY = 180, 200, 486


class Prompt(NamedTuple):
    """Something for the operator to do on the terminal."""

    text: str


class Until(NamedTuple):
    """Wait for a condition, but no longer than `seconds`."""

    condition: Callable[[], object]
    seconds: float


Steps = Iterator[Prompt | Until]


@dataclass
class Stage:
    """What one script works with. `wait_s` is the time that the operator gets for each action."""

    agent: Agent
    declared: Declarations
    wait_s: float
    calls: list[Dialog] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)

    def meet_calls(self, status: int | None) -> None:
        """From now on respond to each new call with `status`, or stay silent."""
        self.decide(lambda dialog: (status, None))

    def decide(self, choose: Callable[[Dialog], tuple[int | None, str | None]]) -> None:
        def on_call(dialog: Dialog) -> None:
            status, contact = choose(dialog)
            self.calls.append(dialog)
            if status:
                self.agent.respond(dialog, status, contact)

        self.agent.on_call = on_call

    def dial(self, instruction: str) -> Generator[Prompt | Until, None, Dialog | None]:
        """Ask for a call, and return it if it comes."""
        before = len(self.calls)
        yield Prompt(instruction)
        yield self.until(lambda: len(self.calls) > before)
        return self.calls[before] if len(self.calls) > before else None

    def until(self, condition: Callable[[], object]) -> Until:
        return Until(condition, max(self.wait_s, (self.declared.patience_s or 0) + _MARGIN_S))


def _pause(seconds: float) -> Until:
    return Until(lambda: False, seconds)


def _outgoing_call(stage: Stage) -> Steps:
    stage.meet_calls(_ANSWER)
    if call := (yield from stage.dial("dial any number")):
        yield stage.until(lambda: call.confirmed)
        yield Until(lambda: call.ended, _TALK_S)
        if not call.ended:
            yield Prompt("hang up")
            yield stage.until(lambda: call.ended)


def _incoming_call(stage: Stage) -> Steps:
    agent = stage.agent
    if agent.terminal is None:
        stage.meet_calls(480)
        yield Prompt("register, or dial any number, so that the network can find the terminal")
        yield stage.until(lambda: agent.terminal)
        yield _pause(_TALK_S)
    if agent.terminal:
        call = agent.call(*agent.terminal)
        stage.calls.append(call)
        yield _pause(_TALK_S)
        if call.status is None:
            yield Prompt("answer the call")
            yield stage.until(lambda: call.status)
            yield _pause(_TALK_S)
        agent.clear(call)
        yield stage.until(lambda: call.ended or call.status is None)


def _abandoned_call(stage: Stage) -> Steps:
    stage.meet_calls(_RING)
    if call := (yield from stage.dial("dial any number")):
        yield Prompt("hang up while it rings")
        yield stage.until(lambda: call.confirmed)


def _gives_up(status: int, stage: Stage) -> Steps:
    stage.meet_calls(status)
    if call := (yield from stage.dial("start an automatic call, and leave it alone")):
        yield Until(lambda: call.confirmed, GIVE_UP_S + _MARGIN_S)


def _redials(status: int, stage: Stage) -> Steps:
    def calls_to(uri: str) -> int:
        # A request that is sent again under a new branch, before any ACK, is no new call.
        begun = [call for call in stage.calls if dialled(call.invite.uri) == dialled(uri)]
        return 1 + sum(call.confirmed for call in begun[:-1])

    stage.meet_calls(status)
    if call := (yield from stage.dial("start a call with automatic redial, and leave it alone")):
        uri = call.invite.uri
        yield Until(lambda: calls_to(uri) > 1 + MAX_REDIALS, REDIAL_WINDOW_S + _MARGIN_S)


def _emergency_call(stage: Stage) -> Steps:
    def declare(dialog: Dialog) -> tuple[int, None]:
        if not stage.calls:
            stage.events.append(Attempt(time=stage.agent.now - 1e-3, kind="emergency"))
        return _ANSWER, None

    stage.decide(declare)
    if call := (yield from stage.dial("dial 110, 118 or 119")):
        yield stage.until(lambda: call.confirmed)


def _next_line(stage: Stage) -> Steps:
    for number in range(len(stage.declared.lines)):
        for status in (*REFUSALS, None):
            if not (yield from _one_refusal(stage, number, status)):
                return


def _one_refusal(
    stage: Stage, number: int, status: int | None
) -> Generator[Prompt | Until, None, bool]:
    line = stage.declared.lines[number].address

    def is_refused(dialog: Dialog) -> bool:
        return line is not None and line.covers(dialog.peer)

    before = len(stage.calls)
    stage.decide(lambda dialog: (status if is_refused(dialog) else _ANSWER, None))
    if not (yield from stage.dial(f"dial 110, 118 or 119 on SIM {number + 1}")):
        return False
    switched = stage.until(
        lambda: any(c.confirmed and not is_refused(c) for c in stage.calls[before:])
    )
    yield switched if status else Until(switched.condition, SWITCH_S + _MARGIN_S)
    for call in stage.calls[before:]:
        call.ended |= call.status is None  # a late response would undo the silence
        stage.agent.clear(call)
    yield stage.until(lambda: all(call.ended for call in stage.calls[before:]))
    return True


def _redirected_call(stage: Stage) -> Steps:
    stage.decide(lambda dialog: _redirect(stage, dialog))
    if (yield from stage.dial("dial 110, 118 or 119")):
        yield _connected(stage)


def _prefixed_call(stage: Stage) -> Steps:
    stage.decide(lambda dialog: _redirect(stage, dialog))
    if not (yield from stage.dial("dial 184 or 186 followed by 110, 118 or 119")):
        return
    yield Until(lambda: len(stage.calls) > 1, 2 * _MARGIN_S)
    if len(stage.calls) > 1 or (yield from stage.dial("dial 110, 118 or 119")):
        yield _connected(stage)


def _redirect(stage: Stage, dialog: Dialog) -> tuple[int, str | None]:
    """380 for a prefixed number, 403 for the first emergency call, then an answer."""
    uri, destination = dialog.invite.uri, stage.declared.emergency_destination
    if any(call.status == 403 for call in stage.calls):
        return _ANSWER, None
    if has_caller_id_prefix(uri):
        return 380, destination
    return (403, destination) if emergency_form(uri) or stage.calls else (_ANSWER, None)


def _connected(stage: Stage) -> Until:
    return stage.until(lambda: any(c.status == _ANSWER and c.confirmed for c in stage.calls))


# The parts that each script exercises.
SCRIPTS: dict[tuple[str, ...], Callable[[Stage], Steps]] = {
    ("1.2.1", "1.2.3a"): _outgoing_call,
    ("1.2.2", "1.2.3b"): _incoming_call,
    ("1.2.3c",): _abandoned_call,
    ("2.2a",): partial(_gives_up, _BUSY),
    ("2.2b",): partial(_gives_up, _RING),
    ("2.3a",): partial(_redials, _BUSY),
    ("2.3b",): partial(_redials, _RING),
    ("12.1",): _emergency_call,
    ("12.3.1",): _next_line,
    ("13.5",): _redirected_call,
    ("13.7",): _prefixed_call,
}
