"""Typed signalling events: what the capture reader makes, and all that the rules read.

Build them from your own logs and hand them to `mcacore.lte.check`, in any order.
"""

from dataclasses import dataclass, field
from enum import IntEnum, StrEnum
from typing import ClassVar, Literal

__all__ = [
    "AccessControl",
    "Alive",
    "Attempt",
    "Backoff",
    "Barring",
    "BearerReady",
    "Cause",
    "Cell",
    "Ciphered",
    "ConnectionReject",
    "ConnectionRequest",
    "ContentionResolved",
    "EmergencySetup",
    "Event",
    "Grant",
    "HandoverCommand",
    "HandoverDone",
    "HandoverFailure",
    "MeasurementConfig",
    "MeasurementReport",
    "Nas",
    "NasMessage",
    "Paging",
    "Preamble",
    "Release",
    "RlcStatus",
    "Sip",
    "Unreadable",
    "UpdateDue",
    "Uplink",
]

Layer = Literal["sip", "nas", "rrc", "s1", "mac", "cs"]
AttemptKind = Literal[
    "data", "voice", "emergency", "connect", "disconnect", "hang_up", "raise_neighbour"
]
Direction = Literal["outbound", "inbound"]  # from the network; from the terminal


def direction_of(from_terminal: bool) -> Direction:
    """Name the direction of the uplink, or else of the downlink."""
    return "inbound" if from_terminal else "outbound"


@dataclass(frozen=True, kw_only=True)
class Event:
    """Something seen at `time`, in seconds on a clock that all events share.

    `capture` and `frame` say where, and a named capture's frames keep their order whatever their
    times. `connection` labels one radio connection; a log of a single terminal may leave it empty.
    """

    time: float
    frame: int = 0
    capture: str = ""
    connection: str = ""
    _position: tuple[float, int, int] | None = field(
        default=None, init=False, repr=False, compare=False
    )

    layer: ClassVar[Layer | None] = None
    title: ClassVar[str] = ""

    def __str__(self) -> str:
        return self.title


@dataclass(frozen=True, kw_only=True)
class Alive(Event):
    """The log was running, and recording `layers`. Silence counts only up to the last event."""

    layers: frozenset[Layer] = frozenset()
    title = "log running"


@dataclass(frozen=True, kw_only=True)
class Attempt(Event):
    """The user tried a data connection, a voice call or an emergency call; made the terminal
    connect, disconnect or hang up; or raised a neighbour cell to the reporting level."""

    kind: AttemptKind = "data"

    def __str__(self) -> str:
        return f"declared {self.kind} attempt"


@dataclass(frozen=True, kw_only=True)
class Ciphered(Event):
    """A NAS or RRC message that could not be read."""

    direction: Direction
    title = "ciphered message"


@dataclass(frozen=True, kw_only=True)
class Unreadable(Event):
    """Traffic that may hide the terminal's messages, from the time `since` if it lasted.

    It may be SIP if it has an IP `source`, and radio signalling otherwise.
    """

    what: str
    source: str = ""
    since: float | None = None

    def __str__(self) -> str:
        return self.what


@dataclass(frozen=True, kw_only=True)
class Sip(Event):
    """A request, or with `status` a response to `method`.

    Give `direction`, or `source` and `destination` as "address:port".
    `sender` holds the URIs of From, P-Preferred-Identity and Contact; `targets` holds the URIs
    that a response names in Contact or in an XML body. `branch` is that of the top Via.
    """

    method: str
    call_id: str
    status: int | None = None
    cseq: int = 1
    branch: str = ""
    uri: str = ""
    to_tag: str = ""
    direction: Direction | None = None
    source: str = ""
    destination: str = ""
    sender: tuple[str, ...] = ()
    targets: tuple[str, ...] = ()
    layer = "sip"

    @property
    def from_terminal(self) -> bool:
        """Whether it is inbound."""
        return self.direction == "inbound"

    def __str__(self) -> str:
        if self.status is not None:
            return f"{self.status} to {self.method}"
        return f"INVITE {self.uri}" if self.method == "INVITE" else self.method


class NasMessage(StrEnum):
    """The EMM and ESM messages that the rules read (TS 24.301 8)."""

    ATTACH_REQUEST = "Attach Request"
    ATTACH_ACCEPT = "Attach Accept"
    ATTACH_COMPLETE = "Attach Complete"
    ATTACH_REJECT = "Attach Reject"
    DETACH_REQUEST = "Detach Request"
    DETACH_ACCEPT = "Detach Accept"
    TAU_REQUEST = "TAU Request"
    TAU_ACCEPT = "TAU Accept"
    TAU_COMPLETE = "TAU Complete"
    TAU_REJECT = "TAU Reject"
    SERVICE_REQUEST = "Service Request"
    EXTENDED_SERVICE_REQUEST = "Extended Service Request"
    SERVICE_REJECT = "Service Reject"
    IDENTITY_RESPONSE = "Identity Response"
    GUTI_REALLOCATION = "GUTI Reallocation Command"
    ACTIVATE_BEARER_REQUEST = "Activate Default Bearer Request"
    PDN_CONNECTIVITY_REJECT = "PDN Connectivity Reject"
    PDN_DISCONNECT_REQUEST = "PDN Disconnect Request"
    DEACTIVATE_BEARER_REQUEST = "Deactivate Bearer Request"
    DEACTIVATE_BEARER_ACCEPT = "Deactivate Bearer Accept"


@dataclass(frozen=True, kw_only=True)
class Nas(Event):
    """A NAS message, sent in tracking area `area` of `network` ("MCC-MNC").

    `areas` is the list that an Accept assigns, or the last visited area of a request.
    `emergency` marks an emergency attach or fallback request, and `ims_emergency` is an Accept's
    EMC BS flag. `packet_service` marks an Extended Service Request that asks for no fallback.
    `imsi`, `tmsi` and the assigned `address` (two for a dual stack) tell terminals apart.
    """

    message: NasMessage
    direction: Direction
    network: str | None = None
    area: int | None = None
    areas: tuple[int, ...] = ()
    periodic: bool = False
    emergency: bool = False
    ims_emergency: bool | None = None
    t3346_s: float | None = None
    t3402_s: float | None = None
    protected: bool = True
    imsi: str | None = None
    tmsi: int | None = None
    address: str | None = None
    second_address: str | None = None
    packet_service: bool = False
    bearer: int | None = None
    layer = "nas"

    @property
    def from_terminal(self) -> bool:
        """Whether it is inbound."""
        return self.direction == "inbound"

    def __str__(self) -> str:
        return str(self.message)


@dataclass(frozen=True, kw_only=True)
class EmergencySetup(Event):
    """The circuit-switched emergency call (TS 24.008 9.3.8)."""

    layer = "cs"
    title = "Emergency Setup"


class Cause(IntEnum):
    """Why a terminal asks for a connection (TS 36.331 EstablishmentCause)."""

    EMERGENCY = 0
    HIGH_PRIORITY = 1
    PAGED = 2
    SIGNALLING = 3
    DATA = 4
    DELAY_TOLERANT = 5
    VOICE = 6


@dataclass(frozen=True, kw_only=True)
class ConnectionRequest(Event):
    """RRCConnectionRequest, or if `inferred` the base station's InitialUEMessage."""

    cause: int | None
    tmsi: int | None = None
    inferred: bool = False

    def __str__(self) -> str:
        return "InitialUEMessage" if self.inferred else "RRCConnectionRequest"


@dataclass(frozen=True, kw_only=True)
class ConnectionReject(Event):
    """RRCConnectionReject, with its waiting time."""

    wait_s: float
    layer = "rrc"
    title = "RRCConnectionReject"


@dataclass(frozen=True, kw_only=True)
class BearerReady(Event):
    """InitialContextSetupResponse, or the completion of a reconfiguration with a data bearer."""

    title = "bearer set up"


@dataclass(frozen=True, kw_only=True)
class Paging(Event):
    """One paging record. With neither identity, it is for the terminal of `connection`."""

    imsi: str | None = None
    tmsi: int | None = None
    title = "paging"


@dataclass(frozen=True, kw_only=True)
class Release(Event):
    """RRCConnectionRelease. It is judged only with the RLC `sequence` number that carried it."""

    bearer: int = 1
    sequence: int | None = None
    layer = "rrc"
    title = "RRCConnectionRelease"


@dataclass(frozen=True, kw_only=True)
class UpdateDue(Event):
    """A reason to register again in the same area (TS 24.301 5.5.3.2.2): load balancing, a lost
    connection, or a stay on another radio network."""

    title = "a reason to register again"


@dataclass(frozen=True, kw_only=True)
class HandoverCommand(Event):
    """A reconfiguration that names another cell."""

    target_cell: int

    def __str__(self) -> str:
        return f"handover command, cell {self.target_cell}"


@dataclass(frozen=True, kw_only=True)
class HandoverDone(Event):
    """The terminal completes a handover, or if `inferred` a base station says so."""

    inferred: bool = False
    title = "arrival in the new cell"


@dataclass(frozen=True, kw_only=True)
class HandoverFailure(Event):
    """A re-establishment request whose cause is handover failure."""

    layer = "rrc"
    title = "re-establishment after handover failure"


@dataclass(frozen=True, kw_only=True)
class MeasurementConfig(Event):
    """The network sets up the measurements with these `ids`."""

    ids: tuple[int, ...]
    layer = "rrc"
    title = "measurement configuration"


@dataclass(frozen=True, kw_only=True)
class MeasurementReport(Event):
    """A report for measurement `id`, with the neighbours' levels as RSRP indexes."""

    id: int
    neighbours: tuple[int, ...] = ()
    layer = "rrc"
    title = "measurement report"


@dataclass(frozen=True, kw_only=True)
class Cell(Event):
    """SIB1. `reserved` lists the `networks` for which the cell is reserved for operator use."""

    networks: tuple[str, ...]
    area: int
    cell_id: int = 0
    barred: bool = False
    reserved: tuple[str, ...] = ()
    ims_emergency: bool = False
    tdd_config: int | None = None
    layer = "rrc"
    title = "SIB1"


@dataclass(frozen=True)
class Barring:
    """The chance that an attempt is let through, and the classes 11-15 that must draw too."""

    factor: float
    special_classes: tuple[int, ...] = ()


@dataclass(frozen=True, kw_only=True)
class AccessControl(Event):
    """SIB2 as it applies to the terminal's `network`. `voice` is SSAC for voice calls."""

    network: str | None = None
    signalling: Barring | None = None
    data: Barring | None = None
    voice: Barring | None = None
    skip_for_voice: bool = False
    max_preambles: int | None = None
    reduced_latency: bool = False
    layer = "rrc"
    title = "SIB2"


@dataclass(frozen=True, kw_only=True)
class Preamble(Event):
    """Random access preamble `rapid`; `attempt` counts up within one access."""

    rapid: int
    attempt: int
    layer = "mac"
    title = "preamble"


@dataclass(frozen=True, kw_only=True)
class Backoff(Event):
    """A random access response with a backoff indicator."""

    layer = "mac"
    title = "backoff indicator"


@dataclass(frozen=True, kw_only=True)
class Grant(Event):
    """A random access response. `subframe` is 10 x SFN + subframe number."""

    rapid: int
    subframe: int | None = None
    ul_delay: bool | None = False
    tdd: bool = False
    layer = "mac"
    title = "random access response"


@dataclass(frozen=True, kw_only=True)
class Uplink(Event):
    """The terminal transmits. The rules need the first after a grant, and all after a release."""

    subframe: int | None = None
    layer = "mac"
    title = "uplink transmission"


@dataclass(frozen=True, kw_only=True)
class ContentionResolved(Event):
    """The network echoes the terminal's first message."""

    layer = "mac"
    title = "contention resolved"


@dataclass(frozen=True, kw_only=True)
class RlcStatus(Event):
    """The terminal has all that `bearer` carried before number `ack`, except those `missing`."""

    ack: int
    bearer: int = 1
    missing: tuple[int, ...] = ()
    layer = "mac"

    def __str__(self) -> str:
        return f"RLC status, ACK_SN {self.ack}"
