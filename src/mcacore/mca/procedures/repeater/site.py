"""What all of a repeater's calls share: its CACs, slots, broadcasts and output."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from random import Random

from mcacore.fields import Message
from mcacore.mca.modem import FRAME_SLOTS
from mcacore.mca.procedures.air import OutboundSlot
from mcacore.mca.procedures.call import Call, Event, Notice
from mcacore.mca.procedures.limits import NEVER, Timer
from mcacore.mca.procedures.repeater import broadcasts
from mcacore.mca.procedures.repeater.common_channel import CommonChannel, Operation
from mcacore.mca.procedures.repeater.floor import Talker
from mcacore.mca.procedures.repeater.links import CallSignal, LinkMessage, SetupSignal
from mcacore.mca.procedures.repeater.resources import Place
from mcacore.mca.procedures.repeater.settings import RepeaterSettings
from mcacore.mca.procedures.states import RepeaterPhase, repeater_state
from mcacore.mca.procedures.superframe import cac_number

Action = OutboundSlot | Notice | LinkMessage


class Site:
    """The part of a repeater that the annex calls management."""

    def __init__(self, settings: RepeaterSettings, rng: Random) -> None:
        self.settings, self.rng = settings, rng
        self.zone = settings.system_code
        self.now = 0
        self.actions: list[Action] = []
        self.cacs = [CommonChannel(settings, n + 1) for n in range(len(settings.cacs))]
        self.system = broadcasts.system_information(settings)
        self.temporary = broadcasts.unrestricted(settings)
        self.taken: set[Place] = set()
        self.wanted_for_cacs: set[Place] = set()
        self.common: dict[Place, CommonChannel] = {}
        self.control_carriers: Counter[int] = Counter()  # how many CACs each has
        self.usable: list[Place] = []
        self.announce()

    def announce(self) -> None:
        """Bring the broadcasts and the use of slots in line with the CACs' operation."""
        listing = broadcasts.directory(self.zone, [cac.location() for cac in self.cacs])
        schedule = broadcasts.Schedule.of(
            self.settings.bcch_slots, listing, self.system, self.temporary
        )
        for cac in self.cacs:
            cac.announce(schedule)
        self.common = {
            (frequency, slot): cac
            for cac in self.cacs
            for frequency in cac.frequencies
            for slot in cac.place.slots
        }
        self.control_carriers = Counter(f for cac in self.cacs for f in cac.frequencies)
        jammed = {cac.place.frequency for cac in self.cacs if cac.operation is Operation.ACTING}
        self.usable = [
            (frequency, slot)
            for frequency in self.settings.frequencies
            for slot in range(FRAME_SLOTS)
            if frequency not in jammed and (frequency, slot) not in self.common
        ]

    def free(self) -> list[Place]:
        """Return the slots that a call could have now."""
        return [p for p in self.usable if p not in self.taken and p not in self.wanted_for_cacs]

    def fleet_id(self, subscriber_unit_code: int) -> int:
        """Return a station's fleet."""
        return self.settings.assumptions.fleet_id(subscriber_unit_code)

    def cac_of(self, subscriber_unit_code: int) -> CommonChannel:
        """Return the CAC that a station's fleet listens to."""
        return self.cacs[cac_number(self.fleet_id(subscriber_unit_code), len(self.cacs)) - 1]


@dataclass(eq=False)
class Session:
    """One call at one repeater. `call_id` is the system code and LCN of the caller's zone."""

    site: Site
    lcn: int
    call: Call
    call_id: tuple[int, int]
    phase: RepeaterPhase = RepeaterPhase.CHECKING
    deadline: int = NEVER
    peers: set[int] = field(default_factory=set)
    awaited: set[int] = field(default_factory=set)  # the zones that are not ready yet
    places: list[Place] = field(default_factory=list)
    caller: Talker | None = None
    called: Talker | None = None
    displaced: list["Session"] = field(default_factory=list)  # from the queue, by this urgent call
    was_queued: bool = False
    state: str = ""
    _question: Message | None = None  # whose first transmission starts the timer

    @property
    def at_home(self) -> bool:
        """Whether this is the caller's zone."""
        return self.call_id[0] == self.site.zone

    def enter(self, phase: RepeaterPhase, slots: int = NEVER) -> None:
        """Change the phase, and allow it so much time."""
        self.phase, self.deadline, self._question = phase, self.site.now + slots, None
        if (state := repeater_state(phase, self.call, self.at_home)) != self.state:
            self.state = state
            self.notify(Event.STATE, state)

    def ask(
        self,
        phase: RepeaterPhase,
        timer: Timer,
        message: Message,
        on_sent: Callable[[int], None] | None = None,
    ) -> None:
        """Enter a phase whose timer runs from a message's first transmission (Annex 5, IV)."""
        self.enter(phase, timer.slots)
        self._question = message

        def sent(now: int) -> None:
            if self._question is message:
                self._question, self.deadline = None, now + timer.slots
            if on_sent:
                on_sent(now)

        self.page(message, sent)

    def notify(self, event: Event, detail: str = "", data: bytes | None = None) -> None:
        """Tell the repeater's user."""
        self.site.actions.append(Notice(event, self.call, self.lcn, detail, data))

    def dial(self, number: str) -> None:
        """Pass a number on to the telephone network."""
        self.call = replace(self.call, number=number)
        self.notify(Event.DIAL, number)

    def tell(self, signal: SetupSignal | CallSignal, *, but: int = 0) -> None:
        """Send a signal to the call's other zones."""
        for zone in sorted(self.peers - {but}):
            self.site.actions.append(LinkMessage(zone, self.site.zone, self.call_id, signal))

    def page(self, message: Message, on_sent: Callable[[int], None] | None = None) -> None:
        """Queue a message for the call's fleet."""
        fleet_id = self.site.fleet_id(self.call.caller)
        self.site.cac_of(self.call.caller).pager.send(self.lcn, message, fleet_id, on_sent)

    def withdraw_pages(self) -> None:
        """Stop sending what the call has queued so far."""
        for cac in self.site.cacs:
            cac.pager.withdraw(self.lcn)
