"""Sending on the inbound CAC: random access with delayed retries, and individual access (4.3.7)."""

from enum import Enum, auto
from random import Random

from mcacore.fields import Message
from mcacore.mca.messages import CommonAccessControl, SubslotAccess, SystemInformation
from mcacore.mca.modem import FRAME_SLOTS
from mcacore.mca.procedures.limits import ACCESS_WAIT, NA2, T303


class Outcome(Enum):
    """How a random access ended. Unconfirmed means that its receive state was missed."""

    RECEIVED = auto()
    UNCONFIRMED = auto()
    FAILED = auto()


def _subslots(control: CommonAccessControl) -> dict[int, SubslotAccess]:
    return {1: control.subslot_1, 2: control.subslot_2}


class Access:
    """Holds one message for random access, and one that waits for the repeater's poll."""

    def __init__(self, own_code: int, rng: Random) -> None:
        self._own_code, self._rng = own_code, rng
        self.message: Message | None = None
        self._polled: Message | None = None
        self._sent: tuple[int, int] | None = None  # the slot of its verdict, and the subslot
        self._polled_sent: tuple[int, int] | None = None
        self._retries = self._max_retries = self._max_delay = 0
        self._not_before = self._give_up_at = self._polled_until = 0

    @property
    def busy(self) -> bool:
        """Whether every slot of the CAC must be received."""
        return self.message is not None or self._polled is not None

    @property
    def unsent(self) -> bool:
        """Whether the repeater cannot have the message for random access yet."""
        return self.message is not None and self._sent is None

    def send(self, now: int, message: Message, system: SystemInformation) -> None:
        """Start a random access, with the system's Na1 and Na3."""
        self.message, self._sent, self._retries = message, None, 0
        self._max_retries = system.max_retries
        self._max_delay = max(system.max_delay_slots, NA2.value)
        self._not_before, self._give_up_at = now, now + ACCESS_WAIT.slots

    def send_when_polled(self, now: int, message: Message) -> None:
        """Keep a message until the repeater has asked for it and received it."""
        self._polled, self._polled_sent, self._polled_until = message, None, now + T303.slots

    def cancel(self) -> None:
        """Drop both messages."""
        self.message = self._polled = None

    def verdict(self, now: int, control: CommonAccessControl | None) -> Outcome | None:
        """Read the receive states. Returns how a random access ended, once it is over."""
        if self._polled_sent and now >= self._polled_sent[0]:
            if control and _subslots(control)[self._polled_sent[1]].received:
                self._polled = None
            self._polled_sent = None
        if now >= self._polled_until and self.message is None:
            self._polled = None
        outcome = None if self.message is None else self._random_verdict(now, control)
        if outcome is not None:
            self.message, self._polled_until = None, now + T303.slots
        return outcome

    def _random_verdict(self, now: int, control: CommonAccessControl | None) -> Outcome | None:
        if self._sent is None:
            return Outcome.FAILED if now >= self._give_up_at else None
        due, subslot = self._sent
        if now < due:
            return None
        self._sent = None
        # Only an NG that was really heard leads to a retry (4.3.7.2 (2)).
        if now > due or control is None:
            return Outcome.UNCONFIRMED
        if _subslots(control)[subslot].received:
            return Outcome.RECEIVED
        if self._retries >= self._max_retries:
            return Outcome.FAILED
        self._retries += 1
        self._not_before = now + self._rng.randint(NA2.value, self._max_delay)
        return None

    def transmit(self, now: int, control: CommonAccessControl) -> tuple[int, Message] | None:
        """Return the subslot and the message to send in it, if this RCCH1 permits one."""
        usable = {n: access for n, access in _subslots(control).items() if not access.upch}
        if self._polled and control.subscriber_unit_code == self._own_code:
            for subslot, access in usable.items():
                if access.individual:
                    self._polled_sent = now + FRAME_SLOTS, subslot
                    return subslot, self._polled
        if self.message and self._sent is None and now >= self._not_before:
            open_to_all = [n for n, access in usable.items() if not access.individual]
            if open_to_all:
                self._sent = now + FRAME_SLOTS, self._rng.choice(open_to_all)
                return self._sent[1], self.message
        return None
