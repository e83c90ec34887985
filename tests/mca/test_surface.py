"""What is exported is promised, so the manual must name it."""

import re
from importlib import import_module
from pathlib import Path

import pytest


@pytest.mark.parametrize(
    ("package", "page"),
    [
        ("fields", "fields"),
        ("mca", "mca"),
        ("mca.messages", "mca"),
        ("mca.procedures", "mca-procedures"),
        ("mca.simulator", "mca-simulator"),
    ],
)
def test_every_export_is_in_the_manual(package, page):
    text = (Path(__file__).parents[2] / f"docs/{page}.md").read_text(encoding="utf-8")
    assert set(import_module(f"mcacore.{package}").__all__) <= set(re.findall(r"\w+", text))
