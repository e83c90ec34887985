"""Calls as both stations see them, and the notices that tell a user how they go."""

from dataclasses import dataclass
from enum import Enum, StrEnum, auto

from mcacore.fields import FieldError
from mcacore.mca.assumptions import Assumptions
from mcacore.mca.messages import (
    SUBGROUP,
    WHOLE_FLEET,
    CallType,
    CommunicationMode,
    SlotMode,
    TransmissionMode,
)
from mcacore.mca.messages.elements import DIAL_ALPHABET, EVERYONE
from mcacore.mca.procedures.checks import check_system_code, check_type, make_tuples, within

NO_PARTY = 0
"""The called party code of an individual call to the telephone network."""


def name_of(value: int, otherwise: str) -> str:
    """Return a named value's lower-case name."""
    return value.name.lower() if isinstance(value, Enum) else otherwise


def fleet_ids(assumptions: Assumptions) -> range:
    """Return the fleet IDs that stations may have. The highest is kept for `EVERYONE`."""
    return range(1, assumptions.fleet_id(EVERYONE))


class Kind(Enum):
    """The kinds of call that take different paths to a channel."""

    LOCAL = auto()
    INTER_ZONE = auto()
    FLEET_WIDE = auto()
    TO_TELEPHONE = auto()
    FROM_TELEPHONE = auto()
    SYSTEM_WIDE = auto()


@dataclass(frozen=True, kw_only=True)
class Call:
    """What a caller asks for. The default is a simplex voice call to the caller's group.

    `called_party_code` is a unit ID, `SUBGROUP` plus a subgroup ID, or `WHOLE_FLEET`.
    `zones` are the system codes of up to three other repeaters. A `number` makes it a PSTN
    call, in which called party 0 leaves the caller alone with the telephone;
    `number_on_channel` chooses the CAC-USC expanded request. The stations fill in the last two.
    """

    called_party_code: int = WHOLE_FLEET
    communication_mode: CommunicationMode = CommunicationMode.SIMPLEX
    transmission_mode: TransmissionMode = TransmissionMode.TCH_INDIVIDUAL_ACCESS
    relay_mode: int = 0
    slot_count: int = 1
    slot_modes: tuple[SlotMode, ...] = ()
    two_carriers: bool = False
    any_slot_pattern: bool = False
    fleet_wide: bool = False
    zones: tuple[int, ...] = ()
    number: str | None = None
    number_on_channel: bool = False
    caller: int = 0
    from_telephone: bool = False

    def __post_init__(self) -> None:
        make_tuples(self, "slot_modes", "zones")

    @property
    def kind(self) -> Kind:
        """The path that the call takes. A fleet-wide call may have zones too."""
        if self.caller == EVERYONE:
            return Kind.SYSTEM_WIDE
        if self.from_telephone:
            return Kind.FROM_TELEPHONE
        if self.number is not None:
            return Kind.TO_TELEPHONE
        if self.fleet_wide:
            return Kind.FLEET_WIDE
        return Kind.INTER_ZONE if self.zones else Kind.LOCAL

    @property
    def call_type(self) -> CallType:
        """Group, subgroup or individual, as the called party code says (4.4.4.3.3.3)."""
        if self.called_party_code == WHOLE_FLEET:
            return CallType.GROUP
        return CallType.SUBGROUP if self.called_party_code >= SUBGROUP else CallType.INDIVIDUAL

    @property
    def individual(self) -> bool:
        """Whether the call has only two ends."""
        return self.call_type is CallType.INDIVIDUAL

    @property
    def pstn(self) -> bool:
        """Whether a telephone takes part."""
        return self.from_telephone or self.number is not None

    @property
    def simplex(self) -> bool:
        """Whether the stations take turns on the same slots."""
        return self.communication_mode is CommunicationMode.SIMPLEX

    @property
    def cross_coupled(self) -> bool:
        """Whether each end has a slot that is relayed to the other's (4.4.4.3.3.5)."""
        return not self.simplex and not self.pstn

    @property
    def modes(self) -> tuple[SlotMode, ...]:
        """The first transmission and relay mode of each slot that the call needs."""
        upch = self.transmission_mode is TransmissionMode.UPCH
        usual = SlotMode(upch=upch, relay_mode=self.relay_mode)
        return self.slot_modes or (usual,) * (2 if self.cross_coupled else self.slot_count)

    def check(self) -> None:
        """Raise `FieldError` if the request messages cannot express this call."""
        check_type("communication_mode", self.communication_mode, CommunicationMode)
        check_type("transmission_mode", self.transmission_mode, TransmissionMode)
        check_type("number", "" if self.number is None else self.number, str)
        for mode in self.slot_modes:
            check_type("slot_modes", mode, SlotMode)
            within("slot_modes", mode.relay_mode, 0, 3)
        lowest = NO_PARTY if self.number is not None else 1
        within("called_party_code", self.called_party_code, lowest, WHOLE_FLEET)
        within("relay_mode", self.relay_mode, 0, 3)
        within("slot_count", self.slot_count, 1, 6)
        for zone in self.zones:
            check_system_code("zones", zone)
        for key, broken, problem in (*self._general_rules(), *self._telephone_rules()):
            if broken:
                raise FieldError(key, problem)

    def _general_rules(self) -> list[tuple[str, bool, str]]:
        duplex = self.communication_mode is CommunicationMode.DUPLEX
        plural = self.slot_count > 1
        return [
            ("communication_mode", duplex and not self.individual, "duplex is for two parties"),
            (
                "slot_count",
                plural and (not self.simplex or self.fleet_wide or self.pstn),
                "only simplex calls other than fleet-wide and PSTN ones can have several slots",
            ),
            (
                "slot_modes",
                bool(self.slot_modes) and (not plural or len(self.slot_modes) != self.slot_count),
                "expected one for each of several slots",
            ),
            (
                "transmission_mode",
                self.cross_coupled
                and not self.fleet_wide
                and self.transmission_mode is TransmissionMode.TCH_USER_ACCESS,
                "half-duplex and duplex calls cannot start with user access",
            ),
            (
                "fleet_wide",
                self.fleet_wide and (self.call_type is not CallType.GROUP or self.pstn),
                "a fleet-wide call goes to the whole fleet and no telephone",
            ),
            (
                "zones",
                len(self.zones) > (1 if duplex else 3) or len(set(self.zones)) < len(self.zones),
                "expected up to three different zones, or one for a duplex call",
            ),
            (
                "zones",
                bool(self.zones) and (self.pstn or (self.fleet_wide and not self.simplex)),
                "PSTN calls and half-duplex fleet-wide calls stay in one zone",
            ),
        ]

    def _telephone_rules(self) -> list[tuple[str, bool, str]]:
        number = self.number or ""
        with_floor = self.transmission_mode is TransmissionMode.TCH_INDIVIDUAL_ACCESS
        return [
            (
                "number",
                len(number) > 15 or not set(number) <= set(DIAL_ALPHABET[1:]),
                "expected up to 15 of the characters 0 to 9, * and #",
            ),
            (
                "called_party_code",
                self.number is not None and self.individual and self.called_party_code != NO_PARTY,
                "a PSTN call goes to a group, a subgroup or the telephone alone",
            ),
            (
                "communication_mode",
                self.pstn and self.communication_mode is CommunicationMode.HALF_DUPLEX,
                "a PSTN call is simplex or duplex",
            ),
            (
                "number_on_channel",
                self.number_on_channel and (self.number is None or not with_floor),
                "needs a number, and TCH with individual access",
            ),
        ]


class Event(StrEnum):
    """What a notice reports."""

    IN_SERVICE = auto()
    OUT_OF_SERVICE = auto()
    CAC_MOVED = auto()
    STATE = auto()
    INCOMING = auto()
    QUEUED = auto()
    DIAL = auto()
    CONNECTED = auto()
    FAILED = auto()
    ENDED = auto()
    TALK_STARTED = auto()
    TALK_STOPPED = auto()
    DENIED = auto()
    MODE_CHANGED = auto()
    TRAFFIC = auto()
    MESSAGE = auto()
    MESSAGE_SENT = auto()
    MESSAGE_FAILED = auto()


@dataclass(frozen=True, slots=True)
class Notice:
    """Something that a station tells its user.

    `detail` is a reason, or an annex's state number for `STATE`. `data` has the octets of
    `TRAFFIC` or the 34 bits of a `MESSAGE`.
    """

    event: Event
    call: Call | None = None
    lcn: int = 0
    detail: str = ""
    data: bytes | int | None = None
