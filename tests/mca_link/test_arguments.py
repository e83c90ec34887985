"""Mistakes that a user makes who drives the stations by hand."""

import pytest

from mcacore.errors import InputError
from mcacore.mca.procedures import (
    Cac,
    Call,
    MobileSettings,
    MobileStation,
    Payload,
    Repeater,
    RepeaterSettings,
)
from tests.mca_link.world import Bench


def dial(**attributes):
    MobileStation(MobileSettings(fleet_id=1, unit_id=1)).dial(Call(**attributes))


def test_lists_serve_for_tuples():
    bench = Bench({"control_frequencies": [7]}, frequencies=[7], cacs=[Cac(frequency=7, slots=[2])])
    bench.mobiles[0].dial(Call(zones=[]))
    bench.wait(1)
    assert bench.mobiles[0].state == "30"


@pytest.mark.parametrize(
    ("mistake", "text"),
    [
        (lambda: dial(communication_mode="duplex"), "communication_mode: expected a Communic"),
        (lambda: dial(transmission_mode=1), "transmission_mode: expected a TransmissionMode"),
        (lambda: dial(number=117), "number: expected a str"),
        (lambda: dial(slot_count=2, slot_modes=[0, 1]), "slot_modes: expected a SlotMode"),
        (lambda: dial(from_telephone=True), "from_telephone: such calls start at the repeater"),
        (lambda: RepeaterSettings(system_code=0x1000), "system_code: system ID 0 is reserved"),
        (lambda: RepeaterSettings(linked_zones=[0x2000]), "linked_zones: system ID 0"),
        (lambda: MobileSettings(fleet_id=1, unit_id=1, system_code=0xF000), "system_code: system"),
        (lambda: dial(zones=[0x1000]), "zones: system ID 0"),
        (lambda: Call(zones=0x1002), "zones: expected a list"),
        (lambda: RepeaterSettings(frequencies=1), "frequencies: expected a list"),
        (lambda: RepeaterSettings(services=["pstn"]), "services: expected a Services"),
        (lambda: Repeater(RepeaterSettings()).restrict(status="cac_test"), "status: expected a S"),
    ],
    ids=lambda value: value.split(":")[0] if isinstance(value, str) else "",
)
def test_a_mistake_is_named_at_once(mistake, text):
    with pytest.raises(InputError, match=text):
        mistake()


def test_a_payload_that_a_station_would_ignore_is_refused():
    with pytest.raises(ValueError, match="expected one of the channels"):
        Payload("ccch")
    with pytest.raises(TypeError, match="CCCH carries a message"):
        Payload("CCCH", bytes(12))
    with pytest.raises(TypeError, match="TCH carries bytes"):
        Payload("TCH", bytearray(84))
