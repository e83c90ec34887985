"""Every SIMD header includes what it needs and has a guard, so the order of includes is free."""

import platform
import subprocess
from pathlib import Path

import pytest

KERNELS = Path(__file__).parents[2] / "src/mcacore/_ext"
HEADERS = sorted(path.relative_to(KERNELS).as_posix() for path in KERNELS.glob("simd/**/*.h"))
KERNEL_FOLDERS = sorted(path.parent for path in KERNELS.glob("simd/*/*/*.c"))

AVX2 = ["-mavx2", "-mfma", "-mbmi2", "-mpclmul"]
AVX512 = [*AVX2, "-mavx512f", "-mavx512bw", "-mavx512dq", "-mavx512vl"]
FLAGS = {"generic": [], "sse2": [], "avx2": AVX2, "avx512": AVX512, "neon": []}
ON_X86 = platform.machine().lower() in ("x86_64", "amd64")


@pytest.fixture
def complaints(program):
    """What the compiler says against a file that only includes some headers."""

    def compile_includes(headers, backend="generic"):
        if backend not in ("generic", "neon") and not ON_X86:
            pytest.skip("needs a compiler for x86")
        compiler = program("aarch64-linux-gnu-gcc" if backend == "neon" and ON_X86 else "cc")
        options = ["-std=c11", "-fsyntax-only", "-Werror=implicit-function-declaration"]
        options += [f"-I{KERNELS}", f"-DSIMD_{backend.upper()}", *FLAGS[backend]]
        source = "".join(f'#include "{header}"\n' for header in headers)
        done = subprocess.run(
            [compiler, *options, "-xc", "-"], input=source, capture_output=True, text=True
        )
        return done.stderr if done.returncode else ""

    return compile_includes


def backend_of(header):
    name = Path(header).stem
    if name == "fold":  # which is empty without carry-less multiplication
        return "avx2"
    return name if name in FLAGS else "generic"


@pytest.mark.parametrize("header", HEADERS)
def test_a_header_compiles_alone_and_twice(header, complaints):
    times = 1 if header == "simd/dsp/samples/samples.h" else 2  # only samples.c includes it
    assert not complaints([header] * times, backend_of(header))


@pytest.mark.parametrize("folder", KERNEL_FOLDERS, ids=lambda folder: folder.name)
def test_the_headers_of_a_kernel_compile_together(folder, complaints):
    assert not complaints(sorted(folder.glob("*.h"), reverse=True))
