"""One CAC at the repeater: its outbound slots, access control and acting operation.

Clauses 4.3.7, 4.3.8 and 4.4.1.3.
"""

from collections import deque
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import lru_cache

from mcacore.fields import Message
from mcacore.mca import messages as m
from mcacore.mca.messages.elements import CAC_BITS
from mcacore.mca.modem import FRAME_SLOTS
from mcacore.mca.procedures.air import OutboundSlot, Payload
from mcacore.mca.procedures.limits import BCCH_INTERVAL, NA4
from mcacore.mca.procedures.repeater.broadcasts import Schedule
from mcacore.mca.procedures.repeater.paging import Pager
from mcacore.mca.procedures.repeater.settings import RepeaterSettings, superframe_of

_CAC_OCTETS = CAC_BITS // 8
_CLOSED = dict.fromkeys(
    ("subslot_1", "subslot_2"), m.SubslotAccess(upch=True)
)  # no CCCH may be sent

_reception_control = lru_cache(maxsize=256)(m.CommonReceptionControl)
_access_control = lru_cache(maxsize=256)(m.CommonAccessControl)
_subslot_access = lru_cache(maxsize=8)(m.SubslotAccess)


class Operation(Enum):
    """The three states of 4.4.1.3."""

    NORMAL = auto()
    ACTING = auto()
    RECOVERY = auto()


@dataclass
class _Poll:
    subscriber_unit_code: int
    not_before: int
    retransmissions: int = 0


@lru_cache(maxsize=256)
def _payloads(
    channel: str, message: Message, control: m.CommonReceptionControl
) -> tuple[Payload, ...]:
    """Put a message behind its RCCH2, in two halves if it is a long one (4.3.8.3)."""
    if message.LENGTH == CAC_BITS:
        return (Payload(channel, message, control=control),)
    octets = message.to_bytes()
    halves = {
        m.Concatenation.FIRST_HALF: octets[:_CAC_OCTETS],
        m.Concatenation.SECOND_HALF: octets[_CAC_OCTETS:],
    }
    return tuple(
        Payload(channel, half, control=replace(control, concatenation=which))
        for which, half in halves.items()
    )


class CommonChannel:
    """CAC system `number`. Outside normal operation it has a second, inactive carrier."""

    def __init__(self, settings: RepeaterSettings, number: int) -> None:
        self._settings, self.number = settings, number
        self.place = settings.cacs[number - 1]
        self.superframe = superframe_of(settings, self.place)
        self.pager = Pager(settings, self.superframe)
        self.operation = Operation.NORMAL
        self._polls: deque[_Poll] = deque()
        self._polled: dict[int, _Poll] = {}  # by position in the frame
        self._received: set[tuple[int, int]] = set()  # position and subslot
        self._forced_bcch = range(0)
        self._schedule = Schedule([], [], [])
        self._heads: dict[int, m.ControlChannelInformation] = {}

    @property
    def frequency(self) -> int:
        """The carrier on which the CAC is active."""
        acting = self.place.acting_frequency
        return acting if acting and self.operation is Operation.ACTING else self.place.frequency

    @property
    def frequencies(self) -> list[int]:
        """The carriers on which it transmits."""
        return list(self._heads)

    def location(self) -> m.CacLocation:
        """Return this CAC's entry in the additional control channel information."""
        acting = self.operation is Operation.ACTING
        return m.CacLocation(acting=acting, active=True, channel=self._slots_of(self.frequency))

    def _slots_of(self, frequency: int | None) -> m.CarrierSlots:
        if frequency is None:
            return m.CarrierSlots()
        return m.CarrierSlots(slots=tuple(sorted(self.place.slots)), frequency_number=frequency)

    def announce(self, schedule: Schedule) -> None:
        """Broadcast these messages, and the state of this CAC, from now on."""
        regular, acting = self.place.frequency, self.place.acting_frequency
        self._schedule = schedule
        self._heads = {regular: self._head(regular, acting)}
        if acting and self.operation is not Operation.NORMAL:
            self._heads[acting] = self._head(acting, regular)

    def _head(self, frequency: int, other: int | None) -> m.ControlChannelInformation:
        settings = self._settings
        return m.ControlChannelInformation(
            system_code=settings.system_code,
            cac_number=self.number,
            cac_count=len(settings.cacs),
            bcch_slots=settings.bcch_slots,
            call_slots=settings.call_slots,
            upch_slots=settings.upch_slots,
            acting=frequency != self.place.frequency,
            active=frequency == self.frequency,
            other_channel=self._slots_of(other),
        )

    def force_bcch(self, now: int) -> None:
        """Wake the sleeping stations to read the broadcasts (4.3.8.2 (4))."""
        # A station obeys only once until it has seen the instruction lifted.
        lifted = min(now, self._forced_bcch.stop)
        start = max(now, lifted + self.superframe.period) if self._forced_bcch else now
        self._forced_bcch = range(start, start + BCCH_INTERVAL.slots)

    def poll(self, subscriber_unit_code: int, not_before: int) -> None:
        """Give a station individual access for one message (4.3.7.3)."""
        self._polls.append(_Poll(subscriber_unit_code, not_before))

    def acknowledge(self, slot: int, subslot: int) -> None:
        """Show the receive state OK in the next frame."""
        self._received.add((slot % FRAME_SLOTS, subslot))

    def transmit(self, now: int, frequency: int, shares_carrier: bool) -> OutboundSlot:
        """Return one of this CAC's slots on one of its carriers."""
        mapping = m.CacMapping.SINGLE
        if len(self.place.slots) > 1:
            at_head = now % FRAME_SLOTS == self.place.slots[0]
            mapping = m.CacMapping.PLURAL_HEAD if at_head else m.CacMapping.PLURAL_NON_HEAD
        layout = {"cac_mapping": mapping, "plural_cacs": shares_carrier}
        access = self._grant_access(now) if frequency == self.frequency else _CLOSED
        control = _access_control(**layout, **access)
        return OutboundSlot(frequency, control, tuple(self._fill(now, frequency)))

    def _grant_access(self, now: int) -> Mapping[str, Hashable]:
        position = now % FRAME_SLOTS
        first, second = ((position, subslot) in self._received for subslot in (1, 2))
        self._received -= {(position, 1), (position, 2)}
        poll = self._next_poll(now, answered=first)
        again = poll is not None and poll.retransmissions > 0
        return {
            "subslot_1": _subslot_access(received=first, individual=poll is not None),
            "subslot_2": _subslot_access(received=second),
            "subscriber_unit_code": poll.subscriber_unit_code if poll else 0,
            "individual_access_type": m.IndividualAccessType(again),
        }

    def _next_poll(self, now: int, answered: bool) -> _Poll | None:
        poll = self._polled.pop(now % FRAME_SLOTS, None)
        if poll and not answered and poll.retransmissions < NA4.value:
            poll.retransmissions += 1
        elif self._polls and self._polls[0].not_before <= now:
            poll = self._polls.popleft()
        else:
            return None
        self._polled[now % FRAME_SLOTS] = poll
        return poll

    def _fill(self, now: int, frequency: int) -> list[Payload]:
        cycle, index = self.superframe.locate(now)
        fixed, schedule = self.superframe.bcch, self._schedule
        if index == 0:
            partner = schedule.head_partners[cycle % len(schedule.head_partners)]
            return self._broadcast(now, (self._heads[frequency], partner), m.CacType.HEAD_BCCH)
        if index < fixed:
            turn = cycle * (fixed - 1) + index - 1
            return self._broadcast(now, schedule.fixed[turn % len(schedule.fixed)])
        if index >= fixed + self.superframe.calls:  # the use of UPCH is left to each system (4.3.9)
            forced = now in self._forced_bcch
            control = _reception_control(channel_type=m.CacType.UPCH, forced_bcch=forced)
            return [Payload("UPCH", bytes(_CAC_OCTETS), control=control)] * 2
        payloads = self._call(now, index - fixed + 1) if frequency == self.frequency else []
        if len(payloads) == 1:
            return payloads + self._broadcast(now, (schedule.vacant[0][cycle % 2],))
        # Neighbouring slots differ, so that a station that has just arrived soon has them all.
        turn = cycle + index - fixed + 1
        return payloads or self._broadcast(now, schedule.vacant[turn % len(schedule.vacant)])

    def _broadcast(
        self, now: int, messages: tuple[Message, ...], kind: m.CacType = m.CacType.BCCH
    ) -> list[Payload]:
        control = _reception_control(channel_type=kind, forced_bcch=now in self._forced_bcch)
        return [part for message in messages for part in _payloads("BCCH", message, control)]

    def _call(self, now: int, group: int) -> list[Payload]:
        pages, expansion = self.pager.take(now, group)
        payloads: list[Payload] = []
        for page, left in pages:
            control = m.CommonReceptionControl(
                channel_type=m.CacType.CCCH,
                repetitions_left=left,
                lcn=page.lcn,
                call_group_expansion=expansion != 0,
                expanded_call_group=expansion,
                forced_bcch=now in self._forced_bcch,
            )
            payloads += _payloads("CCCH", page.message, control)
        return payloads
