"""Who may send on a user specific channel, and how RCCH3 changes that (Table 4.3-9)."""

from dataclasses import dataclass, replace

from mcacore.mca.messages import AccessRequest, RequestedMode, UserAccessControl
from mcacore.mca.procedures.air import MAX_ADVANCE, USUAL_LEVEL_DBUV, Arrival


@dataclass(frozen=True)
class Talker:
    """A station, its zone, and what its reference burst says of its timing and level."""

    subscriber_unit_code: int
    zone: int
    advance: int
    level_dbuv: float = USUAL_LEVEL_DBUV

    @classmethod
    def heard(cls, subscriber_unit_code: int, zone: int, burst: Arrival) -> "Talker":
        """Describe the sender of a reference burst (4.3.10.5 (3))."""
        advance = max(0, min(round(burst.delay), MAX_ADVANCE))
        return cls(subscriber_unit_code, zone, advance, burst.level_dbuv)


@dataclass(frozen=True)
class Floor:
    """A channel's inbound transmission mode. TCH without a talker is user access."""

    upch: bool = False
    relay_mode: int = 0
    talker: Talker | None = None

    def after(self, request: UserAccessControl, sender: Talker) -> "Floor":
        """Return the mode that follows a request. An invalid request changes nothing."""
        holder = self.talker
        if holder and holder.subscriber_unit_code != sender.subscriber_unit_code:
            return self
        relay_mode, to_tch = request.relay_mode, request.transmission_mode == RequestedMode.TCH
        match request.request:
            case AccessRequest.MODE_CHANGE if to_tch:
                return replace(self, upch=False, relay_mode=relay_mode)
            case AccessRequest.MODE_CHANGE if request.transmission_mode == RequestedMode.UPCH:
                return Floor(upch=True, relay_mode=relay_mode)
            case AccessRequest.INDIVIDUAL_ACCESS if to_tch and not holder:
                return Floor(relay_mode=relay_mode, talker=sender)
            case AccessRequest.INDIVIDUAL_ACCESS_RELEASE if to_tch and holder:
                return Floor(relay_mode=relay_mode)
        return self
