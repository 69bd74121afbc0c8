"""Compile every Cython module against the limited API, so one wheel serves Python 3.11 on."""

import os
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

KERNELS = Path("pileup/_kernels")
# Cython's support code goes once into this module, not into each of ours: half the build time.
RUNTIME = "pileup._cython_runtime"


def compiler_flags() -> list[str]:
    """Optimise, and leave out debug information, unless CFLAGS speaks of that very setting.

    CFLAGS replaces Python's own flags, so any value without -O would give unoptimised code.
    """
    if sys.platform == "win32":
        return []
    given = os.environ.get("CFLAGS", "").split()
    return [flag for flag in ("-O3", "-g0") if not any(old[:2] == flag[:2] for old in given)]


def extension(name: str, *sources: Path) -> Extension:
    kernels = sorted(KERNELS.iterdir()) if name == "pileup._scan.scanner" else []
    return Extension(
        name,
        [file.as_posix() for file in (*sources, *kernels) if file.suffix != ".h"],
        include_dirs=[KERNELS.as_posix()],
        depends=[file.as_posix() for file in kernels if file.suffix == ".h"],
        define_macros=[("Py_LIMITED_API", "0x030B0000")],
        extra_compile_args=compiler_flags(),
        py_limited_api=True,
    )


modules = [
    extension(".".join(source.with_suffix("").parts), source)
    for source in sorted(Path("pileup").rglob("*.pyx"))
]

setup(
    ext_modules=cythonize(
        [extension(RUNTIME), *modules],
        shared_utility_qualified_name=RUNTIME,
        build_dir="build/cython",
        cache=os.environ.get("CYTHON_CACHE_DIR"),
        compiler_directives={
            "language_level": 3,
            "auto_pickle": False,
            "autotestdict": False,
            "boundscheck": False,
            "cdivision": True,
            "initializedcheck": False,
            "wraparound": False,
        },
    ),
    options={"bdist_wheel": {"py_limited_api": "cp311"}, "build_ext": {"parallel": os.cpu_count()}},
)
