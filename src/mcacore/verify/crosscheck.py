"""Run every kernel on every back end, and compare it with its reference twin."""

import pkgutil
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import NDArray

import mcacore
from mcacore.errors import InputError
from mcacore.verify import cases
from mcacore.verify.case import FLOAT_TOLERANCE, Case


@dataclass(frozen=True)
class Outcome:
    """How one case fared on one back end. `cross_check(seed)` starts with the failing input."""

    case: str
    backend: str
    seed: int | None = None
    problem: str | None = None


def all_cases() -> list[Case]:
    names = (module.name for module in pkgutil.iter_modules(cases.__path__))
    found = [case for name in names for case in import_module(f"{cases.__name__}.{name}").CASES]
    if not found:
        raise InputError(f"this copy of mcacore lacks the modules of {cases.__name__}")
    return found


def cross_check(seed: int = 0, *, only: str = "") -> Iterator[Outcome]:
    """Try each case whose name holds `only` on the inputs of `seed` and the seeds after it.

    If no case has such a name, the call raises `InputError`.
    """
    chosen = [case for case in all_cases() if only in case.name]
    if not chosen:
        raise InputError(f"no case has {only!r} in its name")
    return (outcome for case in chosen for outcome in _check(case, range(seed, seed + case.rounds)))


def _check(case: Case, seeds: range) -> Iterator[Outcome]:
    expected = {seed: _run(case, "reference", seed) for seed in seeds}
    is_empty = not any(output.size for outputs in expected.values() for output in outputs)
    for backend in mcacore.backends()[:-1]:  # the last is the reference
        if is_empty:
            yield Outcome(case.name, backend, seeds.start, "the case has nothing to compare")
            continue
        failures = (
            Outcome(case.name, backend, seed, problem)
            for seed in seeds
            if (problem := _difference(_run(case, backend, seed), expected[seed]))
        )
        yield next(failures, Outcome(case.name, backend))


def _run(case: Case, backend: str, seed: int) -> list[NDArray[Any]]:
    with mcacore.use_backend(backend):
        return [np.asarray(output) for output in case.run(np.random.default_rng(seed))]


def _difference(outputs: Sequence[NDArray[Any]], expected: Sequence[NDArray[Any]]) -> str | None:
    if len(outputs) != len(expected):
        return f"there are {len(outputs)} outputs, and the reference has {len(expected)}"
    for number, (got, wanted) in enumerate(zip(outputs, expected, strict=True)):
        if (got.shape, got.dtype) != (wanted.shape, wanted.dtype):
            return f"output {number} is {got.dtype}{got.shape}, not {wanted.dtype}{wanted.shape}"
        if wanted.dtype.kind in "fc":
            full_scale = np.abs(wanted[np.isfinite(wanted)]).max(initial=0)
            same = np.isclose(got, wanted, rtol=0, atol=FLOAT_TOLERANCE * full_scale)
        else:
            same = got == wanted
        if not same.all():
            at = tuple(int(index) for index in np.argwhere(~same)[0])
            return f"output {number} at {at} is {got[at]}, the reference has {wanted[at]}"
    return None
