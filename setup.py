"""Compile every Cython module against the limited API, so one wheel serves Python 3.11 on."""

import os
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

KERNELS = Path("pileup/_kernels")


def extension(source: Path) -> Extension:
    kernels = sorted(KERNELS.iterdir()) if source.stem == "_scanner" else []
    return Extension(
        ".".join(source.with_suffix("").parts),
        [source.as_posix(), *(file.as_posix() for file in kernels if file.suffix == ".c")],
        include_dirs=[KERNELS.as_posix()],
        depends=[file.as_posix() for file in kernels if file.suffix == ".h"],
        define_macros=[("Py_LIMITED_API", "0x030B0000")],
        # Debug information triples the build time; CFLAGS, when given, decides instead.
        extra_compile_args=[] if sys.platform == "win32" or "CFLAGS" in os.environ else ["-g0"],
        py_limited_api=True,
    )


setup(
    ext_modules=cythonize(
        [extension(source) for source in sorted(Path("pileup").rglob("*.pyx"))],
        build_dir="build/cython",
        compiler_directives={
            "language_level": 3,
            "auto_pickle": False,
            "boundscheck": False,
            "cdivision": True,
            "initializedcheck": False,
            "wraparound": False,
        },
    ),
    options={"bdist_wheel": {"py_limited_api": "cp311"}, "build_ext": {"parallel": os.cpu_count()}},
)
