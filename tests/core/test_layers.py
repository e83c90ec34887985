"""Imports point down the table of docs/architecture.md only."""

import ast
import sys
from pathlib import Path

import pytest

import mcacore

PACKAGE = Path(mcacore.__file__).parent
STANDARDS = {"mca", "flex", "pocsag", "t86", "t79", "lte"}
BASE = {"errors", "_arrays", "_dispatch", "_lazy", "__init__"}
KERNELS = BASE | {"fec", "dsp"}
DECLARATIONS = KERNELS | {"phy", "fields", "records", "_keys"}
TOOLS = {"io", "plot", "measure", "verify"}

MAY_IMPORT = {
    "__main__": {"cli"},
    "monitor": {"air", "io", "t86"} | DECLARATIONS,
    "cli": {"air", "monitor"} | TOOLS | STANDARDS | DECLARATIONS,
    "air": {"io"} | STANDARDS | DECLARATIONS,
    **dict.fromkeys(TOOLS, STANDARDS | DECLARATIONS),
    **dict.fromkeys(STANDARDS, DECLARATIONS),
    "_keys": {"fields", "errors"},
    "fields": {"errors"},
    "records": set(),
    "_pyinstaller": set(),
    "phy": KERNELS | {"_ext"},
    "fec": BASE | {"_ext"},
    "dsp": BASE | {"_ext"},
    "__init__": {"_dispatch"},
    "_dispatch": {"_ext", "errors"},
    "_arrays": set(),
    "_lazy": set(),
    "errors": set(),
    "reference": set(),
    "_ext": set(),
}
MAY_IMPORT["plot"] = MAY_IMPORT["plot"] | {"measure"}
LIBRARIES = {
    "cli": {"click", "orjson", "tqdm", "matplotlib"},
    "io": {"soundfile"},
    "monitor": {"paho"},
    "plot": {"matplotlib"},
}
OUTSIDE_WORLD = {"socket", "select", "selectors", "subprocess", "shutil", "tempfile", "mmap"}
CLOCKS = {"time", "threading", "asyncio"}


def layer_of(path):
    return path.relative_to(PACKAGE).parts[0].removesuffix(".py")


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


@pytest.mark.parametrize("layer", sorted({layer_of(path) for path in PACKAGE.rglob("*.py")}))
def test_a_layer_imports_only_what_lies_below(layer):
    for path in (path for path in PACKAGE.rglob("*.py") if layer_of(path) == layer):
        for top, *rest in imports(path):
            if top == "mcacore":
                used = rest[0] if rest and rest[0] in MAY_IMPORT else "__init__"
                assert used in MAY_IMPORT[layer] | {layer}, f"{path} imports {used}"
            elif top not in sys.stdlib_module_names:
                assert top in {"numpy", *LIBRARIES.get(layer, ())}, f"{path} imports {top}"
            elif layer not in ("cli", "monitor", "io", "lte"):
                assert top not in OUTSIDE_WORLD, f"{path} imports {top}"
                assert layer not in STANDARDS or top not in CLOCKS, f"{path} imports {top}"
