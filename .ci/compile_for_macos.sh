#!/usr/bin/env bash
# Compile and link every module for both kinds of Mac, with Zig's clang. Nothing is run.
set -euo pipefail
cd "$(dirname "$0")/.."
source .ci/other_platforms.sh
work=$PWD/build/macos
export ZIG_GLOBAL_CACHE_DIR=$work/zig-cache

for names in "aarch64 osx-arm64 arm64" "x86_64 osx-64 x86_64"; do
    read -r processor platform tag <<<"$names"
    conda_environment "$work/$tag/python" --platform "$platform" --no-deps python=3.11
    zig="python -m ziglang cc -target $processor-macos.11.0"
    _PYTHON_HOST_PLATFORM=macosx-11.0-$tag CC=$zig LDSHARED="$zig -shared -undefined dynamic_lookup" \
        CFLAGS="-DNDEBUG -I../../python/include/python3.11" build_wheel python "$work/$tag/wheel"
    abi3audit --strict --summary "$work/$tag"/wheel/*.whl
done
