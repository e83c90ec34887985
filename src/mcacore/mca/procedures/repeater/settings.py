"""How a repeater is configured."""

from dataclasses import dataclass

from mcacore._arrays import ceil_div
from mcacore.fields import FieldError
from mcacore.mca.assumptions import DEFAULT, Assumptions
from mcacore.mca.messages import RelayModes, Services
from mcacore.mca.messages.elements import TIME_LIMITS
from mcacore.mca.modem import FRAME_SLOTS, SLOT_SECONDS
from mcacore.mca.procedures.call import fleet_ids
from mcacore.mca.procedures.checks import check_system_code, check_type, make_tuples, within
from mcacore.mca.procedures.limits import BCCH_INTERVAL, NA2
from mcacore.mca.procedures.superframe import CACS_PER_MESSAGE, CACS_PER_SHORT_MESSAGE, Superframe

ALL_SERVICES = Services(sum(Services))
_NO_RELAY_MODES = RelayModes(0)
_RANGES = {
    "bcch_slots": (1, 62),
    "call_slots": (1, 62),
    "upch_slots": (0, 61),
    "repetitions": (1, 16),
    "repetition_interval": (1, 31),
    "max_retries": (0, 7),
    "max_delay_slots": (NA2.value, 255),
    "max_slots": (1, 6),
    "queue_length": (0, 1000),
    "time_out_reason": (5, 15),
    "cancel_reason": (4, 15),
}


def check_time_limit(key: str, seconds: int) -> None:
    """Refuse a communication time-out time that the messages cannot express."""
    if seconds not in TIME_LIMITS.values():
        listed = ", ".join(map(str, TIME_LIMITS.values()))
        raise FieldError(key, f"expected one of {listed}, got {seconds}")


@dataclass(frozen=True, kw_only=True)
class Cac:
    """A common access channel: `slots` of one carrier, and of another while it is acting.

    The first of the slots has the head of the super frame.
    """

    frequency: int = 1
    slots: tuple[int, ...] = (0,)
    acting_frequency: int | None = None

    def __post_init__(self) -> None:
        make_tuples(self, "slots")
        if not self.slots or len(set(self.slots)) < len(self.slots):
            raise FieldError("slots", "expected one to six different slots")
        for slot in self.slots:
            within("slots", slot, 0, FRAME_SLOTS - 1)


@dataclass(frozen=True, kw_only=True)
class RepeaterSettings:
    """A zone's carriers, its super frame, what it offers, and when it corrects a talker.

    `frequencies` are frequency numbers, used in this order. `repetition_interval` counts super
    frames. `fleets` lists the subscribers, or is None to serve all. `linked_zones` are the system
    codes that inter-zone calls may name. The standard has no reason code for a call that times out
    or for a queued one that is withdrawn, so `time_out_reason` and `cancel_reason` are optional
    codes. Power control keeps talkers between `low_level_dbuv` and `high_level_dbuv`, and cuts off
    one that stays above `overload_dbuv`.
    """

    system_code: int = 0x1001
    frequencies: tuple[int, ...] = (1,)
    cacs: tuple[Cac, ...] = (Cac(),)
    bcch_slots: int = 2
    call_slots: int = 2
    upch_slots: int = 0
    superframe_calling: bool = True
    repetitions: int = 2
    repetition_interval: int = 1
    max_retries: int = 3
    max_delay_slots: int = 60
    services: Services = ALL_SERVICES
    relay_modes: RelayModes = _NO_RELAY_MODES
    max_slots: int = 6
    time_limit_s: int = 60
    pstn_time_limit_s: int = 180
    queue_length: int = 64
    fleets: tuple[int, ...] | None = None
    linked_zones: tuple[int, ...] = ()
    time_out_reason: int = 5
    cancel_reason: int = 4
    low_level_dbuv: float = 20.0
    high_level_dbuv: float = 50.0
    overload_dbuv: float = 90.0
    assumptions: Assumptions = DEFAULT

    def __post_init__(self) -> None:
        make_tuples(self, "frequencies", "cacs", "linked_zones")
        check_system_code("system_code", self.system_code)
        check_type("services", self.services, Services)
        check_type("relay_modes", self.relay_modes, RelayModes)
        for key, (low, high) in _RANGES.items():
            within(key, getattr(self, key), low, high)
        check_time_limit("time_limit_s", self.time_limit_s)
        check_time_limit("pstn_time_limit_s", self.pstn_time_limit_s)
        if not self.low_level_dbuv + 10 <= self.high_level_dbuv <= self.overload_dbuv:
            raise FieldError("high_level_dbuv", "expected 10 dB over the low level, up to overload")
        self._check_clients()
        self._check_carriers()
        self._check_superframe()

    def _check_clients(self) -> None:
        for zone in self.linked_zones:
            check_system_code("linked_zones", zone)
        if self.system_code in self.linked_zones:
            raise FieldError("linked_zones", "a zone cannot be linked to itself")
        if self.fleets is not None:
            make_tuples(self, "fleets")
            for fleet_id in self.fleets:
                within("fleets", fleet_id, 1, len(fleet_ids(self.assumptions)))

    def _check_carriers(self) -> None:
        for frequency in self.frequencies:
            within("frequencies", frequency, 1, 1023)
        if len(set(self.frequencies)) < len(self.frequencies):
            raise FieldError("frequencies", "a frequency number is listed twice")
        if not 1 <= len(self.cacs) <= 255:
            raise FieldError("cacs", "expected 1 to 255 CACs")
        used: set[tuple[int, int]] = set()
        for cac in self.cacs:
            acting = [] if cac.acting_frequency is None else [cac.acting_frequency]
            for frequency in (cac.frequency, *acting):
                if frequency not in self.frequencies:
                    raise FieldError("cacs", f"frequency {frequency} is not among `frequencies`")
                places = {(frequency, slot) for slot in cac.slots}
                if used & places:
                    raise FieldError("cacs", f"a slot of frequency {frequency} is used twice")
                used |= places

    def _check_superframe(self) -> None:
        length = self.bcch_slots + self.call_slots + self.upch_slots
        if length > 63 or any(length % len(cac.slots) for cac in self.cacs):
            raise FieldError(
                "call_slots",
                f"the super frame has {length} slots; expected at most 63, and a multiple of "
                "each CAC's slots in a frame",
            )
        long = len(self.cacs) > CACS_PER_SHORT_MESSAGE
        if long and self.bcch_slots == 1:
            raise FieldError("bcch_slots", "more than three CACs need at least two BCCH slots")
        pages = 1 + long * ceil_div(len(self.cacs), CACS_PER_MESSAGE)
        rounds = 3 if self.bcch_slots == 1 else ceil_div(pages, self.bcch_slots - 1)
        interval = rounds * max(superframe_of(self, cac).period for cac in self.cacs)
        if interval > BCCH_INTERVAL.slots:
            raise FieldError(
                "bcch_slots",
                f"each broadcast would come only every {interval * SLOT_SECONDS:.1f} s; "
                f"the standard's limit is {BCCH_INTERVAL.seconds} s",
            )


def superframe_of(settings: RepeaterSettings, cac: Cac) -> Superframe:
    """Return a CAC's super frame, whose first head is in frame 0."""
    lengths = settings.bcch_slots, settings.call_slots, settings.upch_slots
    return Superframe(cac.slots[0], cac.slots, *lengths)
