import pkgutil
import re
import sys
from importlib import import_module

import numpy as np
import pytest

import mcacore
from mcacore import _dispatch, _ext
from mcacore.errors import InputError
from mcacore.fec import crc, scrambler
from mcacore.verify import crosscheck
from mcacore.verify.case import Case
from tests.cli.running import run
from tests.verify.running import junit


def test_every_kernel_matches_its_twin_on_every_back_end():
    called = set()

    def watch(frame, event, _):
        if event == "call" and frame.f_code.co_filename == _dispatch.__file__:
            called.add(frame.f_locals.get("native"))

    sys.setprofile(watch)
    try:
        for case in crosscheck.all_cases():
            for seed in range(case.rounds):
                case.run(np.random.default_rng(seed))
    finally:
        sys.setprofile(None)

    names = {found.name for found in pkgutil.iter_modules(_ext.__path__)} - {"cpu", "_runtime"}
    for module in (import_module(f"mcacore._ext.{name}") for name in names):
        for name, function in vars(module).items():
            is_kernel = callable(function) and not name.startswith("_")
            if is_kernel and function.__module__ == module.__name__:
                assert function in called, f"no case runs {module.__name__}.{name}"
    result = run("verify")
    assert result.status == 0, result.out
    assert "mismatches: 0" in result.err


def test_a_broken_kernel_is_caught_and_its_seed_repeats_the_failure(monkeypatch):
    sound = crc._over_bits

    def broken(model, bits, count, resume, out):
        seen = sound(model, bits, count, resume, out)
        if mcacore.backend() == "generic" and count % 3 == 0:
            out[-1] ^= 1
        return seen

    monkeypatch.setattr(crc, "_over_bits", broken)
    result = run("verify", "--only", "crc", "--seed", 5)
    assert result.status == 1
    [seed] = re.findall(r"MISMATCH +crc bits on generic, seed (\d+): output 0 at", result.out)
    assert f"seed {seed}:" in run("verify", "--only", "crc bits", "--seed", seed).out


@pytest.mark.parametrize(("error", "status"), [(1e-6, 0), (1e-4, 1), (np.nan, 1)])
def test_floats_may_differ_by_the_stated_tolerance_only(monkeypatch, error, status):
    sound = scrambler._scramble_float

    def inexact(soft, seeds, tap, out):
        sound(soft, seeds, tap, out)
        out *= 1 if mcacore.backend() == "reference" else 1 + error

    monkeypatch.setattr(scrambler, "_scramble_float", inexact)
    assert run("verify", "--only", "scrambler").status == status


def test_a_name_that_selects_nothing_is_no_pass():
    assert "no case has 'turbo'" in run("verify", "--only", "turbo").refusal
    with pytest.raises(InputError, match="no case has 'turbo'"):
        crosscheck.cross_check(only="turbo")


@pytest.mark.parametrize("outputs", [[], [np.zeros(0)]])
def test_a_case_that_compares_nothing_is_no_pass(monkeypatch, outputs):
    monkeypatch.setattr(crosscheck, "all_cases", lambda: [Case("idle", lambda rng: outputs)])
    result = run("verify")
    assert result.status == 1
    assert "nothing to compare" in result.out


def test_a_copy_without_its_cases_is_no_pass(monkeypatch):
    monkeypatch.setattr(crosscheck.cases, "__path__", [])
    assert "lacks the modules of mcacore.verify.cases" in run("verify").refusal


def test_junit_has_each_case_on_each_back_end(monkeypatch, tmp_path):
    cases = [
        Case("sound", lambda rng: [1]),
        Case("odd", lambda rng: [mcacore.backend() == "generic"]),
    ]
    monkeypatch.setattr(crosscheck, "all_cases", lambda: cases)
    assert run("verify", "--junit", tmp_path / "report.xml").status == 1
    counts, found = junit(tmp_path / "report.xml")
    assert counts == (2 * (len(mcacore.backends()) - 1), 1, 0)
    assert ("odd", "seed 0: output 0 at () is True, the reference has False") in found
