"""Cross-compile the Windows wheel with MinGW, and run it in conda-forge's Python under Wine."""

import json
import sys
import tempfile
from pathlib import Path

from workshop import CROSS_TOOLS, ROOT, Workshop, need

COMPILER = "x86_64-w64-mingw32-gcc"
# pip judges markers by the machine that it runs on, so it would leave this out.
ONLY_ON_WINDOWS = ["colorama"]
KANJI = "避難してください"


def build(workshop: Workshop, prefix: Path) -> Path:
    wheel = workshop.cross_build(
        "win-amd64",
        f"{COMPILER} -DMS_WIN64",
        prefix / "include",
        link="-static-libgcc",
        settings=f"libraries = python3\nlibrary_dirs = {prefix / 'libs'}",
    )
    # setuptools names the modules for the machine that it runs on.
    with tempfile.TemporaryDirectory() as folder:
        workshop.run("wheel", "unpack", "--dest", folder, wheel)
        for module in list(Path(folder).rglob("*.abi3.so")):
            module.rename(module.with_name(module.name.replace(".abi3.so", ".pyd")))
        workshop.run("wheel", "pack", "--dest-dir", wheel.parent, *Path(folder).iterdir())
    return wheel


def check_streams(workshop: Workshop, *mcacore: str | Path) -> None:
    """Windows would rewrite bytes 0x0A and 0x1A in a pipe, and has no kanji in some code pages."""
    page = json.dumps({"capcode": 8, "type": "kanji", "text": KANJI}, ensure_ascii=False).encode()
    raw = ("--format", "cf32", "--rate", "48k")
    piped = workshop.pipe(*mcacore, "encode", "flex", "-", "-o", "-", *raw, given=page)
    workshop.pipe(*mcacore, "encode", "flex", "-", "-o", "呼出.cf32", *raw, given=page)
    if piped != (workshop.folder / "呼出.cf32").read_bytes() or not {10, 26} <= set(piped):
        sys.exit("standard output is not binary")
    decode = (*mcacore, "decode", "flex", "-", "--kanji", *raw)
    if json.loads(workshop.pipe(*decode, "--json", given=piped))["text"] != KANJI:
        sys.exit("standard input is not binary")
    for code_page in ("cp932", "cp1252"):
        line = workshop.pipe(*decode, given=piped, variables={"PYTHONIOENCODING": code_page})
        if KANJI.encode(code_page, "backslashreplace") not in line:
            sys.exit(f"text is harmed in {code_page}: {line!r}")


def main() -> None:
    need({COMPILER: "Debian's gcc-mingw-w64-x86-64", "wine": "Debian's wine and wine64"})
    need({"micromamba": "conda-forge"})
    workshop = Workshop(ROOT / "build" / "windows", [*CROSS_TOOLS, "wheel"])
    prefix = workshop.conda_python("win-64")
    wheel = build(workshop, prefix)
    workshop.install_for(["win_amd64"], prefix / "Lib" / "site-packages", wheel, *ONLY_ON_WINDOWS)
    workshop.variables |= {
        "LC_ALL": "C.UTF-8",
        "WINEPREFIX": str(workshop.folder / "wine"),
        "WINEPATH": str(prefix / "Library" / "bin"),
        "WINEDEBUG": "-all",
        "WINEDLLOVERRIDES": "ucrtbase=n,b",  # Wine's own lacks complex functions that NumPy calls
    }
    mcacore = ("wine", prefix / "python.exe", "-m", "mcacore")
    workshop.check(*mcacore)
    check_streams(workshop, *mcacore)
    print(f"built and verified {wheel.relative_to(ROOT)}")


if __name__ == "__main__":
    main()
