import json

import pytest


@pytest.fixture(scope="session")
def vectors(shared):
    return shared / "vectors" / "t86"


@pytest.fixture(scope="session")
def expected(vectors):
    return json.loads((vectors / "expected.json").read_text(encoding="utf-8"))
