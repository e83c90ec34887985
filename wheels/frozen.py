"""Freeze a program with PyInstaller, as a user would, and see that it has all of mcacore.

It installs this checkout, or the wheel that is named, in a clean environment. That environment is
deleted before the frozen program runs.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]

PROGRAM = """
import importlib, sys
from importlib import resources

if sys.argv[1] == "import":
    for name in sys.argv[2:]:
        importlib.import_module(name)
elif sys.argv[1] == "read":
    for name in sys.argv[2:]:
        resources.files("mcacore").joinpath(name).read_bytes()
else:
    from mcacore.cli import main

    main()
"""
# Python's own search, and the installer's list of files: neither owes anything to our hook.
LIST_MODULES = (
    "import pkgutil, mcacore;"
    "print(*(found.name for found in pkgutil.walk_packages(mcacore.__path__, 'mcacore.')))"
)
LIST_FILES = "import importlib.metadata; print(*importlib.metadata.files('mcacore'))"
NOT_DATA = (".py", ".pyc", ".pyi", ".so", ".pyd")
SAME_AS_INSTALLED = [
    ["verify"],
    ["vectors", "t79", "rch", "--snr", "0"],
    ["vectors", "mca", "subslot", "--modulator"],
    ["decode", "auto", str(ROOT / "examples" / "pages.flac"), "--json"],
    ["simulate", "mca", "--scenario", "group-call"],
    ["ber", "--help"],
]


def run(*command: str | Path, folder: Path) -> str:
    print("+", " ".join(map(str, command))[:150], flush=True)
    variables = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    result = subprocess.run(command, cwd=folder, env=variables, capture_output=True, text=True)
    if result.returncode:
        sys.exit(f"{result.stdout}{result.stderr}failed with status {result.returncode}")
    return result.stdout


def check(package: Path, folder: Path) -> None:
    environment = folder / "environment"
    venv.create(environment, with_pip=True)
    tools = environment / ("Scripts" if os.name == "nt" else "bin")
    run(tools / "pip", "install", "--quiet", f"{package}[plot,mqtt]", "pyinstaller", folder=folder)
    listed = run(tools / "python", "-c", LIST_MODULES, folder=folder).split()
    modules = [
        name for name in listed if not name.endswith("__main__") and "_pyinstaller" not in name
    ]
    files = run(tools / "python", "-c", LIST_FILES, folder=folder).split()
    ours = (name.removeprefix("mcacore/") for name in files if name.startswith("mcacore/"))
    data = [name for name in ours if not name.endswith(NOT_DATA)]
    expected = [run(tools / "mcacore", *words, folder=folder) for words in SAME_AS_INSTALLED]

    (folder / "program.py").write_text(PROGRAM)
    run(tools / "pyinstaller", "--onefile", "program.py", folder=folder)
    shutil.rmtree(environment)
    program = folder / "dist" / "program"
    run(program, "import", *modules, folder=folder)
    run(program, "read", *data, folder=folder)
    for words, output in zip(SAME_AS_INSTALLED, expected, strict=True):
        if not output or run(program, *words, folder=folder) != output:
            sys.exit("the frozen program does not print what the installed one does")
    run(program, "bench", "--seconds", "0.001", folder=folder)
    print(f"The frozen program has all {len(modules)} modules and {len(data)} data files.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("wheel", nargs="?", type=Path, default=ROOT)
    with tempfile.TemporaryDirectory() as temporary:
        check(parser.parse_args().wheel.resolve(), Path(temporary))
