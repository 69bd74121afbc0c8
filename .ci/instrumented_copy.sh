#!/usr/bin/env bash
# Copy the tree into the folder $1, and build it there with the CC and CFLAGS that are set.
#
# Tests find the package beside themselves, so in a copy they and their subprocesses cannot get
# the ordinary build. The copy's own build folder is kept, to compile only what changed.
set -euo pipefail
cd "$(dirname "$0")/.."
mkdir -p "$1"
find "$1" -mindepth 1 -maxdepth 1 ! -name build -exec rm -rf {} +
# tar is given only files: it fails if a folder changes, as when tests that run now add bytecode.
find pileup tests benchmarks examples docs ./*.md LICENSE pyproject.toml setup.py \
    \( -name '*.so' -o -name __pycache__ -o -path benchmarks/data \) -prune -o -type f -print0 |
    tar --create --format=posix --null --files-from - | tar --extract --directory "$1"
cd "$1"
LDSHARED="$CC -shared" python setup.py --quiet build_ext --inplace >build.log 2>&1 ||
    { cat build.log && exit 1; }
