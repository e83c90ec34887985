"""Build the musllinux wheel, and run it in a Python that is built on musl from Debian's sources.

soundfile has no wheel for musl, so libsndfile is built too. Both stay in build/musl for next time.
"""

import os
import platform
import shutil
from pathlib import Path

from workshop import CROSS_TOOLS, PYTHON, ROOT, Workshop, need

MACHINE = platform.machine()
NUMPY = "numpy<2"  # later wheels have packed relocations, which musl before 1.2.4 cannot load
STATIC = ["--disable-shared", "--with-pic"]
# Debian's source packages, in the order of building, with the options of their `configure`.
SOURCES = {
    "zlib": ["--static"],
    "libffi": [*STATIC, "--disable-docs", "--disable-multi-os-directory"],
    "libogg": STATIC,
    "libvorbis": STATIC,
    "flac": [*STATIC, "--disable-cpplibs", "--disable-programs", "--disable-examples"],
    "opus": [*STATIC, "--disable-extra-programs", "--disable-doc"],
    "libsndfile": ["--disable-static", "--disable-full-suite", "--disable-mpeg"],
    f"python{PYTHON}": ["--disable-test-modules", "--without-ensurepip"],
}
# CPython asks the compiler for its folders, and musl-gcc would answer for the glibc one behind it.
WITHOUT_GLIBC = {
    "configure": (b"$CC --print-multiarch", b"true"),
    "setup.py": (b"self.add_multiarch_paths()", b"pass"),
}


def download(workshop: Workshop, name: str) -> Path:
    """Unpack a package's upstream source. The machine's own package state is left alone."""
    state, source = workshop.folder / "apt", workshop.folder / name
    options = {
        "Dir::Etc::SourceList": state / "sources.list",
        "Dir::Etc::SourceParts": os.devnull,
        "Dir::State": state,
        "Dir::State::status": os.devnull,
        "Dir::Cache": state,
        "APT::Sandbox::User": "root",
    }
    apt = ("apt-get", "-qq", *(f"--option={key}={value}" for key, value in options.items()))
    if not state.exists():
        release = f"Release: {platform.freedesktop_os_release()['VERSION_CODENAME']}"
        line = "deb-src $(REPO_URI) $(RELEASE) main"
        lines = workshop.run("apt-get", "indextargets", "--format", line, release).splitlines()
        (state / "lists" / "partial").mkdir(parents=True)
        (state / "sources.list").write_text(f"{lines[0]}\n")
        workshop.run(*apt, "update")
    workshop.run(*apt, "source", "--download-only", name, inside=state)
    [archive] = state.glob(f"{name}_*.orig.tar.*[z2]")
    shutil.rmtree(source, ignore_errors=True)
    source.mkdir()
    workshop.run("tar", "--extract", "--strip-components=1", "--file", archive, inside=source)
    return source


def build_python(workshop: Workshop) -> Path:
    """Return the prefix that holds it, and libsndfile."""
    prefix = workshop.folder / "root"
    kernel = prefix / "kernel"  # musl brings no headers of Linux
    if not kernel.exists():
        kernel.mkdir(parents=True)
        for folder in ("linux", "asm-generic", f"{MACHINE}-linux-gnu/asm"):
            (kernel / Path(folder).name).symlink_to(f"/usr/include/{folder}")
    variables = {
        "CC": "musl-gcc",
        "CFLAGS": "-O0 -g0 -fPIC",  # quick to build, and fast enough for two commands
        "CPPFLAGS": f"-I{prefix}/include -I{kernel}",
        "LDFLAGS": f"-L{prefix}/lib",
        "PKG_CONFIG_LIBDIR": f"{prefix}/lib/pkgconfig",
    }
    for name, options in SOURCES.items():
        if (done := prefix / f"{name}.done").exists():
            continue
        source = download(workshop, name)
        steps = [
            ("./configure", f"--prefix={prefix}", *options),
            ("make", f"--jobs={os.cpu_count()}"),
            ("make", "install"),
        ]
        if not (source / "configure").exists():
            steps.insert(0, ("autoreconf", "--install"))
        for file, (old, new) in WITHOUT_GLIBC.items() if name.startswith("python") else ():
            (source / file).write_bytes((source / file).read_bytes().replace(old, new))
        for step in steps:
            workshop.run(*step, inside=source, variables=variables)
        done.touch()
    return prefix


def main() -> None:
    need({"musl-gcc": "Debian's musl-tools", "make": "Debian's", "pkg-config": "Debian's"})
    need({"autoreconf": "Debian's autoconf, automake and libtool", "autogen": "Debian's"})
    workshop = Workshop(ROOT / "build" / "musl", CROSS_TOOLS)
    prefix, tag = build_python(workshop), f"musllinux_1_2_{MACHINE}"
    wheel = workshop.cross_build(tag, "musl-gcc", prefix / "include" / f"python{PYTHON}")
    site = prefix / "lib" / f"python{PYTHON}" / "site-packages"
    workshop.install_for([tag, f"musllinux_1_1_{MACHINE}"], site, wheel, NUMPY)
    # Where soundfile looks first.
    (site / "_soundfile_data").mkdir(exist_ok=True)
    (site / "_soundfile_data" / "__init__.py").touch()
    shutil.copy(prefix / "lib/libsndfile.so", site / f"_soundfile_data/libsndfile_{MACHINE}.so")
    workshop.check(prefix / "bin" / f"python{PYTHON}", "-m", "mcacore")
    print(f"built and verified {wheel.relative_to(ROOT)}")


if __name__ == "__main__":
    main()
