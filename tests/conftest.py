import os
import shutil
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import mcacore

SHARED = Path(__file__).resolve().parents[2] / "shared"
VECTORS = Path(__file__).resolve().parent / "vectors"
CASES = VECTORS.with_name("cases")

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=30,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")


def missing(reason):
    """What a user may lack, CI must have."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


@pytest.fixture(scope="session")
def shared():
    """The folder of standards and outside test vectors, beside the checkout."""
    if not (SHARED / "vectors").is_dir():
        if os.environ.get("MCACORE_WITHOUT_SHARED"):  # a hosted runner, which cannot have them
            pytest.skip("needs others' test vectors in ../shared")
        missing("needs others' test vectors in ../shared")
    return SHARED


@pytest.fixture(scope="session")
def program():
    """program("tshark") is the path of an outside program."""
    return lambda name: shutil.which(name) or missing(f"needs the program {name}")


@pytest.fixture(params=mcacore.backends())
def backend(request):
    """Runs the test once on each back end, the reference included."""
    with mcacore.use_backend(request.param):
        yield request.param
