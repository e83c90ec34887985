"""The standard's counters and timers, then the values that it leaves to the implementer."""

import math
from dataclasses import dataclass, field

from mcacore.mca.modem import SLOT_SECONDS

NEVER = 1 << 62
"""A slot number that is never reached."""


def to_slots(seconds: float) -> int:
    """Round a time up to whole slots."""
    return math.ceil(seconds / SLOT_SECONDS - 1e-6)


@dataclass(frozen=True)
class Counter:
    """A count with its name and its place in the standard."""

    name: str
    value: int
    clause: str


@dataclass(frozen=True)
class Timer:
    """A time with its name and its place in the standard."""

    name: str
    seconds: float
    clause: str
    slots: int = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "slots", to_slots(self.seconds))


# Table 4.3-12. Na1 and Na3 are broadcast in the system information.
NS1 = Counter("Ns1", 5, "4.3.5.2")  # RCCH1s in a row that are for someone else
NA2 = Counter("Na2", 12, "4.3.7.2")  # least random delay, in slots
NA4 = Counter("Na4", 1, "4.3.7.3")  # individual retransmissions
NU1 = Counter("Nu1", 3, "4.3.10.2")  # RCCH3s under user access
NU2 = Counter("Nu2", 10, "4.3.10.2")  # RCCH1s missed under individual access
NU3 = Counter("Nu3", 10, "4.3.10.2")  # RCCH3s under individual access
NU4 = Counter("Nu4", 5, "4.3.10.3")  # RCCH3s in UPCH mode
NU5 = Counter("Nu5", 10, "4.3.10.3")  # RCCH1s missed in UPCH mode

# Table 4.3-13
TV1 = Timer("Tv1", 1.0, "4.3.10.7")  # no sync symbols from the talker
TV2 = Timer("Tv2", 0.5, "4.3.10.7")  # no readable SACCH from the talker

BCCH_INTERVAL = Timer("BCCH interval", 6, "4.4.1.2")
BCCH_VALIDITY = Timer("BCCH validity", 180, "4.4.1.2")
ACTING_CAC = Timer("Acting CAC and recovery", 180, "4.4.1.3")
# The response time-out is Tr more than these.
TRUNKED_VOICE = Timer("Message trunked time-out, voice", 3, "4.4.3")
TRUNKED_NON_VOICE = Timer("Message trunked time-out, non-voice", 1, "4.4.3")

# The mobile station. T-305, the communication time-out, comes with the channel assignment.
T301_GROUP = Timer("T-301, group", 4, "Annex 4")  # channel assignment wait
T301_INDIVIDUAL = Timer("T-301, individual", 10, "Annex 4")
T301_INTER_ZONE = Timer("T-301, inter-zone", 10, "Annex 4")
T301_PSTN = Timer("T-301, PSTN", 30, "Annex 4")
T302 = Timer("T-302", 4, "Annex 4")  # call response wait
T303 = Timer("T-303", 10, "Annex 4")  # channel assignment wait of a called station
T304 = Timer("T-304", 80, "Annex 4")  # busy queue
T306 = Timer("T-306", 300, "Annex 4")  # fleet-wide call wait
T307 = Timer("T-307", 1, "Annex 4")  # call disconnect wait
T308 = Timer("T-308", 1, "Annex 4")  # PSTN call disconnect wait

# The repeater. Its T-303, the communication time-out, is a setting.
REPEATER_T301 = Timer("T-301", 10, "Annex 5")  # transpond response wait
REPEATER_T302 = Timer("T-302", 30, "Annex 5")  # busy queue
REPEATER_T304 = Timer("T-304", 30, "Annex 5")  # PSTN interconnect

# Not in the standard.
LOST_CHANNEL = Counter("Slots missed before a channel is given up", 20, "chosen")
DISCONNECT_REPEATS = Counter("Call disconnect transmissions", 3, "chosen")
NUMBER_REPEATS = Counter("Supplement II transmissions", 3, "chosen")
BURSTS_PER_CORRECTION = Counter("Bursts off target before a correction", 4, "chosen")
FUTILE_CORRECTIONS = Counter("Futile corrections before a talker is cut off", 3, "chosen")
HANG_UP_REQUESTS = Counter("Requests for the slot in order to hang up", 30, "chosen")
BCCH_REFRESH = Timer("Age at which broadcasts are read again", 150, "chosen")
ACCESS_WAIT = Timer("Longest random access", 60, "chosen")
REPETITION_MEMORY = Timer("Memory for repeated messages", 30, "chosen")
ZONE_HOLD = Timer("Channel kept for another zone", 70, "chosen")

LIMITS = tuple(value for value in list(globals().values()) if isinstance(value, Counter | Timer))
"""Every counter and timer, each with `name`, `clause`, and `value` or `seconds`."""
