"""Tells PyInstaller, which finds this by an entry point, what to freeze with a program."""

from importlib.machinery import all_suffixes
from pathlib import Path

_HERE = Path(__file__).parent
_PACKAGE = _HERE.parent
_FOR_BUILDING = (".pyi", ".pyx", ".pxd", ".pxi", ".c", ".h")


def hook_folders() -> list[str]:
    return [str(_HERE)]


def contents() -> tuple[list[str], list[tuple[str, str]]]:
    """Every module's name, and every data file with the folder that it belongs in.

    Twins, cases, commands and systems are imported by name, which no analysis can follow.
    """
    modules, data = [], []
    for path in sorted(_PACKAGE.rglob("*")):
        folder = path.parent.relative_to(_PACKAGE.parent)
        if path.is_dir() or path.parent == _HERE or "__pycache__" in folder.parts:
            continue
        if path.name.endswith(tuple(all_suffixes())):
            name = ".".join([*folder.parts, path.name.partition(".")[0]])
            modules.append(name.removesuffix(".__init__"))
        elif path.suffix not in _FOR_BUILDING:
            data.append((str(path), str(folder)))
    return modules, data
