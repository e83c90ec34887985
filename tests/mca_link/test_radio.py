"""Slots that the simulator loses by level and fading."""

from random import Random
from types import SimpleNamespace

import pytest

from mcacore.mca import messages as m
from mcacore.mca.procedures import Burst, Payload, Repeater, RepeaterSettings
from mcacore.mca.simulator.cast import Radio
from mcacore.mca.simulator.error_curves import share_lost
from mcacore.mca.simulator.medium import Medium, Sent
from mcacore.mca.simulator.modem_medium import ModemMedium
from tests.mca_link import curves
from tests.mca_link.world import Run, case, event, run

[SLOT] = Repeater(RepeaterSettings()).step(0)
REQUEST = Payload("CCCH", m.SimplexCallRequest(subscriber_unit_code=5))


def test_a_mobile_far_below_the_standards_sensitivity_has_no_service():
    """Table 3.4-3"""
    result = Run(case("weak_mobile"))
    assert result.details("van", "failed") == ["no_service"]
    assert [record["station"] for record in result.where(event="in_service")] == ["truck"]


@pytest.mark.parametrize(("level_dbuv", "doppler_hz"), [(9, 0), (13, 70)])
def test_a_mobile_at_the_standards_sensitivity_holds_its_call(level_dbuv, doppler_hz):
    """Table 3.4-3"""
    van = {"name": "van", "level_dbuv": level_dbuv, "doppler_hz": doppler_hz}
    result = run(6, event(1, "van", "call", talk_s=9), mobile=van)
    assert result.simulation.mobiles["van"].state == "30"


def losses(medium, tries, level_dbuv, doppler_hz, power_db=0):
    """Return the shares of RCCH1s, outbound blocks and inbound bursts that do not arrive."""
    node = SimpleNamespace(
        level_dbuv=level_dbuv, doppler_hz=doppler_hz, deaf_until=0, unheard_until=0, round_trip=0
    )
    heard = [medium.outbound(0, SLOT, node) for _ in range(tries)]
    sent = [Sent(node, Burst(1, 1, REQUEST, power_db=power_db))]
    arrivals = [arrival for _ in range(tries) for arrival in medium.inbound(0, SLOT, sent)]
    return [
        1 - sum(bool(slot and slot.control) for slot in heard) / tries,
        1 - sum(len(slot.messages) for slot in heard if slot) / tries / 2,
        1 - sum(arrival.payload == REQUEST for arrival in arrivals) / tries,
    ]


def test_each_part_is_lost_by_its_own_curve_and_a_burst_by_its_own_power():
    expected = [
        share_lost("rcch1", 17, 70),
        share_lost("outbound", 17, 70),
        share_lost("inbound", 7, 70),
    ]
    found = losses(Medium(Radio(), Random(0)), 6000, 12, 70, power_db=-10)
    assert found == pytest.approx(expected, abs=0.02, rel=0)
    assert found[0] > 5 * found[1] > 0


def test_fading_costs_as_much_through_the_modem():
    through_modem, as_messages = (
        losses(kind(Radio(snr_db=10), Random(0)), tries, 30, 40)
        for kind, tries in ((ModemMedium, 100), (Medium, 2000))
    )
    assert through_modem == pytest.approx(as_messages, abs=0.15)  # three standard errors
    assert min(through_modem) > 0.1


@pytest.mark.parametrize("part", ["rcch1", "outbound", "inbound"])
@pytest.mark.parametrize(("doppler_hz", "esn0_db", "within_db"), [(0, 5.5, 1), (70, 10, 2)])
def test_the_curves_are_still_the_receivers(part, doppler_hz, esn0_db, within_db):
    [measured] = curves.measure(part, doppler_hz, [esn0_db], blocks=300)
    least, most = (share_lost(part, esn0_db + db, doppler_hz) for db in (within_db, -within_db))
    assert least < measured < most


@pytest.mark.parametrize("doppler_hz", [0, 10, 25, 70])
def test_a_curve_falls_from_all_to_nothing(doppler_hz):
    shares = [share_lost("inbound", tenths / 10, doppler_hz) for tenths in range(-400, 1300, 7)]
    assert shares == sorted(shares, reverse=True)
    assert (shares[0], shares[-1]) == (1, pytest.approx(0, abs=1e-9))


def test_a_mobile_or_a_crowd_may_fade_otherwise_than_the_rest():
    def lost_messages(radio, **crowd):
        crowd |= {"mobiles": 20, "fleets": 2, "calls_per_hour": 9000, "activity": "messages"}
        figures = run(
            20, mobile=[], radio=radio, crowd=crowd | {"level_dbuv": 5}
        ).simulation.figures()
        return figures["random_bursts"] - figures["bursts_collided"] - figures["bursts_received"]

    assert lost_messages({}) == lost_messages({"doppler_hz": 40}, doppler_hz=0) == 0
    assert lost_messages({"doppler_hz": 40}) == lost_messages({}, doppler_hz=40) > 5
