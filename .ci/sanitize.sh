#!/usr/bin/env bash
# Run the tests under gcc's AddressSanitizer and UBSan, on Linux. Arguments go to pytest.
#
# With --quick first, it runs only the tests that are mainly of compiled code, two cases of each,
# with the best kernel. Those that compare the kernels still use them all.
set -euo pipefail
cd "$(dirname "$0")/.."
copy=$PWD/build/sanitize
[[ ${CC:-} == *gcc* ]] || CC=gcc

optimise=-O1 kernel_count=None selection=()
if [[ ${1:-} == --quick ]]; then
    shift
    # Unoptimised code compiles several times as fast, which matters more in so short a run.
    copy=$copy-quick optimise=-O0 kernel_count=1
    selection=(
        --cases 2 tests/kernels/test_agreement.py tests/fuzz tests/alignments tests/counts
        tests/calls tests/records tests/compat/test_pysam*.py tests/alleles
        tests/analysis/test_{consensus,coverage,events,methylation,variants}.py
        --ignore=tests/alignments/test_cram_processes.py # Mostly samtools, which is slow here.
    )
    unset PILEUP_CORPUS PILEUP_REAL_READS
fi

CC=$CC CFLAGS="$optimise -g1 -fsanitize=address,undefined -fno-sanitize-recover=all" \
    bash .ci/instrumented_copy.sh "$copy"
cd "$copy"

# Reports go to files, since pytest and the tests' own subprocesses swallow standard error.
export ASAN_OPTIONS="detect_leaks=0:allocator_may_return_null=1:malloc_context_size=2:log_path=$copy/report"
export UBSAN_OPTIONS="print_stacktrace=1:log_path=$copy/report"
export PYTHONPATH=$copy PYTHONMALLOC=malloc
runtime="$(gcc -print-file-name=libasan.so) $(gcc -print-file-name=libstdc++.so)"

status=0
skipped=()
for kernel in $(LD_PRELOAD=$runtime python -c "import pileup; print(*pileup.kernels()[:$kernel_count])"); do
    echo "Under the sanitizers, with the $kernel kernel"
    LD_PRELOAD=$runtime PILEUP_KERNEL=$kernel python -m pytest --quiet -m 'not unsanitized' \
        --numprocesses auto --maxprocesses 4 --dist worksteal "${selection[@]}" "${skipped[@]}" "$@" ||
        status=1
    # Once is enough for the tests that choose their own kernel, or are about supplying text.
    skipped=(--ignore=tests/kernels --ignore=tests/sources --ignore=tests/select --ignore=tests/compat
        --ignore=tests/alignments)
done
if compgen -G 'report.*' >/dev/null; then
    cat report.*
    status=1
fi
[[ -n ${kernel:-} ]] && exit "$status"
