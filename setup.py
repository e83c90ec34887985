"""Build every `_ext/NAME.pyx`, and `_ext/simd/*/NAME/NAME.c` once for each back end."""

import os
import platform
import shlex
import sys
import sysconfig
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

KERNELS = Path("src/mcacore/_ext")
SIMD = KERNELS / "simd"
RUNTIME = "mcacore._ext._runtime"  # Cython's memoryview code, compiled once for all kernels
STABLE_ABI = {"define_macros": [("Py_LIMITED_API", "0x030B0000")], "py_limited_api": True}

# Instruction-set flags reach these objects only, so no wide instruction runs before the CPU check.
AVX2 = ["-mavx2", "-mfma", "-mbmi2", "-mpclmul"]
AVX512 = [*AVX2, "-mavx512f", "-mavx512bw", "-mavx512dq", "-mavx512vl"]
BACKEND_FLAGS = {
    "unix": {"avx2": AVX2, "avx512": AVX512},
    "msvc": {"avx2": ["/arch:AVX2"], "avx512": ["/arch:AVX512"]},
}
# Without contraction a float loop rounds alike in its vector body and its scalar remainder.
COMMON_FLAGS = {
    "unix": [
        "-std=c11",
        "-O3",
        "-g0",
        "-ffp-contract=off",
        "-fno-math-errno",
        "-fno-trapping-math",
    ],
    "msvc": ["/std:c11", "/O2"],
}
if sysconfig.get_platform().startswith(("win", "mingw")):
    COMMON_FLAGS["unix"].append("-D_USE_MATH_DEFINES")  # for M_PI; Python's headers ask MSVC only
    # GCC aligns Windows' stack to 16 bytes only, yet spills wider vectors with aligned moves.
    COMMON_FLAGS["unix"].append("-Wa,-muse-unaligned-vector-move")
COMMON_FLAGS["unix"] += shlex.split(os.environ.get("CFLAGS", ""))  # the builder has the last word


def target_backends() -> list[str]:
    target = os.environ.get("ARCHFLAGS") or sysconfig.get_platform()
    if target.endswith(("x86_64", "amd64")):
        return ["generic", "sse2", "avx2", "avx512"]
    if target.endswith(("aarch64", "arm64")):
        return ["generic", "neon"]
    return ["generic"]


class BuildKernels(build_ext):
    def finalize_options(self) -> None:
        super().finalize_options()
        self.parallel = self.parallel or os.cpu_count()

    def build_extension(self, ext: Extension) -> None:
        family = "msvc" if self.compiler.compiler_type == "msvc" else "unix"
        ext.extra_compile_args = COMMON_FLAGS[family]
        ext.libraries = [] if family == "msvc" else ["m"]
        ext.define_macros = [
            *ext.define_macros,
            *((f"HAVE_{backend.upper()}", "1") for backend in target_backends()),
        ]
        ext.include_dirs = [*ext.include_dirs, str(KERNELS)]
        name = ext.name.rpartition(".")[2]
        for source in SIMD.glob(f"*/{name}/{name}.c"):
            ext.depends = [str(path) for path in (source, *SIMD.rglob("*.h"))]
            ext.extra_objects = [
                self.compile_for(backend, source, family) for backend in target_backends()
            ]
        super().build_extension(ext)

    def compile_for(self, backend: str, source: Path, family: str) -> str:
        [compiled] = self.compiler.compile(
            [str(source)],
            output_dir=os.path.join(self.build_temp, backend),
            macros=[(f"SIMD_{backend.upper()}", "1")],
            include_dirs=[str(KERNELS)],
            extra_postargs=COMMON_FLAGS[family] + BACKEND_FLAGS[family].get(backend, []),
        )
        return str(compiled)


def extensions(sources: list[Path]) -> list[Extension]:
    modules = [Extension(RUNTIME, [str(KERNELS / "_runtime.c")], **STABLE_ABI)]
    modules += [Extension(f"mcacore._ext.{pyx.stem}", [str(pyx)], **STABLE_ABI) for pyx in sources]
    return list(
        cythonize(
            modules,
            include_path=["src"],
            shared_utility_qualified_name=RUNTIME,
            compiler_directives={
                "language_level": 3,
                "boundscheck": False,  # the wrappers in fec/ and dsp/ check every shape
                "wraparound": False,
                "cdivision": True,
                "initializedcheck": False,
            },
        )
    )


if __name__ == "__main__":
    if sys.platform == "darwin":  # the flags above suit one architecture, not a universal binary
        os.environ.setdefault("ARCHFLAGS", f"-arch {platform.machine()}")
    setup(
        ext_modules=extensions(sorted(KERNELS.glob("*.pyx"))),
        cmdclass={"build_ext": BuildKernels},
        options={"bdist_wheel": {"py_limited_api": "cp311"}},
    )
