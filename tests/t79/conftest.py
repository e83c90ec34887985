import json

import pytest


@pytest.fixture(scope="session")
def expected(shared):
    return json.loads((shared / "vectors/t79/expected.json").read_text("utf-8"))
