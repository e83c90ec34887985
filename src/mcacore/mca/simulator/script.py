"""The `[[event]]` tables of a scenario: what a named station is made to do, and when."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from random import Random
from typing import Any, TypeVar

from mcacore._keys import inside
from mcacore.fields import FieldError
from mcacore.mca.messages import SUBGROUP, WHOLE_FLEET, Services, SystemStatus
from mcacore.mca.procedures import Call, MobileStation, Repeater
from mcacore.mca.procedures.air import UPCH_OCTETS
from mcacore.mca.procedures.call import NO_PARTY
from mcacore.mca.procedures.checks import within
from mcacore.mca.procedures.limits import to_slots
from mcacore.mca.simulator import schema
from mcacore.mca.simulator.cast import LONGEST_S, Mobile, Zone, look_up
from mcacore.mca.simulator.nodes import MobileNode, ZoneNode
from mcacore.mca.simulator.schema import Table

_T = TypeVar("_T")
_CALL_KEYS = schema.keys_of(Call, "called_party_code", "zones", "caller", "from_telephone")


@dataclass(frozen=True)
class Cue:
    """One event, ready to be carried out on the node of the station `who`."""

    at_s: float
    who: str
    act: Callable[[Any], object]


@dataclass(frozen=True, kw_only=True)
class _Header:
    at_s: float
    who: str
    do: str


@dataclass(frozen=True)
class _Event:
    """An event's table, and the names that it may use."""

    table: Table
    who: str
    zones: Mapping[str, Zone]
    mobiles: Mapping[str, Mobile]

    def allow(self, *keys: str) -> None:
        schema.check_keys(self.table, [*schema.keys_of(_Header), *keys])

    def get(self, key: str, kind: type[_T], default: _T) -> _T:
        with inside(key):
            value = schema.convert(kind, self.table[key]) if key in self.table else default
        assert isinstance(value, kind)
        return value

    def seconds(self, key: str) -> float:
        value = self.get(key, float, 1.0)
        within(key, value, 0, LONGEST_S)
        return value

    def called_party(self, fleet_id: int, default: int = WHOLE_FLEET) -> int:
        if "subgroup" in self.table:
            if "to" in self.table:
                raise FieldError("subgroup", "give either this or `to`")
            subgroup = self.get("subgroup", int, 0)
            within("subgroup", subgroup, 0, WHOLE_FLEET - SUBGROUP - 1)
            return SUBGROUP + subgroup
        fleet = {
            name: mobile.settings.unit_id
            for name, mobile in self.mobiles.items()
            if mobile.settings.fleet_id == fleet_id and name != self.who
        }
        known = {"group": WHOLE_FLEET} | fleet
        return look_up("to", self.get("to", str, ""), known) if "to" in self.table else default

    def call(self, fleet_id: int) -> Call:
        default = NO_PARTY if "number" in self.table else WHOLE_FLEET
        own = {key: self.table[key] for key in _CALL_KEYS if key in self.table}
        return schema.fill(Call, own, called_party_code=self.called_party(fleet_id, default))


def _call(event: _Event) -> Callable[[MobileNode], object]:
    event.allow("to", "subgroup", "zones", "talk_s", *_CALL_KEYS)
    mobile = event.mobiles[event.who]
    others = {n: z.settings.system_code for n, z in event.zones.items() if n != mobile.repeater}
    with inside("zones"):
        names = schema.convert(tuple[str, ...], event.table.get("zones", ()))
    assert isinstance(names, tuple)
    zones = tuple(look_up("zones", name, others) for name in names)
    call = replace(event.call(mobile.settings.fleet_id), zones=zones)
    MobileStation(mobile.settings).dial(call)  # a rehearsal, which raises what the event would
    talk_s = event.seconds("talk_s")
    return lambda node: node.dial(call, talk_s)


def _talk(event: _Event) -> Callable[[MobileNode], object]:
    event.allow("for_s")
    seconds = event.seconds("for_s")
    return lambda node: node.talk(seconds)


def _hang_up(event: _Event) -> Callable[[MobileNode], object]:
    event.allow()
    return MobileNode.hang_up


def _fade(event: _Event) -> Callable[[MobileNode], object]:
    event.allow("for_s", "direction")
    ways = {"both": (True, True), "outbound": (True, False), "inbound": (False, True)}
    outbound, inbound = look_up("direction", event.get("direction", str, "both"), ways)
    until = to_slots(event.get("at_s", float, 0.0) + event.seconds("for_s"))

    def act(node: MobileNode) -> None:
        node.deaf_until = max(node.deaf_until, until * outbound)
        node.unheard_until = max(node.unheard_until, until * inbound)

    return act


def _at_station(
    event: _Event, command: Callable[[MobileStation], object]
) -> Callable[[MobileNode], object]:
    command(MobileStation(event.mobiles[event.who].settings))  # a rehearsal

    def act(node: MobileNode) -> None:
        command(node.station)
        node.rouse()

    return act


def _message(event: _Event) -> Callable[[MobileNode], object]:
    event.allow("to", "subgroup", "data")
    called = event.called_party(event.mobiles[event.who].settings.fleet_id)
    data = event.get("data", int, 0)
    return _at_station(event, lambda station: station.send_message(data, called_party_code=called))


def _packets(event: _Event) -> Callable[[MobileNode], object]:
    event.allow("count")
    count = event.get("count", int, 1)
    within("count", count, 1, 4000)
    packets = [Random(number).randbytes(UPCH_OCTETS) for number in range(count)]
    return _at_station(event, lambda station: list(map(station.send, packets)))


def _change_mode(event: _Event) -> Callable[[MobileNode], object]:
    event.allow("upch", "relay_mode")
    upch, relay_mode = event.get("upch", bool, False), event.get("relay_mode", int, 0)
    return _at_station(event, lambda station: station.change_mode(upch=upch, relay_mode=relay_mode))


def _at_repeater(
    event: _Event, command: Callable[[Repeater], int | None]
) -> Callable[[ZoneNode], object]:
    command(Repeater(event.zones[event.who].settings))  # a rehearsal

    def act(node: ZoneNode) -> None:
        node.latest_lcn = command(node.repeater) or node.latest_lcn

    return act


def _telephone_call(event: _Event) -> Callable[[ZoneNode], object]:
    event.allow("fleet_id", "to", "subgroup", "communication_mode", "transmission_mode")
    fleet_id = event.get("fleet_id", int, 1)
    call = event.call(fleet_id)
    return _at_repeater(event, lambda repeater: repeater.call_from_telephone(fleet_id, call))


def _system_wide_call(event: _Event) -> Callable[[ZoneNode], object]:
    event.allow("time_limit_s")
    limit = event.get("time_limit_s", int, 60)
    return _at_repeater(event, lambda repeater: repeater.call_system_wide(time_limit_s=limit))


def _speak(event: _Event) -> Callable[[ZoneNode], object]:
    event.allow("for_s")
    seconds = event.seconds("for_s")
    return lambda node: node.speak(seconds)


def _end_call(event: _Event) -> Callable[[ZoneNode], object]:
    event.allow("failure")
    failure = event.get("failure", bool, False)
    return lambda node: node.repeater.hang_up(node.latest_lcn, failure=failure)


@dataclass(frozen=True, kw_only=True)
class _Restriction:
    status: SystemStatus = SystemStatus.NORMAL
    calls_enabled: bool = True
    services: Services | None = None
    time_limit_s: int | None = None


def _restrict(event: _Event) -> Callable[[ZoneNode], object]:
    event.allow(*schema.keys_of(_Restriction))
    restriction = vars(schema.fill(_Restriction, event.table))
    return _at_repeater(event, lambda repeater: repeater.restrict(**restriction))


def _acting_cac(event: _Event) -> Callable[[ZoneNode], object]:
    event.allow("acting", "cac_number")
    acting, number = event.get("acting", bool, True), event.get("cac_number", int, 1)
    return _at_repeater(event, lambda repeater: repeater.use_acting_cac(acting, cac_number=number))


_Actions = dict[str, Callable[[_Event], Callable[[Any], object]]]
_MOBILE_ACTIONS: _Actions = {
    "call": _call,
    "talk": _talk,
    "hang_up": _hang_up,
    "message": _message,
    "packets": _packets,
    "change_mode": _change_mode,
    "fade": _fade,
}
_ZONE_ACTIONS: _Actions = {
    "telephone_call": _telephone_call,
    "system_wide_call": _system_wide_call,
    "talk": _speak,
    "hang_up": _end_call,
    "restrict": _restrict,
    "acting_cac": _acting_cac,
}


def read_event(
    table: Table, duration_s: float, zones: Mapping[str, Zone], mobiles: Mapping[str, Mobile]
) -> Cue:
    """Check an event's table."""
    header = schema.fill(_Header, table)
    within("at_s", header.at_s, 0, duration_s)
    look_up("who", header.who, {**zones, **mobiles})
    actions = _MOBILE_ACTIONS if header.who in mobiles else _ZONE_ACTIONS
    act = look_up("do", header.do, actions)(_Event(table, header.who, zones, mobiles))
    return Cue(header.at_s, header.who, act)
