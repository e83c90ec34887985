"""Which back end runs the kernels: one instruction set, or the reference twins."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from importlib import import_module
from typing import ParamSpec, TypeVar

from mcacore._ext import cpu
from mcacore.errors import InputError

P = ParamSpec("P")
R = TypeVar("R")

_REFERENCE = -1
_AVAILABLE = {**cpu.supported_backends(), "reference": _REFERENCE}  # fastest first
_DEFAULT = os.environ.get("MCACORE_BACKEND", "").strip().lower() or next(iter(_AVAILABLE))
_chosen = ContextVar("mcacore_backend", default=_DEFAULT)


def backends() -> list[str]:
    """The back ends that this machine can run, fastest first."""
    return list(_AVAILABLE)


def backend() -> str:
    """The back end in use: the fastest, unless `MCACORE_BACKEND` or `use_backend` names another."""
    name = _chosen.get()
    if name not in _AVAILABLE:
        raise _unavailable(f"MCACORE_BACKEND={name}")
    return name


@contextmanager
def use_backend(name: str) -> Iterator[None]:
    """Run the kernels called inside a `with` block on this back end, in this thread only."""
    if name not in _AVAILABLE:
        raise _unavailable(repr(name))
    token = _chosen.set(name)
    try:
        yield
    finally:
        _chosen.reset(token)


def kernel(native: Callable[P, R]) -> Callable[P, R]:
    """Bind `_ext.module.function` and its twin `reference.module.function` to the back end."""

    with_backend: Callable[..., R] = native  # typed as its twin, but takes the back end first

    def run(*args: P.args, **kwargs: P.kwargs) -> R:
        number = _AVAILABLE.get(_chosen.get())
        if number is None:
            raise _unavailable(f"MCACORE_BACKEND={_chosen.get()}")
        if number == _REFERENCE:
            module = import_module(native.__module__.replace("._ext.", ".reference."))
            twin: Callable[P, R] = getattr(module, native.__name__)
            return twin(*args, **kwargs)
        return with_backend(number, *args, **kwargs)

    return run


def _unavailable(request: str) -> InputError:
    return InputError(
        f"{request} is not a back end that this machine runs: use one of {backends()}"
    )
