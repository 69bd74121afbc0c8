#!/usr/bin/env bash
# Run the tests on installed wheels with the newest Pythons, from conda-forge: the wheel in dist/
# for those with a GIL, and one of its own for each without. PYTHONS narrows the choice.
# Needs `make wheel build/answers`. Arguments go to pytest.
set -euo pipefail
cd "$(dirname "$0")/.."
source .ci/other_platforms.sh
export PILEUP_ANSWERS=$checkout/build/answers

install() {
    python -m pip --python "$python" install --quiet --no-compile --no-warn-conflicts "$@"
}

set_up() {
    conda_environment "$work/python" "python=${version%t}=*_cp${version/./}" pip
    install --group build
    install_test_libraries "$python"
    touch "$work/ready"
}

status=0
for version in ${PYTHONS:-3.14 3.15 3.14t}; do
    echo "Python $version"
    cd "$checkout"
    work=$checkout/build/python$version
    python=$work/python/bin/python
    wheels=$checkout/dist
    [[ $work/ready -nt pyproject.toml ]] || set_up
    if [[ $version == *t ]]; then
        wheels=$work/wheel
        CC=$(cached gcc) LDSHARED="gcc -shared" CFLAGS="-DNDEBUG -Werror=implicit-function-declaration" \
            build_wheel "$python" "$wheels"
    fi
    install --force-reinstall --no-deps "$wheels"/*.whl
    install "$wheels"/*.whl
    enter_copy_of_tests "$work/tests"
    "$python" .ci/check_install.py
    run_tests "$python" "$@" || status=1
done
exit $status
