"""Runs the scripts one after another. Datagrams and time go in; sends and prompts come out."""

import copy
import re
from collections import Counter
from collections.abc import Iterator, Sequence

from mcacore.errors import InputError
from mcacore.lte import checker
from mcacore.lte.addresses import Endpoint
from mcacore.lte.declarations import Declarations
from mcacore.lte.events import Alive, Sip
from mcacore.lte.results import Report, Result
from mcacore.lte.sip import message
from mcacore.lte.sip.agent import Agent, Send
from mcacore.lte.sip.scripts import SCRIPTS, Prompt, Stage, Until

Action = Send | Prompt | Sip

MAX_MESSAGES = 20_000  # in one script; a terminal sends a few dozen
_PLAYED = [part for parts in SCRIPTS for part in parts]
_TEST_NETWORK = "001-01"


def select_parts(names: Sequence[str]) -> list[str]:
    """The parts that names such as 1.2, 2.2 or 2.2b stand for."""
    parts = []
    for name in names:
        found = [part for part in _PLAYED if re.fullmatch(rf"{re.escape(name)}(\..+|[a-z])?", part)]
        if not found:
            raise InputError(f"{name} is not played; choose from {', '.join(sorted(_PLAYED))}")
        parts += found
    return parts


class Session:
    """The network's side of some parts. Each is judged on its own script's messages alone.

    Only the declared addresses are heard; with none declared, only the first host that speaks.
    """

    def __init__(
        self, parts: Sequence[str], declared: Declarations, agent: Agent, wait_s: float
    ) -> None:
        if "12.3.1" in parts and not _has_addressed_lines(declared):
            raise InputError("12.3.1 needs two or more lines, each with its address (--line)")
        self.done = False
        self._parts, self._agent, self._wait_s = parts, agent, wait_s
        self._declared = copy.copy(declared)
        # The session is the relief network, and it names the destination itself.
        self._declared.relief_network = declared.relief_network or _TEST_NETWORK
        self._declared.emergency_destination = declared.emergency_destination or agent.own_uri(
            "psap"
        )
        self._declared.attempts = ()
        self._terminal = declared.addresses
        self._peers: set[Endpoint] = set()
        self._ignored: Counter[str] = Counter()
        self._results: dict[str, Result] = {}
        self._stage = Stage(agent, self._declared, wait_s)
        self._playing: list[str] = []
        self._steps = self._play()
        self._waiting: Until | None = None
        self._deadline = 0.0

    def step(self, now: float, received: tuple[bytes, Endpoint] | None = None) -> list[Action]:
        """Let time pass, and take a datagram if one came. Each message comes back for display."""
        agent = self._agent
        agent.now = now
        prompts = list(self._advance())
        if received and not self.done:
            self._receive(*received)
        agent.tick()
        messages = self._collect()
        later = list(self._advance())
        actions: list[Action] = [*prompts, *messages, *self._collect(), *agent.outbox, *later]
        agent.outbox.clear()
        return actions

    def stop(self) -> list[Action]:
        """Break off: judge the running script as far as it came, and end its calls."""
        if not self.done:
            self._conclude()
            self.done = True
        return list(self._agent.outbox)

    def report(self) -> Report:
        warnings = [f"{count} datagram(s) ignored: {why}" for why, count in self._ignored.items()]
        if len(self._peers) > 1 and not self._declared.addresses:
            peers = ", ".join(map(str, sorted(self._peers)))
            warnings.append(f"{peers} were taken for one terminal; give --terminal ADDRESS:PORT")
        return checker.report(self._results, self._declared, warnings)

    def _receive(self, datagram: bytes, peer: Endpoint) -> None:
        parsed = message.parse(datagram)
        if self._terminal and not any(address.covers(peer) for address in self._terminal):
            self._ignored["not from the terminal"] += 1
        elif len(self._stage.events) > MAX_MESSAGES:
            raise InputError(f"the terminal sent more than the limit of {MAX_MESSAGES:,} messages")
        elif parsed:
            self._terminal = self._terminal or (Endpoint(peer.host),)
            self._peers.add(peer)
            self._agent.receive(parsed, peer)
        elif datagram.strip():  # blank lines keep a binding alive
            self._ignored["not well-formed SIP"] += 1

    def _collect(self) -> list[Sip]:
        heard, self._agent.heard = self._agent.heard, []
        self._stage.events += heard
        return heard

    def _advance(self) -> Iterator[Prompt]:
        now = self._agent.now
        while not self.done:
            if self._waiting and not self._waiting.condition() and now < self._deadline:
                return
            step = next(self._steps, None)
            self._waiting, self.done = None, step is None
            if isinstance(step, Until):
                self._waiting, self._deadline = step, now + step.seconds
            elif step:
                yield Prompt(f"{', '.join(self._playing)}: {step.text}")

    def _play(self) -> Iterator[Prompt | Until]:
        for parts, script in SCRIPTS.items():
            self._playing = [part for part in parts if part in self._parts]
            if self._playing:
                self._stage = Stage(self._agent, self._declared, self._wait_s)
                self._stage.events.append(Alive(time=self._agent.now, layers=frozenset({"sip"})))
                yield from script(self._stage)
                self._conclude()
                yield Until(lambda: all(call.ended for call in self._stage.calls), 2.0)

    def _conclude(self) -> None:
        stage, agent = self._stage, self._agent
        events = [*stage.events, *agent.heard, Alive(time=agent.now)]
        self._results |= checker.judge(events, self._declared, self._playing)[0]
        self._playing = []
        stage.meet_calls(480)
        for call in stage.calls:
            agent.clear(call)


def _has_addressed_lines(declared: Declarations) -> bool:
    return len(declared.lines) > 1 and all(line.address for line in declared.lines)
