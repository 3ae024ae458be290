#!/bin/bash
# Every function of libc that takes a descriptor or a stream is interposed, or listed in shim/harmless.txt.
. "$(dirname "$0")/lib.sh"

"$SOURCE/t/libc-symbols.sh" >candidates
nm -Dj --defined-only "$SHIM" | sort >interposed
grep -v '^#' "$SOURCE/shim/harmless.txt" | xargs -n 1000 printf '%s\n' | sort >harmless

# accounted_for LIST...: prints what none of them has.
accounted_for() {
    ! sort -u "$@" | comm -23 candidates - | grep .
}

check "the search finds descriptors, streams, renamed functions and undeclared ones" \
    holds "$(grep -cxE 'pread64|fgetws|__isoc99_fscanf|_IO_getc' candidates)" -eq 4
check "and passes over the rest" holds "$(grep -cxE 'strlen|malloc|getpid' candidates)" -eq 0
check "each is interposed or harmless" accounted_for interposed harmless
check "none is both" holds -z "$(comm -12 interposed harmless)"
check "one that is neither would be named" holds "$(accounted_for <(grep -vx readv interposed) harmless)" = readv
check "the shim needs only libc" holds "$(objdump -p "$SHIM" | awk '$1 == "NEEDED" && $2 !~ /^ld-linux/ { print $2 }')" = libc.so.6
check "and calls nothing that prints, aborts or starts a thread" \
    holds -z "$(nm -Dju "$SHIM" | grep -E '^(v?f?printf|f?puts|perror|abort|__assert_fail|exit|pthread_create)@')"
done_testing
