import pytest

from tests.monitor.running import Running


@pytest.fixture
def start(tmp_path):
    """start(text) runs a monitor on that configuration until the test ends."""
    started = []

    def run(text, **options):
        started.append(Running(tmp_path, text, **options))
        return started[-1]

    yield run
    for each in started:
        each.kill()
