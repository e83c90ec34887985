import json

import pytest

from tests.conftest import VECTORS


@pytest.fixture(scope="session")
def expected():
    return json.loads((VECTORS / "t79/expected.json").read_text("utf-8"))
