"""Build the sdist and a manylinux wheel into wheelhouse/, and try the wheel as users install it.

The wheel is built from the sdist, repaired by auditwheel and checked by abi3audit. It is then
verified in a clean environment for each Python, with the oldest and the newest dependencies.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from workshop import PROJECT, ROOT, WHEELHOUSE, Workshop

TOOLS = ["build", "auditwheel", "patchelf", "abi3audit"]
# For the minor versions of Python that are newer than our oldest NumPy.
FIRST_NUMPY_FOR = {13: "2.1.0", 14: "2.3.2"}
# QEMU's models of the oldest processors that NumPy runs on, and that have AVX2.
EMULATED = {"sse2": "Opteron_G2", "avx2": "Haswell-noTSX"}
EVERY_KERNEL = (
    "import numpy, mcacore; from mcacore.verify.crosscheck import all_cases;"
    "[case.run(numpy.random.default_rng(0)) for case in all_cases()];"
    "print('back end:', mcacore.backend())"
)


class LinuxWorkshop(Workshop):
    """Builds the native wheel, and tries it in clean environments."""

    def build(self) -> Path:
        built = self.folder / "dist"
        self.run("pyproject-build", "--outdir", built, ROOT)  # the wheel comes from the sdist
        for earlier in WHEELHOUSE.glob("*manylinux*.whl"):
            earlier.unlink()
        self.run("auditwheel", "repair", "--strip", "-w", WHEELHOUSE, *built.glob("*.whl"))
        shutil.copy(next(built.glob("*.tar.gz")), WHEELHOUSE)
        [wheel] = WHEELHOUSE.glob("*-cp311-abi3-*manylinux*.whl")
        self.run("abi3audit", "--strict", wheel)
        return wheel

    def install(self, python: Path, *requirements: str | Path) -> Path:
        """Returns the interpreter of a new environment that holds only these."""
        environment = Path(tempfile.mkdtemp(dir=self.folder))
        self.run(python, "-m", "venv", "--without-pip", environment)
        inside = environment / "bin" / "python"
        self.run("pip", "--python", inside, "install", "--no-compile", *requirements)
        return inside

    def verify(self, python: Path) -> None:
        self.check(python.with_name("mcacore"))

    def emulate(self, python: Path) -> None:
        """An instruction that the processor lacks ends the process."""
        for backend, model in EMULATED.items():
            emulator = ("qemu-x86_64", "-cpu", model)
            if f"back end: {backend}\n" not in self.run(*emulator, python, "-c", EVERY_KERNEL):
                sys.exit(f"{model} did not run {backend}")
            self.decode(*emulator, python, python.with_name("mcacore"))


def minor_version(python: Path) -> int | None:
    """Of a CPython 3 that has the stable ABI."""
    code = (
        "import sys, sysconfig; assert sys.implementation.name == 'cpython';"
        "assert not sysconfig.get_config_var('Py_GIL_DISABLED'); print(sys.version_info[1])"
    )
    result = subprocess.run([python, "-c", code], capture_output=True, text=True)
    return None if result.returncode else int(result.stdout)


def candidates() -> Iterator[Path]:
    yield Path(sys.executable)
    yield from (Path(found) for n in range(11, 30) if (found := shutil.which(f"python3.{n}")))
    pyenv = Path(os.environ.get("PYENV_ROOT", "~/.pyenv")).expanduser()
    yield from pyenv.glob("versions/*/bin/python3")


def oldest_dependencies(minor: int) -> list[str]:
    declared = PROJECT["project"]["dependencies"]
    versions = dict(requirement.split(">=") for requirement in declared)
    if minor > max(FIRST_NUMPY_FOR):
        sys.exit(f"add Python 3.{minor} to FIRST_NUMPY_FOR")
    versions["numpy"] = FIRST_NUMPY_FOR.get(minor, versions["numpy"])
    return [f"{name}=={version}" for name, version in versions.items()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--python", type=Path, help="only this one; by default each 3.11 or later")
    parser.add_argument("--emulate", action="store_true", help="also run under qemu-x86_64")
    parser.add_argument("--from-source", action="store_true", help="also try pip on the checkout")
    options = parser.parse_args()

    pythons: dict[int, Path] = {}
    for python in [options.python.absolute()] if options.python else candidates():
        if (minor := minor_version(python) or 0) >= 11:
            pythons.setdefault(minor, python)
    if not pythons:
        sys.exit("no CPython 3.11 or later")

    with tempfile.TemporaryDirectory() as folder:
        workshop = LinuxWorkshop(Path(folder), TOOLS)
        wheel = workshop.build()
        for minor, python in sorted(pythons.items()):
            workshop.verify(workshop.install(python, wheel))
            oldest = workshop.install(python, wheel, *oldest_dependencies(minor))
            workshop.verify(oldest)
            if options.emulate and minor == min(pythons):
                workshop.emulate(oldest)
        for source in (ROOT, f"git+{ROOT.as_uri()}") if options.from_source else ():
            workshop.verify(workshop.install(Path(sys.executable), source))
    print(f"built and verified {wheel.relative_to(ROOT)}")


if __name__ == "__main__":
    main()
