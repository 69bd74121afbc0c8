#!/usr/bin/env bash
# Install the package as users do, outside the checkout, and run the main job. Needs `make wheel`.
set -euo pipefail
checkout=$(realpath "$(dirname "$0")/..")
check=$checkout/.ci/check_install.py
wheel=$(echo "$checkout"/dist/*.whl)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
unset PYTHONPATH

# Make the environment $2 with the interpreter $1, and set $python to its own.
new_environment() {
    "$1" -m venv --without-pip "$2"
    python=$scratch/$2/bin/python
}

pip_install() {
    "$checkout/.venv/bin/python" -m pip --python "$python" install --quiet --no-compile "$@"
}

# An interpreter for each version from 3.11 on. Free-threaded builds cannot load abi3 modules.
declare -A interpreters
while read -r candidate; do
    version=$("$candidate" -c '
import sys, sysconfig
assert sys.version_info >= (3, 11) and not sysconfig.get_config_var("Py_GIL_DISABLED")
print("%d.%d" % sys.version_info[:2])' 2>/dev/null) || continue
    interpreters[$version]=${interpreters[$version]:-$candidate}
done < <(
    set +e # Each of these fails if it finds nothing.
    type -aP python3 python3.{11..20}
    compgen -G "${PYENV_ROOT:-$HOME/.pyenv}/versions/*/bin/python3"
    compgen -G "${RUNNER_TOOL_CACHE:-/opt/hostedtoolcache}/Python/*/x64/bin/python3"
)

for version in "${!interpreters[@]}"; do
    echo "The wheel on Python $version, with no compiler on PATH"
    new_environment "${interpreters[$version]}" "wheel$version"
    (
        unset CC
        PATH=$scratch/wheel$version/bin
        pip_install --only-binary :all: "$wheel"
        "$python" "$check"
    )
done

echo "The wheel on a processor without AVX2"
# OpenBLAS, which NumPy loads, must choose its code by the emulated processor too.
emulated=(env -u OPENBLAS_CORETYPE qemu-x86_64 -cpu Nehalem "$python")
"${emulated[@]}" -c 'import pileup; assert "avx2" not in pileup.kernels()'
"${emulated[@]}" "$check" --in-process

echo "From git, with the oldest version that we allow of every dependency"
oldest=$(printf '%s\n' "${!interpreters[@]}" | sort -V | head -n 1)
new_environment "${interpreters[$oldest]}" from-git
"$checkout/.venv/bin/python" - "$checkout/pyproject.toml" >oldest.txt <<'END'
import sys, tomllib
project = tomllib.load(open(sys.argv[1], "rb"))["project"]
for group in project["dependencies"], *project["optional-dependencies"].values():
    print(*(line.replace(">=", "==") for line in group if ">=" in line), sep="\n")
END
pip_install "git+file://$checkout" --requirement oldest.txt pytest pytest-xdist duckdb
"$python" "$check"
# Away from the source, so that what was installed is what gets imported.
mkdir tree
cp -r "$checkout"/{tests,examples,pyproject.toml} tree
cd tree
"$python" -m pytest --quiet --numprocesses 2 -W ignore::DeprecationWarning \
    tests/tables tests/sources/test_compression.py \
    tests/cli/test_outputs.py tests/writers/test_pictures.py tests/alignments/test_faults.py \
    tests/counts/test_qualities_and_groups.py tests/calls tests/analysis/test_consensus.py
