"""What the translators remember between frames."""

from collections import OrderedDict
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import NamedTuple, TypedDict, TypeVar

V = TypeVar("V")

MAX_CONNECTIONS = 50_000


class Stamp(TypedDict):
    """The keywords that place an event in its capture."""

    time: float
    frame: int
    capture: str


class SeenNas(NamedTuple):
    """Enough of a NAS message to know a copy of it."""

    types: tuple[int, ...]
    uplink: bool
    bearer: int | None
    bare: bool  # logged alone, not inside RRC or S1AP
    time: float
    is_copy: bool = False


@dataclass(slots=True)
class Context:
    """One radio connection."""

    label: str
    network: str | None = None
    area: int | None = None
    last_nas: SeenNas | None = None
    nas_ciphered: bool | None = None
    has_plain_nas: bool = False
    requested: bool = False
    pending_request: float | None = None  # the time of a request that has not been refused
    # By transaction: whether each reconfiguration that awaits completion is a handover, or else
    # sets up a bearer.
    reconfigurations: dict[int | None, bool] = field(default_factory=dict)
    rnti: int | None = None
    target_rnti: int | None = None
    in_handover: bool = False
    awaits_msg3: bool = False
    released: bool = False


class Recent(OrderedDict[Hashable, V]):
    """A dictionary that forgets what was set longest ago."""

    def __init__(self, limit: int = MAX_CONNECTIONS) -> None:
        super().__init__()
        self._limit = limit

    def __setitem__(self, key: Hashable, value: V) -> None:
        super().__setitem__(key, value)
        self.move_to_end(key)
        if len(self) > self._limit:
            self.popitem(last=False)


def new_context(stamp: Stamp, number: int | None) -> Context:
    """A connection that begins in this frame. Its RNTI or S1AP `number` may be used again later."""
    return Context(f"{stamp['capture']}#{stamp['frame']}/{number}")
