#!/usr/bin/env bash
# Fuzz with Atheris, under AddressSanitizer: fuzz.sh SECONDS_PER_TARGET [TARGET...]. Needs clang.
set -euo pipefail
cd "$(dirname "$0")/.."
work=$PWD/build/fuzz
seconds=$1
shift

CC=clang CFLAGS="-O1 -g1 -fsanitize=address,fuzzer-no-link" \
    bash .ci/instrumented_copy.sh "$work/tree"
cd "$work/tree"
runtime=$(python -c 'import atheris; print(atheris.path())')/asan_with_fuzzer.so
export ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1:malloc_context_size=0
export PYTHONPATH=$PWD OPENBLAS_NUM_THREADS=1

(($#)) || set -- lines layout events compressed indexes regions reads alignments
for target; do
    echo "Fuzzing $target; a finding is saved as $work/$target-*"
    LD_PRELOAD=$runtime python -m tests.fuzz "$target" "$work/corpus/$target" \
        -max_total_time="$seconds" -max_len=1500 -timeout=30 -detect_leaks=0 \
        -artifact_prefix="$work/$target-"
done
