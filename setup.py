"""Compile every Cython module against the limited API, so one wheel serves Python 3.11 on.

Free-threaded Python has no limited API, and gets a wheel for its own version.
"""

import os
import sys
import sysconfig
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

KERNELS = Path("pileup/_kernels")
# Cython's support code goes once into this module, not into each of ours: half the build time.
RUNTIME = "pileup._cython_runtime"
IS_LIMITED = not sysconfig.get_config_var("Py_GIL_DISABLED")
# Either way the classes are heap types, to which `pileup._pickles` can give their public module.
API_MACRO = ("Py_LIMITED_API", "0x030B0000") if IS_LIMITED else ("CYTHON_USE_TYPE_SPECS", "1")


def compiler_flags() -> list[str]:
    """Optimise, and leave out debug information, unless CFLAGS speaks of that very setting.

    CFLAGS replaces Python's own flags, so any value without -O would give unoptimised code.
    """
    if sys.platform == "win32":
        return []
    given = os.environ.get("CFLAGS", "").split()
    return [flag for flag in ("-O3", "-g0") if not any(old[:2] == flag[:2] for old in given)]


def c_folder(source: Path) -> Path:
    """The plain C of `name.pyx` is in `name_c/`, if it has any. The scanner's is the kernels."""
    if source == Path("pileup/_scan/scanner.pyx"):
        return KERNELS
    return source.with_name(f"{source.stem}_c")


def extension(name: str, sources: list[Path], folder: Path | None = None) -> Extension:
    c_files = sorted(folder.glob("*.c")) if folder else []
    headers = sorted({*folder.glob("*.h"), *KERNELS.glob("*.h")}) if folder else []
    flags = compiler_flags()
    if folder:
        # Calls between hidden functions are direct, and may be inlined.
        flags.append("/std:c11" if sys.platform == "win32" else "-fvisibility=hidden")
    return Extension(
        name,
        [file.as_posix() for file in (*sources, *c_files)],
        include_dirs=[path.as_posix() for path in dict.fromkeys([folder, KERNELS]) if path],
        depends=[file.as_posix() for file in headers],
        define_macros=[API_MACRO],
        extra_compile_args=flags,
        py_limited_api=IS_LIMITED,
    )


def module(source: Path) -> Extension:
    folder = c_folder(source)
    name = ".".join(source.with_suffix("").parts)
    return extension(name, [source], folder if folder.is_dir() else None)


def compiled_modules() -> list[Extension]:
    modules: list[Extension] = cythonize(
        [extension(RUNTIME, []), *map(module, sorted(Path("pileup").rglob("*.pyx")))],
        shared_utility_qualified_name=RUNTIME,
        build_dir="build/cython",
        nthreads=os.cpu_count() or 1,
        cache=os.environ.get("CYTHON_CACHE_DIR"),
        compiler_directives={
            "language_level": 3,
            "auto_pickle": False,
            "autotestdict": False,
            "boundscheck": False,
            "cdivision": True,
            "freethreading_compatible": True,
            "initializedcheck": False,
            "wraparound": False,
        },
    )
    # The largest first, so that no core is left compiling alone at the end.
    return sorted(modules, key=lambda module: -sum(map(os.path.getsize, module.sources)))


if __name__ == "__main__":
    setup(
        ext_modules=compiled_modules(),
        options={
            "bdist_wheel": {"py_limited_api": "cp311"} if IS_LIMITED else {},
            "build_ext": {"parallel": os.cpu_count()},
        },
    )
