#!/usr/bin/env bash
# Cross-build the Windows wheel with MinGW, install it in a Windows Python under Wine, and run the
# tests there. Needs `make build/answers`. Arguments go to pytest.
set -euo pipefail
cd "$(dirname "$0")/.."
source .ci/other_platforms.sh
work=$PWD/build/windows
root=$work/python
version=3.11 # Later ones call functions that Wine 8 lacks.
mingw=x86_64-w64-mingw32-gcc

need wine "install Debian's wine and wine64"
need $mingw "install Debian's gcc-mingw-w64-x86-64-win32"

# Wine is to download no .NET and no browser, and to start no debugger.
# With Wine's own C runtime, NumPy aborts.
export WINEDLLOVERRIDES="mscoree,mshtml,winedbg.exe=;ucrtbase=n,b"
export WINEPREFIX=$work/wine WINEDEBUG=-all
unset DISPLAY
trap 'wineserver --kill || true' EXIT

set_up() {
    conda_environment "$root" --platform win-64 python=$version
    rm -rf "${root:?}/lib" # micromamba puts pip there, where Wine might take it for Lib.
    # pip judges markers by this machine, so two requirements that Windows adds are named here.
    python -m pip install --quiet --no-compile --no-warn-conflicts --upgrade --only-binary :all: \
        --platform win_amd64 --python-version $version --target "$root/Lib/site-packages" \
        --group portable-test pip numpy isal deflate backports.zstd colorama tzdata
    python -m pip install --quiet --no-compile --no-deps --upgrade --target "$root/Lib/site-packages" \
        --group peers
    rm -r "$root"/Lib/site-packages/*polars* # It does not load under Wine.
    wine winecfg -v win10
    touch "$work/ready"
}

# setuptools takes the modules for this machine's, so they are renamed afterwards.
cross_build() {
    printf '[build_ext]\nlibraries = python3\nlibrary_dirs = %s\n' "$root/libs" >"$work/link.cfg"
    DIST_EXTRA_CONFIG=$work/link.cfg _PYTHON_HOST_PLATFORM=win-amd64 CC=$(cached $mingw) \
        CFLAGS="-DMS_WIN64 -DNDEBUG -I../../python/include" LDSHARED="$mingw -shared -static-libgcc -s" \
        build_wheel python "$work/wheel"
    python -m wheel unpack --dest "$work/wheel/source" "$work"/wheel/*.whl
    find "$work"/wheel/source/pileup-*/ -name '*.abi3.so' | while read -r module; do
        mv "$module" "${module%.abi3.so}.pyd"
    done
    python -m wheel pack --dest-dir "$work/wheel" "$work"/wheel/source/pileup-*/
}

# Python under Wine cannot use every kind of file as its standard streams, but it can use pipes.
windows_python() {
    : | wine "$root/python.exe" "$@" 2>&1 | cat
}

[[ $work/ready -nt pyproject.toml ]] || set_up
cross_build
windows_python -m pip uninstall --quiet --quiet --yes pileup
windows_python -m pip install --quiet --no-index --no-warn-script-location "Z:$(echo "$work"/wheel/*.whl)"
windows_python .ci/check_install.py

enter_copy_of_tests "$work/tests"
# A Dask cluster never starts under Wine: it waits for the clock to tick as on Windows.
PILEUP_ANSWERS=Z:$checkout/build/answers windows_python -m pytest --quiet -rsfE \
    --deselect tests/tables/test_frames.py::test_dask_on_a_cluster \
    --deselect tests/alignments/test_equals_samtools.py::test_a_dask_cluster \
    -o faulthandler_timeout=300 -o faulthandler_exit_on_timeout=true \
    --numprocesses auto --maxprocesses 4 --dist worksteal "$@"
