"""What the scripts of this folder share: a place to work, and building for another platform."""

import os
import shutil
import subprocess
import sys
import tomllib
import venv
from collections.abc import Mapping
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
WHEELHOUSE = ROOT / "wheelhouse"
EXAMPLES = ROOT / "examples"
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
PYTHON = "3.11"  # whose stable ABI the wheels use
CROSS_TOOLS = ["build", *PROJECT["build-system"]["requires"]]


class Workshop:
    """A folder with an environment of `tools` in it, in which commands are run."""

    def __init__(self, folder: Path, tools: list[str]) -> None:
        self.folder = folder
        scripts = folder / "tools" / "bin"
        self.variables = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
        self.variables["PATH"] = f"{scripts}{os.pathsep}{os.environ['PATH']}"
        venv.create(scripts.parent, with_pip=True)
        self.run("pip", "install", "--quiet", "--no-compile", "--upgrade", "pip>=23.1", *tools)

    def pipe(
        self,
        *command: str | Path,
        given: bytes = b"",
        inside: Path | None = None,
        variables: Mapping[str, str] | None = None,
    ) -> bytes:
        """Return what the command wrote. If it fails, show all that it said, and exit."""
        print("+", *command, flush=True)
        environment = {**self.variables, **(variables or {})}
        result = subprocess.run(
            command, input=given, cwd=inside or self.folder, env=environment, capture_output=True
        )
        if result.returncode:
            said = (result.stdout[-2_000:] + result.stderr[-8_000:]).decode(errors="replace")
            sys.exit(f"{said}failed with status {result.returncode}")
        return result.stdout

    def run(
        self,
        *command: str | Path,
        inside: Path | None = None,
        variables: Mapping[str, str] | None = None,
    ) -> str:
        return self.pipe(*command, inside=inside, variables=variables).decode()

    def check(self, *mcacore: str | Path) -> None:
        """Run `verify` and the README's job with this way of starting mcacore."""
        print(f"  {len(self.run(*mcacore, 'verify').splitlines())} cases match their twins")
        self.decode(*mcacore)

    def decode(self, *mcacore: str | Path) -> None:
        pages = self.run(*mcacore, "decode", "flex", "pages.flac", inside=EXAMPLES)
        if "Hello from mcacore" not in pages:
            sys.exit("the example did not decode")

    def conda_python(self, platform: str, *options: str) -> Path:
        """Unpack conda-forge's Python for another platform, and return its prefix."""
        prefix = self.folder / platform
        if not prefix.exists():
            create = ("micromamba", "create", "--quiet", "--yes", "--prefix", prefix, *options)
            source = ("--platform", platform, "--override-channels", "--channel", "conda-forge")
            self.run(*create, *source, f"python={PYTHON}", variables={"CONDA_OVERRIDE_OSX": "13"})
        return prefix

    def cross_build(
        self,
        platform: str,
        compiler: str,
        headers: Path,
        *,
        link: str = "",
        settings: str = "",
    ) -> Path:
        """Build the wheel of `platform` from an sdist, into wheelhouse/. It needs `CROSS_TOOLS`.

        `link` are the linker's flags, and `settings` lines of setuptools' `[build_ext]`.
        """
        built, configuration = self.folder / "dist", self.folder / "setup.cfg"
        shutil.rmtree(built, ignore_errors=True)
        configuration.write_text(f"[build_ext]\n{settings}\n")
        cross = {
            "_PYTHON_HOST_PLATFORM": platform,
            "CC": compiler,
            "CFLAGS": f"-DNDEBUG -fwrapv -I{headers}",
            "LDSHARED": f"{compiler} -shared -s {link}",
            "DIST_EXTRA_CONFIG": str(configuration),
        }
        self.run("pyproject-build", "--no-isolation", "--outdir", built, ROOT, variables=cross)
        [wheel] = built.glob("*.whl")
        WHEELHOUSE.mkdir(exist_ok=True)
        return Path(shutil.copy(wheel, WHEELHOUSE))

    def install_for(self, platforms: list[str], site: Path, *requirements: str | Path) -> None:
        """Install wheels of other platforms into the folder `site`."""
        target = ("--target", site, "--python-version", PYTHON, "--only-binary", ":all:")
        tags = (f"--platform={platform}" for platform in platforms)
        self.run("pip", "install", "--quiet", "--upgrade", *target, *tags, *requirements)


def need(programs: dict[str, str]) -> None:
    """Exit unless each program is there; the value says where it comes from."""
    if absent := [f"{name} ({home})" for name, home in programs.items() if not shutil.which(name)]:
        sys.exit(f"this needs {', '.join(absent)}")
