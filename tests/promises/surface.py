"""The public names, parameters and options of the mcacore that is installed, one to a line."""

import enum
import inspect
from importlib import import_module

import click

MODULES = """cli dsp dsp.propagation errors fec fec.stages fields flex io lte lte.events mca
    mca.messages mca.procedures mca.simulator measure plot pocsag records t79 t79.messages
    t79.procedures t86 t86.messages verify""".split()  # noqa: SIM905
SYSTEMS = ("mca", "flex", "pocsag", "t86", "t79")


def surface():
    """Each line is a promise: a later release may only add lines."""
    lines = []
    for name in ("mcacore", *(f"mcacore.{name}" for name in MODULES)):
        module = import_module(name)
        for member in module.__all__:
            lines += _described(f"{name}.{member}", getattr(module, member))
    root = import_module("mcacore.cli")._root
    return sorted({*lines, *_options("mcacore", root)})


def _described(name, thing):
    yield name
    if not getattr(thing, "__module__", "").startswith("mcacore"):
        return
    if inspect.isfunction(thing) or (inspect.isclass(thing) and not issubclass(thing, enum.Enum)):
        yield from _parameters(name, thing)
    if inspect.isclass(thing):
        for member in (member for member in dir(thing) if not member.startswith("_")):
            if any(member in vars(base) for base in thing.__mro__ if "mcacore" in base.__module__):
                yield f"{name}.{member}"
                if inspect.isroutine(getattr(thing, member)):
                    yield from _parameters(f"{name}.{member}", getattr(thing, member))


def _parameters(name, function):
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):  # a cached property, or a built-in
        return
    if any(parameter.name == "plan" for parameter in parameters):  # a result, made only by us
        return
    for position, parameter in enumerate(parameters):
        if parameter.name == "self" or parameter.name.startswith("_"):
            continue
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            yield f"{name}({position}: {parameter.name})"
        elif parameter.kind is parameter.KEYWORD_ONLY and parameter.default is parameter.empty:
            yield f"{name}({parameter.name})"
        if isinstance(parameter.default, int | float | str | None):
            yield f"{name}({parameter.name}={parameter.default!r})"


def _options(name, command):
    if isinstance(command, click.Group):
        context = click.Context(command)
        for member in command.list_commands(context):
            yield from _options(f"{name} {member}", command.get_command(context, member))
    for parameter in command.params:
        if isinstance(parameter, click.Option):
            yield from (f"{name} {flag}" for flag in (*parameter.opts, *parameter.secondary_opts))
