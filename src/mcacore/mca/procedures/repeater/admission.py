"""Confirming that a request is reasonable, which Annex 5 leaves to management."""

from mcacore.mca.messages import WHOLE_FLEET, RejectReason, SystemStatus
from mcacore.mca.procedures.call import NO_PARTY, Call, Kind, fleet_ids
from mcacore.mca.procedures.repeater.resources import find_slots
from mcacore.mca.procedures.repeater.site import Session, Site
from mcacore.mca.procedures.requests import offered


def subscribes(site: Site, call: Call) -> bool:
    """Whether the caller's fleet may use this repeater."""
    fleets = site.settings.fleets
    known = fleet_ids(site.settings.assumptions) if fleets is None else fleets
    return site.fleet_id(call.caller) in known


def _clashes(site: Site, call: Call, other: Call) -> bool:
    """Whether two calls of one fleet want the same stations."""
    called = call.called_party_code
    if other.fleet_wide:
        return True
    if call.fleet_wide or called == NO_PARTY:
        return False
    if called == WHOLE_FLEET:
        return not other.individual
    its_caller = site.settings.assumptions.unit_id(other.caller)
    return other.called_party_code in (WHOLE_FLEET, called) or called == its_caller


def objection(session: Session, others: list[Call]) -> RejectReason | None:
    """Return why a call is refused, given the fleet's other calls and any system-wide one."""
    site, call = session.site, session.call
    if call.kind is Kind.SYSTEM_WIDE:
        return None
    if site.system.status != SystemStatus.NORMAL:
        return RejectReason.EQUIPMENT_FAILURE
    reachable = session.peers <= set(site.settings.linked_zones)
    possible = find_slots(call, site.usable) and offered(call, site.temporary)
    if not (reachable and possible and subscribes(site, call)):
        return RejectReason.MISMATCH
    if not site.temporary.calls_enabled or any(other.kind is Kind.SYSTEM_WIDE for other in others):
        return RejectReason.CONGESTION
    busy = any(_clashes(site, call, other) for other in others)
    return RejectReason.CALLED_PARTY_BUSY if busy else None
