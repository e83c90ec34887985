import csv
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module

import numpy as np
import pytest
from scipy import stats

from mcacore.measure import Fading, error_rates, links, sweep
from tests.cli.running import run


def qam16(esn0_db):
    distance = np.sqrt(10 ** (esn0_db / 10) / 5)
    tails = stats.norm.sf(distance * np.array([[1], [3], [5]]))
    return np.array([3, 2, -1]) @ tails / 4


@pytest.mark.parametrize(
    ("system", "link"),
    [("mca", "outbound"), ("mca", "inbound"), ("t86", "control"), ("t86", "voice")],
)
def test_raw_errors_lie_just_above_the_formula_for_16qam(system, link):
    [point] = error_rates(system, [13], link=link, blocks=200)
    assert qam16(13.1) < point.bit_error_rate < qam16(12.2)
    assert point.block_error_rate == point.wrong_blocks == 0


def test_t79_lies_between_coherent_and_differential_detection():
    [point] = error_rates("t79", [8], blocks=60)
    assert stats.norm.sf(np.sqrt(10**0.8)) < point.bit_error_rate < 0.03
    assert point.block_error_rate == 0


def test_fading_costs_what_the_formula_says():
    [point] = error_rates("mca", [18], fading=Fading(70), blocks=400)
    ideal = qam16(18 + 10 * np.log10(stats.expon.ppf(np.linspace(0, 1, 2001)[1:-1]))).mean()
    assert 0.9 * ideal < point.bit_error_rate < 1.4 * ideal


@pytest.mark.parametrize(
    ("system", "link"),
    [
        (system, link)
        for system in links.SYSTEMS
        for link in [*import_module(f"{links.__name__}.{system}").LINKS][-2:]
    ],
)
def test_every_link_loses_all_in_noise_and_nothing_without(system, link):
    noise, clean = error_rates(system, [-20, 30], link=link, blocks=20)
    assert (noise.block_error_rate, clean.block_error_rate) == (1, 0)
    assert (noise.bit_error_rate, clean.bit_error_rate) in [(0.5, 0), (None, None)]


def test_the_result_depends_on_the_seed_and_not_on_the_executor():
    from dask.distributed import Client

    def curve(seed=1, **options):
        return error_rates("mca", [5, 9], fading=Fading(40, 5e-6), blocks=520, seed=seed, **options)

    done = []
    alone = curve(progress=done.append)
    assert done == [500, 20, 500, 20]
    assert curve(seed=2) != alone
    with ThreadPoolExecutor(3) as threads:
        assert curve(executor=threads) == alone
    with Client(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as dask:
        assert curve(executor=dask.get_executor()) == alone


@pytest.mark.parametrize("run_length", [1, 10])
def test_intervals_cover_the_true_rate_also_when_errors_come_in_runs(run_length):
    draws = np.random.default_rng(0).random((400, 4000 // run_length)) < 0.05
    intervals = [sweep.estimate(np.repeat(errors, run_length), 1) for errors in draws]
    assert 0.92 < np.mean([low <= 0.05 <= high for _, low, high in intervals]) < 0.985


def test_no_errors_give_wilson_s_upper_bound():
    wilson = stats.binomtest(0, 1000).proportion_ci(method="wilson")
    assert sweep.estimate(np.zeros(1000, bool), 1) == pytest.approx((0, 0, wilson.high), rel=1e-3)


def test_the_command_writes_csv_and_a_picture(tmp_path):
    options = ("ber", "mca", "--snr", "4:5:0.5,12", "--blocks", 40, "--channel", "two-path")
    result = run(*options, "--output", "csv", "--plot", tmp_path / "curve.pdf")
    rows = list(csv.DictReader(result.out.splitlines()))
    assert [row["esn0_db"] for row in rows] == ["4.0", "4.5", "5.0", "12.0"]
    assert (tmp_path / "curve.pdf").read_bytes().startswith(b"%PDF")
    in_processes = run(*options, "--json", "--workers", 2).records
    assert [{key: str(value) for key, value in row.items()} for row in in_processes] == rows


@pytest.mark.parametrize(
    "harm",
    ["--echo 0,-1,180", "--simulcast 0,0,9", "--wobble 2k,90", "--neighbour 0,0"],
)
def test_each_impairment_reaches_the_channel(harm):
    options = ("ber", "mca", "--snr", 16, "--blocks", 40, "--json")
    assert run(*options).records[0]["block_error_rate"] == 0
    assert run(*options, *harm.split()).records[0]["block_error_rate"] > 0.1


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("gsm", "use mca, flex"),
        ("mca --link voice", "use outbound, inbound"),
        ("mca --snr 1:9:0", "--snr takes"),
        ("mca --snr 9:1", "--snr takes"),
        ("mca --snr nan", "--snr takes"),
        ("mca --snr 0:1e12", "--snr takes"),
        ("mca --snr 999", "from -200 to 200 dB"),
        ("mca --doppler 5", "--doppler needs --channel"),
        ("mca --channel rayleigh --doppler 0", "doppler must be above 0"),
        ("mca --channel rayleigh --delay-spread 1", "needs --channel two-path"),
        ("mca --echo 5", "expected US,DB,DEGREES"),
        ("mca --wobble 25,fast", "not a number"),
        ("mca --crystal 50,850M", "48000 samples/s"),
        ("mca --discriminator", "needs I/Q"),
        ("mca --blocks 99999999999", "at most 100,000,000 blocks"),
    ],
)
def test_bad_options(arguments, complaint):
    assert complaint in run("ber", *arguments.split()).refusal
