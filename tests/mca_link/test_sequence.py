"""The printed message sequence."""

from mcacore.cli.render.sequence import text
from mcacore.mca.simulator import Scenario
from tests.mca_link.world import Run, event, run


def lines(result):
    return [" ".join(f"{record['station']} {text(record)}".split()) for record in result.records]


def test_a_repetition_is_marked_and_a_notice_names_its_call():
    printed = lines(run(6, event(1, "van", "call")))
    assert [line for line in printed if "channel_assignment" in line] == [
        "repeater => 1/0 CCCH channel_assignment 1-1 to group on 1/1 time_limit_s=60",
        "repeater => 1/0 CCCH channel_assignment again 1-1 to group",
    ]
    assert "repeater (ended: silence) 1-1 to group" in printed
    assert "repeater => 1/1 FACCH1 call_disconnect 1-1 reason=5 (time-out)" in printed


def test_layer_2_is_put_in_words():
    mobile = [{"name": "van", "distance_km": 30, "level_dbuv": 80}]
    events = event(0.2, "van", "call"), event(1.5, "van", "change_mode", upch=True)
    assert {
        "repeater => 1/1 RCCH1 individual_access 1-1 time_alignment=3",
        "repeater => 1/1 RCCH1 individual_access 1-1 power_db=-10",
        "van -> 1/1 TCH traffic",
        "van -> 1/1 RCCH3 mode_change_request 1-1 to upch",
        "repeater => 1/1 RCCH1 upch_mode fleet 1",
    } <= set(lines(run(2, *events, mobile=mobile)))


def test_a_telephone_and_the_operator_are_named():
    events = event(0.2, "repeater", "telephone_call"), event(1, "repeater", "system_wide_call")
    printed = lines(run(2.5, *events))
    assert "van (incoming) telephone to group of fleet 1" in printed
    assert "van (connected) system-wide" in printed


def test_zones_and_data_are_in_hexadecimal():
    assert any("zone_1=0x1002" in line for line in lines(Run(Scenario.built_in("inter-zone-call"))))
    assert any(
        "data=0x00000002a" in line for line in lines(run(1, event(0.2, "van", "message", data=42)))
    )
