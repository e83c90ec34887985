"""A short seeded run of every fuzz target. `run.py` says how to make a long one."""

import os
import random
import subprocess
import sys
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

import pytest

from mcacore.errors import InputError
from tests.conftest import missing
from tests.fuzz import messages, signals


def test_atheris_finds_no_fault_in_the_file_parsers(tmp_path):
    if not find_spec("atheris"):
        missing("needs atheris")
    flags = ["-seed=1", "-runs=1500", f"-artifact_prefix={tmp_path}/"]
    result = subprocess.run(
        [sys.executable, "-m", "tests.fuzz.run", "inputs.*", *flags],
        cwd=Path(__file__).parents[2],
        env=os.environ | {"TMPDIR": str(tmp_path), "PYTHONHASHSEED": "0"},
        capture_output=True,
        text=True,
        errors="replace",
    )
    assert result.returncode == 0, result.stdout + result.stderr[-2000:]
    assert "Done 1500 runs" in result.stderr


@pytest.mark.parametrize("name", [*messages.TARGETS, *signals.TARGETS])
def test_seeded_inputs(name):
    """Without atheris, which takes longer to instrument every system than CI can spare."""
    target, seeds = (messages.TARGETS | signals.TARGETS)[name]
    generator, accepted = random.Random(1), 0
    starts = [bytes(8), *seeds()]
    for number in range(4 if name in signals.TARGETS else 100):
        data = bytearray(starts[number % len(starts)])
        if number >= len(starts):
            data[generator.randrange(len(data))] = generator.randrange(256)
            data += generator.randbytes(generator.choice((0, 0, 40, 200)))
        with suppress(InputError):
            target(bytes(data))
            accepted += 1
    assert accepted
