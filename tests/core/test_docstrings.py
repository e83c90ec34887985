"""The API reference is made of docstrings, so each must name its parameters and show a use."""

import inspect
import re
from functools import cached_property

import pytest

from mcacore import air, dsp, fec
from mcacore.dsp import propagation
from mcacore.fec import stages


def public(module):
    for name in module.__all__:
        thing = getattr(module, name)
        if inspect.isfunction(thing):
            yield name, thing
        elif not inspect.ismodule(thing):
            kind = thing if inspect.isclass(thing) else type(thing)
            if kind.__module__.startswith("mcacore"):
                yield name, kind
            if kind.__module__.startswith("mcacore") and module is not stages:  # mere declarations
                yield from ((f"{name}.{own}", each) for own, each in methods(kind))


def methods(kind):
    for name, member in inspect.getmembers(kind):
        function = member.fget if isinstance(member, property) else member
        function = member.func if isinstance(member, cached_property) else function
        is_ours = str(getattr(function, "__module__", "")).startswith("mcacore")
        if inspect.isroutine(function) and is_ours and not name.startswith("_"):
            yield name, function


THINGS = {
    f"{module.__name__}.{name}": thing
    for module in (fec, stages, dsp, propagation, air)
    for name, thing in public(module)
}


@pytest.mark.parametrize("name", THINGS)
def test_a_docstring_names_each_parameter_and_has_an_example(name):
    text = inspect.getdoc(THINGS[name]) or ""
    prose, prompt, _ = text.partition(">>> ")
    assert prompt, "no example"
    parameters = set(inspect.signature(THINGS[name]).parameters) - {"self", "cls"}
    named = set(re.findall(r"\w+", prose))
    assert not {each for each in parameters - named if not each.startswith("_")}
