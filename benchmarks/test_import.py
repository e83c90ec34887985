"""What importing costs once NumPy is loaded."""

import subprocess
import sys

import pytest


@pytest.mark.parametrize(
    ("modules", "most_ms"), [("mcacore", 50), ("mcacore.fec, mcacore.dsp", None)]
)
def test_import_time(figure, modules, most_ms):
    clock = "time.perf_counter()"
    code = f"import numpy, time; start = {clock}; import {modules}; print({clock} - start)"
    ms = 1000 * min(float(subprocess.check_output([sys.executable, "-c", code])) for _ in range(7))
    target = {"target": f"{most_ms} ms", "met": ms < most_ms} if most_ms else {}
    figure(f"`import {modules}`, beyond NumPy", f"{ms:.0f} ms", **target)
