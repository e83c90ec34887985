"""Public names that a package imports on first use, so that a command starts sooner."""

import sys
from collections.abc import Callable, Mapping, Sequence
from importlib import import_module


def on_first_use(
    package: str, names: Mapping[str, Sequence[str]]
) -> tuple[Callable[[str], object], Callable[[], list[str]]]:
    """The package's `__getattr__` and `__dir__`, for these submodules and the names in each."""
    namespace = vars(sys.modules[package])
    homes = {name: module for module, own in names.items() for name in (module, *own)}

    def get(name: str) -> object:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        module = import_module(f"{package}.{homes[name]}")
        namespace[name] = module if name in names else getattr(module, name)
        return namespace[name]

    return get, lambda: sorted({*namespace, *homes})
