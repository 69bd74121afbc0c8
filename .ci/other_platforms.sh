# shellcheck shell=bash
# What the scripts for other platforms and Pythons share. They source it in the checkout.
checkout=$PWD
export CYTHON_CACHE_DIR=${CYTHON_CACHE_DIR:-$checkout/build/cython-cache} CCACHE_NOHASHDIR=1
export PIP_ROOT_USER_ACTION=ignore
unset PYTHONPATH PYTHONDONTWRITEBYTECODE

# Stop unless the program $1 is on PATH. $2 says where to get it.
need() {
    command -v "$1" >/dev/null || { echo "This needs $1: $2" >&2 && exit 1; }
}

# Print the compiler $1, behind ccache if there is one.
cached() {
    if command -v ccache >/dev/null; then echo "ccache $1"; else echo "$1"; fi
}

# Make the environment $1 from conda-forge, unless it is there. The rest goes to micromamba.
conda_environment() {
    [[ ! -e $1/created ]] || return 0
    need micromamba "see https://mamba.readthedocs.io"
    rm -rf "$1"
    micromamba create --quiet --yes --override-channels --channel conda-forge --prefix "$@"
    touch "$1/created"
}

# Make $1 a new folder with copies of the other arguments, without anything that was built.
copy_into() {
    rm -rf "$1"
    mkdir -p "$1"
    tar --create --directory "$checkout" --exclude='*.so' --exclude=__pycache__ \
        --exclude=benchmarks/data "${@:2}" | tar --extract --directory "$1"
}

# Build a wheel into the folder $2 with the Python $1, and the CC and CFLAGS that are set.
build_wheel() {
    copy_into "$2/source" pileup README.md LICENSE pyproject.toml setup.py
    rm -f "$2"/*.whl
    "$1" -m pip wheel --quiet --no-deps --no-build-isolation --wheel-dir "$2" "$2/source"
}

# Go to a copy of the tests in $1: away from the source, what was installed gets imported.
enter_copy_of_tests() {
    copy_into "$1" .ci tests benchmarks examples docs README.md CONTRIBUTING.md LICENSE pyproject.toml
    cd "$1" || exit
}

# Run the tests with the Python $1. The rest goes to pytest.
run_tests() {
    local gil=()
    # DuckDB and other libraries of the tests would turn the GIL back on.
    [[ $("$1" -VV) != *free-threading* ]] || gil=(PYTHON_GIL=0)
    env "${gil[@]}" "$1" -m pytest --quiet -rsfE --numprocesses auto --maxprocesses 4 \
        --dist worksteal "${@:2}"
}

# Install for the Python $1 what the tests use. They skip what has no wheel for it yet.
install_test_libraries() {
    local pip=(python -m pip --python "$1" install --quiet --no-compile --no-warn-conflicts) library
    local list='import sys, tomllib
print(*tomllib.load(sys.stdin.buffer)["dependency-groups"]["portable-test"], end="")'
    "${pip[@]}" --no-deps --group peers
    for library in $(python -c "$list" <pyproject.toml) pysam; do
        "${pip[@]}" --only-binary :all: "$library" || echo "Going on without $library"
    done
}
