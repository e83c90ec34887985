"""Build mcacore into a fresh virtual environment, then run the linters and the tests there.

Arguments go to pytest: `python tests/run.py -k viterbi`.
"""

import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
ENVIRONMENT = ROOT / ".venv-test"
SCRIPTS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")
# One would hide the installed package; with the other, every command would compile NumPy again.
UNWANTED = ("PYTHONPATH", "PYTHONDONTWRITEBYTECODE")


def passes(program: str, *arguments: str | Path) -> bool:
    print("+", program, *arguments, flush=True)
    variables = {name: value for name, value in os.environ.items() if name not in UNWANTED}
    variables["PATH"] = f"{SCRIPTS}{os.pathsep}{os.environ['PATH']}"
    return not subprocess.call([SCRIPTS / program, *arguments], cwd=ROOT, env=variables)


def main() -> int:
    venv.create(ENVIRONMENT, clear=True, with_pip=True)
    if not passes("pip", "install", "--quiet", "--no-compile", ".[test]"):
        return 1
    results = [
        passes("ruff", "check"),
        passes("ruff", "format", "--check"),
        passes("cython-lint", "src"),
        passes("mypy"),
        passes("sphinx-build", "--quiet", "--fail-on-warning", "docs/reference", "build/reference"),
        passes("pytest", "--quiet", "--numprocesses=auto", "--dist=loadfile", *sys.argv[1:]),
    ]
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
