#!/usr/bin/env bash
# Cross-build the ARM64 wheel, and run the tests on it with Debian's ARM64 Python under qemu.
# Needs Debian 12, qemu-user and gcc-aarch64-linux-gnu. Arguments go to pytest.
set -euo pipefail
cd "$(dirname "$0")/.."
work=$PWD/build/arm64
root=$work/root

fetch_python() {
    local apt=(
        -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64 -o Debug::NoLocking=1
        -o "Dir::State=$work/apt" -o "Dir::State::status=$work/apt/status" -o "Dir::Cache=$work/apt"
    )
    mkdir -p "$work"/apt/{lists,archives}/partial "$root"
    touch "$work/apt/status"
    apt-get "${apt[@]}" update
    apt-get "${apt[@]}" install --yes --download-only --no-install-recommends \
        python3.11 libpython3.11-dev libstdc++6
    for package in "$work"/apt/archives/*.deb; do
        dpkg-deb --extract "$package" "$root"
    done
}

install() {
    python -m pip install --quiet --no-compile --no-warn-conflicts --upgrade --target "$work/site" \
        --python-version 3.11 --only-binary :all: \
        --platform linux_aarch64 --platform manylinux2014_aarch64 --platform manylinux_2_28_aarch64 \
        "$@"
}

[[ -x $root/usr/bin/python3.11 ]] || fetch_python

rm -rf "$work/source" "$work/wheel" "$work/tests"
mkdir -p "$work/source" "$work/tests"
git ls-files -z | xargs -0 cp --parents --preserve=timestamps --target-directory "$work/source"
_PYTHON_HOST_PLATFORM=linux-aarch64 CC=aarch64-linux-gnu-gcc LDSHARED="aarch64-linux-gnu-gcc -shared" \
    CFLAGS="-I$root/usr/include/python3.11 -idirafter $root/usr/include" \
    python -m pip wheel --quiet --no-deps --no-build-isolation --wheel-dir "$work/wheel" "$work/source"
install "$work"/wheel/*.whl pytest pytest-xdist pysam pandas polars pyarrow duckdb scipy \
    "dask[dataframe,distributed]"

# Tests start sys.executable, so that has to be something that this machine can run.
printf '#!/bin/sh\nexec qemu-aarch64 -L "%s" -0 "%s" "%s" "$@"\n' \
    "$root" "$work/python" "$root/usr/bin/python3.11" >"$work/python"
chmod +x "$work/python"

# Away from the source, so that the wheel is what gets imported.
cp -r tests benchmarks examples docs ./*.md pyproject.toml "$work/tests"
cd "$work/tests"
export PYTHONHOME=$root/usr PYTHONPATH=$work/site
"$work/python" -c 'import pileup; assert pileup.kernels() == ["neon", "scalar"]'
# mappy has no ARM64 wheel to install, and qemu itself aborts when a process with threads forks.
"$work/python" -m pytest --quiet --numprocesses auto --dist worksteal -m 'not unsanitized' \
    --ignore=tests/analysis/test_real_reads.py \
    --deselect=tests/scan/test_processes.py::test_parent_and_child_both_read_on_after_a_fork "$@"
