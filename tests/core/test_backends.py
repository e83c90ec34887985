import os
import platform
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import mcacore
from mcacore import fec
from mcacore.reference import crc


def python(code, **environment):
    command = [sys.executable, "-c", code]
    return subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)


def test_the_list_runs_from_the_fastest_to_the_reference():
    assert mcacore.backends()[-2:] == ["generic", "reference"]
    assert mcacore.backend() == os.environ.get("MCACORE_BACKEND", mcacore.backends()[0])


@pytest.mark.skipif(
    (sys.platform, platform.machine()) != ("linux", "x86_64"), reason="reads /proc/cpuinfo"
)
def test_detection_agrees_with_linux():
    flags = set(Path("/proc/cpuinfo").read_text().split())
    assert "sse2" in mcacore.backends()
    assert ("avx2" in mcacore.backends()) == ({"avx2", "fma", "bmi2", "pclmulqdq"} <= flags)
    assert ("avx512" in mcacore.backends()) == ({"avx512bw", "avx512dq", "avx512vl"} <= flags)


def test_the_environment_forces_a_back_end():
    code = "import mcacore; print(mcacore.backend())"
    assert python(code, MCACORE_BACKEND="reference").stdout == "reference\n"


@pytest.mark.parametrize("code", ["mcacore.backend()", "mcacore.fec.pn9(1, 9)"])
def test_a_back_end_that_cannot_run_is_never_replaced(code):
    result = python(f"import mcacore.fec; {code}", MCACORE_BACKEND="altivec")
    assert "MCACORE_BACKEND=altivec is not a back end that this machine runs" in result.stderr
    with pytest.raises(ValueError, match="'altivec' is not"), mcacore.use_backend("altivec"):
        pass


def test_the_command_refuses_it_in_one_line():
    result = python("from mcacore.cli import main; main(['verify'])", MCACORE_BACKEND="altivec")
    assert (result.returncode, len(result.stderr.splitlines())) == (2, 1)


def test_the_choice_reaches_worker_threads_but_no_others(monkeypatch):
    rows_seen = []
    monkeypatch.setattr(crc, "over_bytes", lambda _, data, *__: rows_seen.append(len(data)))
    default = mcacore.backend()
    with mcacore.use_backend("reference"), ThreadPoolExecutor(1) as pool:
        fec.CRC(8, 7).compute_bytes(np.zeros((256, 4), np.uint8), workers=2)
        assert pool.submit(mcacore.backend).result() == default
    assert rows_seen == [128, 128]


def test_first_calls_from_many_threads_at_once():
    code = """
import threading
from concurrent.futures import ThreadPoolExecutor
import numpy as np
from mcacore import fec

start = threading.Barrier(6)
def work(k):
    code = fec.ConvolutionalCode(k, (2**k - 1, 2**k - 3))
    bits = np.arange(4000).reshape(40, -1) % 7 % 2
    start.wait()
    return np.array_equal(code.decode_hard(code.encode(bits)), bits)
print(all(ThreadPoolExecutor(6).map(work, range(4, 10))))
"""
    assert python(code).stdout == "True\n"


@pytest.mark.parametrize(
    ("module", "unwanted"),
    [
        ("mcacore", "numpy mcacore.fec mcacore.dsp"),
        ("mcacore.fec, mcacore.dsp", "mcacore.mca mcacore.flex mcacore.t86 mcacore.t79"),
        ("mcacore.flex", "mcacore.mca mcacore.pocsag mcacore.t86 mcacore.t79"),
        (
            "mcacore.flex, mcacore.air.reception",
            "mcacore.fec.convolutional mcacore.dsp.m16qam mcacore.io.writing mcacore.air.scanning",
        ),
    ],
)
def test_an_import_loads_nothing_that_was_not_asked_for(module, unwanted):
    loaded = set(python(f"import sys, {module}; print(*sys.modules)").stdout.split())
    assert "mcacore" in loaded
    assert not loaded & {*unwanted.split(), "mcacore.lte", "click", "scipy", "soundfile", "tqdm"}


def test_names_that_load_on_first_use_are_listed_and_can_be_pickled():
    program = """
import pickle
from mcacore import air, dsp, fec, flex, io
for package in (fec, dsp, io, flex, air):
    assert set(package.__all__) <= set(dir(package)), package
    assert not hasattr(package, "missing")
    for thing in [getattr(package, name) for name in package.__all__]:
        assert not callable(thing) or pickle.loads(pickle.dumps(thing)) is thing
print(fec.crc.CRC is fec.CRC, air.scanning.scan is air.scan)
"""
    assert python(program).stdout.split() == ["True", "True"]
