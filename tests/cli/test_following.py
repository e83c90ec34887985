"""`decode mca --follow` on a simulated site whose calls go to other carriers."""

import numpy as np
import pytest

from mcacore import air, mca
from mcacore.dsp import propagation
from mcacore.errors import InputError
from mcacore.mca.simulator import Recorder, Scenario, Simulation
from tests.cli.running import run
from tests.cli.scenes import RATE, capture, saved, signal_of

WIDE, CENTRE = 192_000, 850_050_000
PLAN = mca.Assumptions(band_plan=lambda number: 850e6 + 12_500 * (number - 1))
SITE = {
    "duration_s": 7,
    "repeater": [{"frequencies": [1, 7], "cacs": [{"slots": [*range(6)]}], "call_slots": 4}],
    "mobile": [{"name": "van", "fleet_id": 1}, {"name": "taxi", "fleet_id": 2}],
    "event": [
        {"at_s": 1, "who": "van", "do": "call", "talk_s": 2},
        {"at_s": 2, "who": "taxi", "do": "call", "talk_s": 1},
        {"at_s": 4, "who": "van", "do": "hang_up"},
        {"at_s": 5, "who": "taxi", "do": "hang_up"},
    ],
}


@pytest.fixture(scope="module")
def band():
    simulation = Simulation(Scenario(SITE), trace=False)
    (zone,) = simulation._zones.values()
    slots = {1: [], 7: []}
    while simulation.now < simulation.slots:
        simulation.step()
        for number, sent in slots.items():
            sent.append(zone.air.get(number))
    carriers = {}
    for number, sent in slots.items():
        is_on = np.repeat([slot is not None for slot in sent], 720)
        samples = Recorder(RATE).feed([slot or slots[1][0] for slot in sent])
        carriers[PLAN.band_plan(number) - CENTRE] = 5 * samples * is_on[: len(samples)]
    return capture(carriers, WIDE)


@pytest.fixture(scope="module")
def path(band, tmp_path_factory):
    return saved(tmp_path_factory.mktemp("site") / "x_850.05M_192k.cf32", band, WIDE)


def followed(path, **options):
    return list(air.decode(path, "mca", frequencies=[850e6], assume=PLAN, follow=True, **options))


def test_traffic_is_read_with_the_lcn_that_the_control_carrier_gave(path):
    records = followed(path)
    lcns = [r["fields"]["lcn"] for r in records if r["channel"] == "RCCH2" and r["fields"]["lcn"]]
    traffic = [r for r in records if r["channel"] == "TCH"]
    assert {r["frequency_hz"] for r in traffic} == {850_075_000}
    assert {r["lcn"] for r in traffic} == set(lcns)
    alone = [r for r in air.decode(path, "mca", frequencies=[850.075e6]) if r["channel"] == "TCH"]
    assert [r["hex"] for r in traffic] == [r["hex"] for r in alone]
    assert [r.time for r in traffic] == pytest.approx([r.time for r in alone], abs=2e-5)
    assert np.diff([r.time for r in records]).min() > -0.05


@pytest.mark.filterwarnings("ignore::mcacore.io.RecordingWarning")
@pytest.mark.parametrize("is_spoilt", [False, True])
def test_each_call_is_reported_once_and_whole(band, tmp_path, is_spoilt):
    if is_spoilt:
        band = propagation.crystal_error(band, WIDE, -10, 850e6).conj()
    calls = followed(saved(tmp_path / "x_850.05M_192k.cf32", band, WIDE), calls=True)
    assert [(c["fleet_id"], c["call"], c["ended"]) for c in calls] == [
        (1, "group", "requested"),
        (2, "group", "requested"),
    ]
    assert [c.time for c in calls] == pytest.approx([1.2, 2.2], abs=0.3)
    assert [c["duration_s"] for c in calls] == pytest.approx([2.8, 2.8], abs=0.5)


def test_a_carrier_is_left_when_it_has_had_no_call_for_ten_seconds(band, tmp_path):
    quiet = np.zeros(11 * WIDE, np.complex64)
    unannounced = capture({25e3: signal_of("mca")}, WIDE)
    for pause, is_heard in ((quiet[: 2 * WIDE], True), (quiet, False)):
        before = np.concatenate([band, pause])
        path = saved(tmp_path / "x_850.05M_192k.cf32", np.append(before, unannounced), WIDE)
        assert (followed(path)[-1].time > len(before) / WIDE) == is_heard


def test_a_call_beyond_the_recording_stays_unheard(path):
    wide_plan = mca.Assumptions(band_plan=lambda number: 850e6 + 1e6 * (number - 1))
    calls = air.decode(path, "mca", offsets=[-50e3], assume=wide_plan, follow=True, calls=True)
    assert [call["ended"] for call in calls] == ["not_heard"] * 2


def test_the_command_names_each_records_carrier(path):
    plan = ("--assume", "band_plan=850M,12.5k")
    lines = run("decode", "mca", path, "--offset=-50k", "--follow", *plan).out.splitlines()
    assert {line.split()[1] for line in lines} == {"850.000000", "850.075000"}
    assert "needs a band plan" in run("decode", "mca", path, "--follow").refusal


def test_following_needs_the_centre_frequency(tmp_path):
    path = saved(tmp_path / "x_48k.cf32", np.zeros(100, np.complex64))
    with pytest.raises(InputError, match="give --center-frequency"):
        air.decode(path, "mca", assume=PLAN, follow=True)
