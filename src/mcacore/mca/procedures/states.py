"""From the phases of one machine a station to the states of Annexes 4 and 5."""

from enum import Enum, auto

from mcacore.mca.procedures.call import Call, Kind


class MobilePhase(Enum):
    """The phases that a mobile station goes through in a call of any kind."""

    IDLE = auto()
    RESPONSE_WAIT = auto()
    CHANNEL_WAIT = auto()
    QUEUED = auto()
    CANCEL_WAIT = auto()
    BUSY = auto()
    DISCONNECT_WAIT = auto()


def mobile_state(phase: MobilePhase, call: Call | None, calling: bool) -> str:
    """Return the state number of Table A4-1."""
    if call is None:
        return "00"
    match phase:
        case MobilePhase.RESPONSE_WAIT:
            return "11" if call.pstn else "12" if call.zones else "10"
        case MobilePhase.CHANNEL_WAIT | MobilePhase.QUEUED:
            if calling:
                waiting = 18 if call.fleet_wide else 15 if call.pstn else 13
            else:
                waiting = 22 if call.pstn else 20
            return str(waiting + (phase is MobilePhase.QUEUED))
        case MobilePhase.CANCEL_WAIT:
            return "17"
        case MobilePhase.DISCONNECT_WAIT:
            return "31"
    return "32" if call.kind is Kind.SYSTEM_WIDE else "30"


class RepeaterPhase(Enum):
    """The phases that a call of any kind goes through at a repeater, in order."""

    CHECKING = "C"
    TRANSPONDING = "T"
    ASSIGNING = "A"
    QUEUED = "Q"
    BUSY = "B"


IDLE_STATE = "000"
USER_MESSAGE_STATE = "1A1"

# The first two digits of Table A5-1's state numbers, and the phases that the third one counts.
REPEATER_FAMILIES = {
    "11": "CAQB",  # group
    "12": "CAQB",  # group, to a telephone
    "13": "QB",  # group, from a telephone
    "14": "CAQB",  # group, several slots
    "15": "CTAQB",  # individual
    "16": "CAQB",  # individual, to a telephone
    "17": "TAQB",  # individual, from a telephone
    "18": "CTAQB",  # individual, several slots
    "19": "CAQB",  # fleet-wide
    "21": "CAQB",  # inter-zone group, in the caller's zone; each next family is in the others
    "22": "QB",
    "23": "CAQB",  # inter-zone group, several slots
    "24": "QB",
    "25": "CAQB",  # inter-zone individual
    "26": "TAQB",
    "27": "CAQB",  # inter-zone individual, several slots
    "28": "TAQB",
    "29": "CAQB",  # inter-zone fleet-wide
    "2A": "QB",
    "31": "B",  # system-wide
}


def _family(call: Call, at_home: bool) -> str:
    if call.kind is Kind.SYSTEM_WIDE:
        return "31"
    several = len(call.modes) > 1
    if call.zones:
        first = 9 if call.fleet_wide else 1 + 4 * call.individual + 2 * several
        return f"2{first + (not at_home):X}"
    if call.fleet_wide:
        return "19"
    variant = {Kind.TO_TELEPHONE: 1, Kind.FROM_TELEPHONE: 2}.get(call.kind, 3 * several)
    return f"1{1 + 4 * call.individual + variant}"


def repeater_state(phase: RepeaterPhase, call: Call, at_home: bool) -> str:
    """Return the state number of Table A5-1. A family's first state covers the phases before it."""
    family = _family(call, at_home)
    return f"{family}{max(REPEATER_FAMILIES[family].find(phase.value), 0) + 1}"
