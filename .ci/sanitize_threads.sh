#!/usr/bin/env bash
# Run the tests of threads and shards under gcc's ThreadSanitizer, on Linux. Arguments go to pytest.
#
# Python itself is not instrumented, but the sanitizer sees its locks, the GIL among them. So it
# reports any memory that two threads touch in our C or Cython with no lock handed between them.
set -euo pipefail
cd "$(dirname "$0")/.."
copy=$PWD/build/sanitize-threads
[[ ${CC:-} == *gcc* ]] || CC=gcc

CC=$CC CFLAGS="-O1 -g1 -fsanitize=thread" bash .ci/instrumented_copy.sh "$copy"
cd "$copy"

# Reports go to files, since pytest swallows standard error.
export TSAN_OPTIONS="log_path=$copy/report:report_thread_leaks=0:die_after_fork=0:ignore_noninstrumented_modules=1"
export PYTHONPATH=$copy
# The sanitizer cannot follow a wrapper script, nor the widest randomisation of addresses.
python=$(python -c "import sys; print(sys.executable)")
tests="
import os, sys, pytest
del os.environ['LD_PRELOAD']  # samtools and other children run as they are
sys.exit(pytest.main(sys.argv[1:]))"

status=0
setarch --addr-no-randomize env LD_PRELOAD="$(gcc -print-file-name=libtsan.so)" "$python" -c "$tests" \
    --quiet -m 'not unsanitized' -k 'not processes and not fork' \
    tests/alignments/test_{shards,seeking}.py tests/scan/test_threads.py tests/test_free_threading.py \
    "$@" || status=1
if compgen -G 'report.*' >/dev/null; then
    cat report.*
    status=1
fi
exit "$status"
