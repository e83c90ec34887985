"""What linked repeaters tell each other. The standard leaves this line open, so it is our own.

The caller's zone is the hub of a call: it alone decides who talks and when the call ends.
"""

from dataclasses import dataclass

from mcacore.mca.messages import RejectReason, UserAccessControl
from mcacore.mca.procedures.call import Call
from mcacore.mca.procedures.repeater.floor import Floor, Talker


@dataclass(frozen=True)
class Setup:
    """Asks a zone to find the called party and keep slots."""

    call: Call


@dataclass(frozen=True)
class Queued:
    """The zone has no slots yet."""


@dataclass(frozen=True)
class Ready:
    """The zone has its slots, and the called station of an individual call."""

    called: Talker | None


@dataclass(frozen=True)
class Refuse:
    """The zone, or the hub, gives up a call that is being set up."""

    reason: RejectReason
    terms: Call | None = None


@dataclass(frozen=True)
class Connect:
    """All zones are ready."""

    time_limit_s: int
    floors: tuple[Floor, ...]


@dataclass(frozen=True)
class Access:
    """A request to the hub to change a channel's mode."""

    channel: int
    request: UserAccessControl
    sender: Talker


@dataclass(frozen=True)
class NewFloor:
    """The hub's decision on a channel's mode."""

    channel: int
    floor: Floor


@dataclass(frozen=True)
class Traffic:
    """A burst was heard. `data` is its TCH or UPCH, if it had any."""

    channel: int
    subslot: int
    data: bytes


@dataclass(frozen=True)
class Release:
    """Ends the call, or one channel of it. `named` goes into the call disconnect."""

    reason: int
    named: int
    why: str
    channel: int | None = None


SetupSignal = Setup | Queued | Ready | Refuse | Connect
CallSignal = Access | NewFloor | Traffic | Release


@dataclass(frozen=True)
class LinkMessage:
    """Hand this to the `receive_link` of the repeater whose system code is `destination`.

    The line must keep the order and lose nothing. The other attributes are private to repeaters.
    """

    destination: int
    source: int
    call_id: tuple[int, int]  # the hub's system code and LCN
    signal: SetupSignal | CallSignal
