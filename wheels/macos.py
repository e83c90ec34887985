"""Cross-compile the macOS wheels with Zig. Nothing here can run them."""

import struct
import sys
import zipfile
from pathlib import Path

from workshop import CROSS_TOOLS, PYTHON, ROOT, Workshop, need

OLDEST_MACOS = "13.0"
# By the wheel's name for it: conda's platform, Zig's architecture, and Mach-O's CPU type.
PROCESSORS = {
    "x86_64": ("osx-64", "x86_64", 0x01000007),
    "arm64": ("osx-arm64", "aarch64", 0x0100000C),
}
MACH_O_64 = 0xFEEDFACF


def check_modules(wheel: Path, cpu_type: int) -> None:
    kernels = {source.stem for source in (ROOT / "src" / "mcacore" / "_ext").glob("*.pyx")}
    with zipfile.ZipFile(wheel) as archive:
        for name in kernels:
            module = archive.read(f"mcacore/_ext/{name}.abi3.so")
            if struct.unpack_from("<II", module) != (MACH_O_64, cpu_type):
                sys.exit(f"{name} of {wheel.name} is not for its processor")


def main() -> None:
    need({"micromamba": "conda-forge"})
    workshop = Workshop(ROOT / "build" / "macos", [*CROSS_TOOLS, "ziglang"])
    for processor, (conda_platform, architecture, cpu_type) in PROCESSORS.items():
        prefix = workshop.conda_python(conda_platform, "--no-deps")
        wheel = workshop.cross_build(
            f"macosx-{OLDEST_MACOS}-{processor}",
            f"python -m ziglang cc -target {architecture}-macos.{OLDEST_MACOS}",
            prefix / "include" / f"python{PYTHON}",
            link="-undefined dynamic_lookup",
        )
        check_modules(wheel, cpu_type)
        print(f"built {wheel.relative_to(ROOT)}")


if __name__ == "__main__":
    main()
