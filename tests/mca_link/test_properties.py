"""What must hold whatever the users do and whatever the air loses."""

import random
from collections import Counter
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mcacore.errors import InputError
from mcacore.mca import messages as m
from mcacore.mca.procedures import Arrival, OutboundSlot, Payload
from mcacore.mca.procedures.repeater.floor import Floor, Talker
from mcacore.mca.simulator import Scenario, Simulation
from mcacore.mca.simulator.script import read_event
from tests.mca_link.world import Bench, event

# Zone a has either two CACs and few slots, so that calls queue, or an acting CAC.
TIGHT = [{"slots": [0, 1, 2, 3, 5]}, {"frequency": 2, "slots": [0, 2, 3, 4, 5]}]
ROOMY = [{"slots": [0], "acting_frequency": 2}]
MOBILES = [
    {"name": f"m{n}", "fleet_id": 1 + n % 3, "subgroups": [n % 2], "repeater": "ab"[n >= 9]}
    for n in range(12)
]
BUSY_S = 25


def random_call(rng, number):
    """Return a call's keys. Some combinations are not allowed."""
    partner = rng.choice([n for n in range(number % 3, 12, 3) if n != number])
    keys = rng.choice([{"to": "group"}, {"subgroup": rng.randrange(2)}, {"to": f"m{partner}"}])
    extras = [
        {"communication_mode": rng.choice(["half_duplex", "duplex"])},
        {"transmission_mode": rng.choice(["upch", "tch_user_access"])},
        {"slot_count": 2, "two_carriers": True},
        {"zones": ["ba"[number >= 9]]},
        {"number": "117", "number_on_channel": rng.random() < 0.5},
        {"fleet_wide": rng.random() < 0.5},
    ]
    for extra in extras:
        keys |= extra if rng.random() < 0.3 else {}
    return keys | {"talk_s": rng.uniform(0, 3)}


def random_event(rng):
    number, at_s = rng.randrange(12), rng.uniform(1, BUSY_S)
    if rng.random() < 0.01:
        do = rng.choice(["telephone_call", "system_wide_call", "hang_up", "acting_cac"])
        more = {"system_wide_call": {"time_limit_s": 15}}.get(do, {})
        return event(at_s, "a", do, **more)
    do = rng.choice(
        ["call"] * 3 + ["talk"] * 8 + ["hang_up"] * 3 + ["fade", "change_mode", "message"]
    )
    more = {
        "call": random_call(rng, number),
        "talk": {"for_s": rng.uniform(0, 2)},
        "fade": {"for_s": rng.uniform(0.5, 2.5)},
        "change_mode": {"upch": rng.random() < 0.5},
    }
    return event(at_s, f"m{number}", do, **more.get(do, {}))


def random_scenario(seed):
    rng = random.Random(seed)
    common = {"time_limit_s": 15, "pstn_time_limit_s": 15, "call_slots": 3}
    zones = [
        {"name": "a", "frequencies": [1, 2], "cacs": TIGHT if seed % 2 else ROOMY, **common},
        {"name": "b", "cacs": [{"slots": [0, 1, 2, 4, 5] if seed % 2 else [0]}], **common},
    ]
    radio = {"loss": rng.uniform(0, 0.3), "corruption": rng.uniform(0, 0.3)}
    scenario = Scenario({"duration_s": 500, "radio": radio, "repeater": zones, "mobile": MOBILES})
    plan = scenario._plan
    for _ in range(400):
        with suppress(InputError):
            plan.cues.append(read_event(random_event(rng), BUSY_S, plan.zones, plan.mobiles))
    return scenario


class Referee:
    """Follows slots and LCNs through the message sequence."""

    def __init__(self):
        self.owners, self.callers, self.seen = {}, {}, Counter()

    def take(self, record):
        zone, lcn, fields = record["station"], record.get("lcn"), record.get("fields", {})
        self.seen[record.get("message") or record.get("event")] += 1
        if record.get("detail") == "000":
            self.callers.pop((zone, lcn), None)
        if record.get("direction") != "outbound":
            return
        place = (zone, record["frequency_number"], record["slot"])
        if record.get("message") == "call_disconnect":
            assert self.owners.pop(place, lcn) == lcn
        elif record["channel"] == "TCH":
            assert self.owners.get(place, lcn) == lcn
        elif "channel" in fields:
            caller = fields["subscriber_unit_code"]
            assert self.callers.setdefault((zone, lcn), caller) == caller
            self._assigned(zone, lcn, fields)

    def _assigned(self, zone, lcn, fields):
        for carrier in filter(None, (fields["channel"], fields.get("second_channel"))):
            for slot in carrier["slots"]:
                place = (zone, carrier["frequency_number"], slot)
                owner = self.owners.get(place)
                assert owner in (None, lcn) or (zone, owner) not in self.callers
                self.owners[place] = lcn


def talkers(simulation):
    """Yield what each talker holds: its slot, and in a simplex call on one slot, the call."""
    for station in simulation.mobiles.values():
        zone, call = station.settings.system_code, station.call
        for position, channel in station._calls.channels.items():
            if channel.talking:
                yield zone, channel.frequency, position
                if call.simplex and len(station._calls.channels) == 1 and call.slot_count == 1:
                    yield call.caller, call.called_party_code, "floor"


def check(seed):
    simulation, referee = Simulation(random_scenario(seed), seed=seed), Referee()
    stations, repeaters = simulation.mobiles.values(), simulation.repeaters.values()
    while simulation.now * 0.015 < BUSY_S + 1 or (
        any(s.state != "00" for s in stations) or any(r.calls for r in repeaters)
    ):
        assert simulation.now < simulation.slots, "something never returned to idle"
        for record in simulation.step():
            referee.take(record)
        held = list(talkers(simulation))
        assert len(held) == len(set(held))
    assert not any(repeater._site.taken for repeater in repeaters)
    return referee.seen


@pytest.mark.parametrize("seed", range(3))
def test_slots_lcns_and_the_floor_have_one_owner_and_all_returns_to_idle(seed):
    seen = check(seed)
    assert seen["connected"] > 10
    assert seen["talk_started"]


@pytest.mark.parametrize("seed", range(2))
def test_one_talker_among_eager_ones_who_fade_one_way_then_the_other(seed):
    rng = random.Random(seed)
    names = [f"m{n}" for n in range(4)]
    events = [event(1, "m0", "call", number="1", to="group")]  # no time-out for silence
    for _ in range(250):
        events.append(event(rng.uniform(3, 60), rng.choice(names), "talk", for_s=3))
    for at_s in range(4, 57, 3):
        for name in rng.sample(names, 2):
            events.append(event(at_s, name, "fade", direction="inbound", for_s=2))
            events.append(event(at_s + 0.9, name, "fade", direction="outbound", for_s=1.2))
    tables = {"duration_s": 60, "radio": {"loss": 0.05, "corruption": 0.05}, "event": events}
    simulation = Simulation(Scenario(tables | {"mobile": [{"name": n} for n in names]}), seed=seed)
    deprivals = 0
    while simulation.now < simulation.slots:
        deprivals += sum(record.get("detail") == "no_sync" for record in simulation.step())
        assert sum(station.talking for station in simulation.mobiles.values()) <= 1
    assert deprivals > 2


@pytest.mark.parametrize("seed", range(2))
def test_requests_that_cross_between_zones_never_take_the_floor_from_a_talker(seed):
    """A zone shows user access until the hub's decision arrives, so only the hub can refuse."""
    rng = random.Random(seed)
    mobiles = [{"name": f"m{n}", "repeater": "abc"[n % 3]} for n in range(6)]
    events = [event(0.2, "m0", "call", zones=["b", "c"], talk_s=0)]
    for at_s in range(2, 13):
        for mobile in mobiles:
            start = at_s + rng.uniform(0, 0.12)
            if rng.random() < 0.15:
                events.append(event(start, mobile["name"], "change_mode", upch=True))
            else:
                events.append(event(start, mobile["name"], "talk", for_s=0.5))
    # CACs of different widths put the call in a different slot of each zone's frame.
    widths = {"a": 1, "b": 3, "c": 4}
    zones = [
        {"name": name, "cacs": [{"slots": list(range(width))}], "call_slots": 10}
        for name, width in widths.items()
    ]
    tables = {"duration_s": 13, "repeater": zones, "mobile": mobiles, "event": events}
    simulation = Simulation(Scenario(tables), seed=seed)
    holder, spells = None, 0
    while simulation.now < simulation.slots:
        for record in simulation.step():
            fields = record.get("fields", {})
            if record.get("channel") == "RCCH3" and fields["subscriber_unit_code"] == holder:
                holder = holder if fields["request"] == "individual_access" else None
            elif record["station"] == "a" and record.get("message") == "user_transmission_control":
                granted = fields["inbound_mode"] == "tch_time_alignment"
                shown = fields["user_assignment"] if granted else None
                assert holder in (None, shown)
                holder, spells = shown, spells + granted
        assert sum(station.talking for station in simulation.mobiles.values()) <= 1
    assert spells > 5


REQUESTS = st.builds(
    m.UserAccessControl,
    request=st.sampled_from([*m.AccessRequest, 0]),
    transmission_mode=st.sampled_from([*m.RequestedMode, 0]),
    relay_mode=st.integers(0, 1),
    lcn=st.just(1),
    subscriber_unit_code=st.integers(1, 2),
)


@given(st.lists(REQUESTS, min_size=20, max_size=20))
def test_the_floor_is_only_taken_when_free_and_only_changed_by_its_holder(requests):
    floor = Floor()
    for time_alignment, request in enumerate(requests):
        sender = Talker(request.subscriber_unit_code, 1, time_alignment)
        before, floor = floor, floor.after(request, sender)
        if before.talker is None:
            asked = request.request is m.AccessRequest.INDIVIDUAL_ACCESS
            assert floor.talker is None or (asked and floor.talker == sender)
        elif before.talker.subscriber_unit_code == sender.subscriber_unit_code:
            assert floor.talker in (None, before.talker)
        else:
            assert floor == before
        assert not (floor.upch and floor.talker)


def noise(rng, channel, length, direction):
    """Random bits, often with a real station's code in the places where messages have one."""
    value = rng.getrandbits(length) & rng.choice([-1, rng.getrandbits(length)])
    if length > 56 and rng.random() < 0.7:
        shift = length - rng.choice([40, 56])
        value = value & ~(0xFFFFFFFF << shift) | (1 << 17 | rng.randrange(3)) << shift
        value |= rng.choice([0, m.WHOLE_FLEET << length - 24]) * (shift == length - 56)
    return m.parse(channel, value, direction=direction)


@pytest.mark.parametrize("seed", range(2))
def test_neither_station_is_upset_by_any_message(seed):
    rng = random.Random(seed)
    bench = Bench(time_limit_s=15, frequencies=(1, 2))

    def down(_, slot):
        if rng.random() < 0.7:
            return slot
        channel = rng.choice(["CCCH", "CCCH", "BCCH"])
        message = noise(rng, channel, 104, "outbound")
        if channel == "BCCH":
            value = message.to_int() & ~(0xFFFF << 80) | 0x1001 << 80
            message = m.parse(channel, value & ~(0b111 << 101))
        payload = Payload(channel, message, control=noise(rng, "RCCH2", 26, "outbound"))
        control = rng.choice([slot.control, noise(rng, "RCCH1", 46, "outbound")])
        return OutboundSlot(slot.frequency_number, control, (payload, slot.payloads[0]))

    bench.down = down
    for _ in range(2000):
        channel, length = rng.choice([("CCCH", 90), ("RCCH3", 82), ("FACCH1", 274)])
        payload = Payload(channel, noise(rng, channel, length, "inbound"), rng.randrange(8))
        bench.repeater.receive(bench.now - 1, 1, [Arrival(rng.randrange(3), payload)])
        bench.wait(0.015)
    assert bench.heard("repeater", "failed")
    for _, slot in bench.slots[::7]:
        for payload in slot.payloads:
            assert isinstance(payload.content, bytes) or payload.content.to_bytes()
