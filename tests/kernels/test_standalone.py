"""The kernels compiled without Python: NEON under qemu, and this CPU's own.

Here it shows which lines a kernel took, so one that declined everything would fail.
"""

import platform
import random
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import pileup
from tests.kernels.scans import CASES, scan, troubled_lines
from tests.random_lines import random_lines

KERNELS = Path(__file__).parents[2] / "pileup" / "_kernels"
DRIVER = Path(__file__).with_name("driver.c")
BEYOND_THE_DRIVER = ("indels kept", "shallow, indels kept", "all sums")


@pytest.fixture(scope="module", params=["native", "arm64"])
def programs(request, tmp_path_factory):
    """The command that runs each kernel."""
    if request.param == "native":
        compiler, runner, names = ["cc"], [], pileup.kernels()[:-1]
    else:
        compiler, runner, names = ["aarch64-linux-gnu-gcc", "-static"], ["qemu-aarch64"], ["neon"]
    missing = [tool for tool in (compiler[0], *runner) if not shutil.which(tool)]
    if missing or not names or not KERNELS.is_dir() or platform.system() == "Windows":
        pytest.skip(f"needs the sources, a kernel for this CPU, and {compiler[0]} {runner}")
    program = tmp_path_factory.mktemp("driver") / "driver"
    flags = ["-std=c11", "-O2", "-Wall", "-Wextra", "-Werror", f"-I{KERNELS}"]
    subprocess.run([*compiler, *flags, DRIVER, *KERNELS.glob("*.c"), "-o", program], check=True)
    return [[*runner, program, name] for name in names]


def rows_taken(program, text, style, filters):
    arguments = [
        style.samples,
        len(style.extra_columns),
        int(style.has_qualities),
        int(style.is_consensus),
        filters.get("min_base_quality", 0),
        filters.get("min_mapping_quality", 0),
    ]
    command = [*program, str(int(filters.get("qualities", 0))), *map(str, arguments)]
    output = subprocess.run(command, input=text, stdout=subprocess.PIPE, check=True).stdout
    return [tuple(map(int, line.split())) for line in output.splitlines()]


def rows_of_state_machine(text, style, filters):
    columns = scan("scalar", text, style, **filters).columns
    del columns["contig"]
    numbers = [c.view(np.uint8) if c.dtype.kind == "S" else c for c in columns.values()]
    return list(map(tuple, np.hstack([c.reshape(len(c), -1) for c in numbers]).tolist()))


def test_kernels_take_all_ordinary_lines_and_count_no_line_wrongly(programs):
    for case, (style, filters) in CASES.items():
        if case in BEYOND_THE_DRIVER:
            continue
        ordinary = b"".join(random_lines(random.Random(case), style, 200))
        troubled = b"".join(troubled_lines(style, case, 2000))
        valid = set(rows_of_state_machine(troubled, style, filters))
        for program in programs:
            taken = rows_taken(program, ordinary, style, filters)
            assert taken == rows_of_state_machine(ordinary, style, filters), case
            taken = rows_taken(program, troubled, style, filters)
            assert len(taken) > 200, case
            assert set(taken) <= valid, case
