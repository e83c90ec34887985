import io
import json
import tomllib
from contextlib import redirect_stdout

import pytest

from mcacore.cli.commands.simulate import command
from mcacore.errors import InputError
from mcacore.mca.simulator import Scenario, Simulation
from tests.mca_link import theory
from tests.mca_link.world import PAIR, Run, event, run

TINY = """\
description = "小さな例"
duration_s = 2

[[mobile]]
name = "配送車"

[[event]]
at_s = 0.5
who = "配送車"
do = "call"
"""


def simulate(*arguments):
    """Mistakes come out as exceptions."""
    with redirect_stdout(io.StringIO()) as out:
        command.main(["mca", *arguments], standalone_mode=False)
    return out.getvalue()


def test_the_same_seed_gives_the_same_run():
    tables = {"duration_s": 5, "crowd": {"mobiles": 30, "fleets": 10, "calls_per_hour": 20_000}}
    tables["crowd"]["activity"] = "individual_calls"
    first, again, other = (Run(Scenario(tables), seed=seed).records for seed in (1, 1, 2))
    assert first == again != other


def test_figures():
    figures = Run(Scenario.built_in("busy-queue")).simulation.figures()
    assert (figures["calls"], figures["connected"], figures["queued"]) == (4, 2, 1)
    assert (figures["failed"], figures["blocking"]) == ({"congestion": 1, "timed_out": 1}, 0.5)
    assert figures["set_up_s"]["max"] == pytest.approx(5.445 - 2, abs=0.02)


@pytest.mark.parametrize(("radio", "received"), [({}, 0), ({"capture_db": 6}, 1)])
def test_bursts_collide_unless_one_is_captured(radio, received):
    crowd = [{"name": f"m{n}", "level_dbuv": 38 if n == 0 else 30} for n in range(16)]
    messages = [event(1, mobile["name"], "message") for mobile in crowd]
    result = run(1.15, *messages, mobile=crowd, radio=radio)
    figures = result.simulation.figures()
    assert (figures["bursts_collided"], figures["bursts_received"]) == (16, received)
    assert result.where(event="collision")


def test_the_real_modem_gives_the_same_sequence():
    """One short call with a poll, a concatenated assignment, TCH, UPCH and both FACCHs."""
    slots = {"slot_count": 2, "two_carriers": True, "slot_modes": [{}, {"upch": True}]}
    tables = {
        "duration_s": 1.7,
        "repeater": {"frequencies": [1, 2]},
        "mobile": [{"name": "van", "distance_km": 30}, {"name": "truck"}],
        "event": [
            event(0.1, "van", "call", to="truck", **slots),
            event(1, "truck", "packets"),
            event(1.3, "van", "hang_up"),
        ],
    }
    scenario = Scenario(tables)
    through_modem, as_messages = (Run(scenario, modem=modem) for modem in (True, False))
    assert through_modem.messages() == as_messages.messages()
    channels = {record.get("channel") for record in through_modem.where(direction="outbound")}
    assert channels == {"RCCH1", "CCCH", "TCH", "UPCH", "FACCH1", "FACCH2"}
    alignments = [
        {r["fields"]["control_value"] for r in each.where(message="user_transmission_control")}
        for each in (through_modem, as_messages)
    ]
    assert alignments[0] == alignments[1] != {0}


def test_noise_and_collisions_act_on_the_modem():
    assert not run(0.5, radio={"modem": True, "snr_db": -5}).where(event="in_service")
    crowd = [{"name": f"m{n}", "distance_km": 3 * n} for n in range(14)]
    messages = [event(0.2, mobile["name"], "message") for mobile in crowd]
    figures = run(0.4, *messages, mobile=crowd, radio={"modem": True}).simulation.figures()
    assert (figures["random_bursts"], figures["bursts_received"]) == (14, 0)


def test_random_access_follows_slotted_aloha():
    load = 2  # past the peak, where collisions decide; the benchmarks have the other loads
    sent, received, predicted = theory.aloha(load, seconds=45)
    assert sent == pytest.approx(load, rel=0.12)
    assert received == pytest.approx(predicted, abs=0.04)  # 1,000 subslots: 2.7 standard errors


def test_queueing_follows_erlang_c():
    assert theory.erlang_c(2, 1) == pytest.approx(1 / 3)
    (queued, predicted), _ = theory.queueing(7500, 1.2, seconds=120)
    assert queued == pytest.approx(predicted, abs=0.08)
    assert predicted > 0.16


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_a_scenario_file_as_people_save_it(tmp_path, encoding):
    path = tmp_path / "mine.toml"
    path.write_bytes(TINY.replace("\n", "\r\n").encode(encoding))
    lines = [json.loads(line) for line in simulate("--scenario", str(path), "--json").splitlines()]
    assert lines[-1]["figures"]["connected"] == 1
    assert lines[0]["station"] == "配送車"


def test_a_mistake_in_a_file_is_named_with_the_file_and_the_key(tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text(TINY + "slot_cuont = 2\n", encoding="utf-8")
    with pytest.raises(InputError, match=r"mine.toml, key event\[1\].slot_cuont: .* slot_count\?"):
        simulate("--scenario", str(path))
    with pytest.raises(InputError, match="neither a file nor a built-in scenario"):
        simulate("--scenario", "group")


def test_the_recording_never_overwrites_the_scenario(tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text(TINY, encoding="utf-8")
    with pytest.raises(InputError, match="would overwrite an input"):
        simulate("--scenario", str(path), "-o", str(path), "--format", "cs16")
    assert path.read_text(encoding="utf-8") == TINY


def test_with_ten_cacs_a_crowd_is_soon_in_service_and_a_newcomer_finds_its_own():
    frequencies = list(range(1, 11))
    cacs = [{"frequency": frequency} for frequency in frequencies]
    repeater = {"frequencies": frequencies, "cacs": cacs, "call_slots": 7}
    crowd = {"mobiles": 10, "fleets": 10, "calls_per_hour": 0}
    result = run(1, mobile={"name": "new", "fleet_id": 9}, repeater=repeater, crowd=crowd)
    times = {record["station"]: record.time for record in result.where(event="in_service")}
    assert times.pop("new") < 0.9
    assert len(times) == 10
    assert max(times.values()) < 0.45


@pytest.mark.parametrize(
    ("tables", "text"),
    [
        ({"repeater": {"fleets": [0]}}, "repeater[1].fleets: expected 1 to"),
        ({"repeater": {"linked_zones": [-1]}}, "repeater[1].linked_zones: expected 1 to"),
        (
            {
                "crowd": {
                    "mobiles": 1,
                    "fleets": 1,
                    "calls_per_hour": 1,
                    "activity": "individual_calls",
                }
            },
            "crowd[1].mobiles: expected 2 to",
        ),
        ({"duration_s": "long"}, "duration_s: expected a number, got 'long'"),
        ({"duration_s": float("inf")}, "duration_s: expected a finite number"),
        ({"mobiles": []}, "mobiles: unknown key; did you mean mobile?"),
        ({"radio": {"loss": 5}}, "radio.loss: expected 0 to 1"),
        ({"radio": {"doppler_hz": 200}}, "radio.doppler_hz: expected 0, or the measured 10 to 70"),
        ({"mobile": {"name": "x", "doppler_hz": -40}}, "mobile[1].doppler_hz: expected 0, or"),
        ({"mobile": 3}, "mobile[1]: expected a table"),
        ({"mobile": [{}]}, "mobile[1].name: missing"),
        ({"mobile": PAIR * 2}, "mobile[3].name: 'van' is empty or taken"),
        ({"mobile": [*PAIR, {"name": "x", "unit_id": 1}]}, "mobile[3].unit_id: another"),
        ({"mobile": {"name": "x", "subgroups": [1, True]}}, "mobile[1].subgroups[2]: expected a w"),
        (
            {"mobile": {"name": "x", "repeater": "y"}},
            "mobile[1].repeater: expected one of repeater",
        ),
        ({"repeater": {"cacs": [{"slots": [6]}]}}, "repeater[1].cacs[1].slots: expected 0 to 5"),
        ({"repeater": {"frequencies": [5]}}, "repeater[1].cacs: frequency 1 is not among"),
        ({"repeater": {"time_limit_s": 20}}, "repeater[1].time_limit_s: expected one of 15, 30"),
        ({"repeater": {"services": ["fax"]}}, "repeater[1].services: expected one of inter_zone"),
        ({"crowd": {"mobiles": 10**9, "fleets": 1, "calls_per_hour": 1}}, "crowd[1].mobiles: "),
        ({"event": event(9, "van", "call")}, "event[1].at_s: expected 0 to 5"),
        ({"event": event(1, "bus", "call")}, "event[1].who: expected one of repeater, van, truck"),
        ({"event": event(1, "van", "sing")}, "event[1].do: expected one of call, talk"),
        ({"event": event(1, "van", "call", to="van")}, "event[1].to: expected one of group, truck"),
        ({"event": event(1, "van", "call", number=3)}, "event[1].number: expected a string"),
        ({"event": event(1, "van", "call", zones=["x"])}, "event[1].zones: expected one of"),
        ({"event": event(1, "van", "call", slot_count=7)}, "event[1].slot_count: expected 1 to 6"),
        ({"event": event(1, "van", "message", data=-1)}, "event[1].data: expected 0 to"),
        ({"event": event(1, "repeater", "acting_cac")}, "event[1].cac_number: CAC 1 has no acting"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_a_mistake_is_named_with_its_key(tables, text):
    with pytest.raises(InputError) as caught:
        Scenario({"duration_s": 5, "mobile": PAIR} | tables)
    assert str(caught.value).startswith(text)


def test_built_in_scenarios_can_be_listed_and_printed_as_a_start():
    assert all(name in simulate("--list") for name in ("group-call", "busy-hour"))
    printed = tomllib.loads(simulate("--scenario", "busy-hour", "--print"))
    assert len(Simulation(Scenario(printed)).mobiles) == 1000


def test_state_numbers_and_the_sequence_are_optional():
    assert "(state: 114)" in simulate("--states")
    assert "state" not in simulate()
    assert simulate("--summary").startswith("simulated")
