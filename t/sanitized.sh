#!/bin/bash
# sanitized.sh DIRECTORY SANITIZER 'PROGRAM...' TEST...: runs the tests on a copy of the UBSan build in which those
# programs are the sanitizer's. A report from any process fails the run, whether or not a test noticed.
set -eu
directory=$1 sanitizer=$2 programs=$3
shift 3

# Not under DIRECTORY, which a second user may be unable to reach.
tree=$(mktemp -d "${TMPDIR:-/var/tmp}/iol-sanitized.XXXXXX")
trap 'rm -rf "$tree"' EXIT
chmod 755 "$tree"
mkdir -m 1777 "$tree/reports"
tar -C "$directory/undefined" --exclude=obj --exclude=wrap -c . | tar -C "$tree" -x
for program in $programs; do
    cp "$directory/$sanitizer/$program" "$tree/$program"
done

# The commands leave their memory to exit. The daemon's is checked by the soak and by its fuzzer.
# To disable core dumps, or TSan to name functions, a sanitizer would call the linked-in setrlimit or mmap before it is
# ready for instrumented code. addr2line can name them afterwards. Some tests start `iol` with an LD_PRELOAD.
export ASAN_OPTIONS=log_path=$tree/reports/address:disable_coredump=0:detect_leaks=0:verify_asan_link_order=0
export UBSAN_OPTIONS=log_path=$tree/reports/undefined:print_stacktrace=1
export TSAN_OPTIONS=log_path=$tree/reports/thread:disable_coredump=0:symbolize=0:die_after_fork=0:atexit_sleep_ms=0
# In the preloaded shim TSan sees the calls of memcpy and strlen, but not the atomics that order them.
echo race:libiol-shim.so >"$tree/suppressions"
TSAN_OPTIONS+=:suppressions=$tree/suppressions
export IOL_UNDER_CHECKERS=1
status=0
IOL_SANITIZED=$sanitizer IOL_BUILD=$tree prove -j"$(nproc)" --exec '' "$@" || status=1
if [ -n "$(ls "$tree/reports")" ]; then
    head -n 60 "$tree"/reports/*
    status=1
fi
exit $status
