#!/bin/bash
# Every function of libc that takes a descriptor or a stream is interposed, or listed in shim/harmless.txt.
# Every one that takes a path is classed in shim/paths.txt.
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

# classed CLASSES: the functions in any of them.
classed() {
    sed -En "s/^($1) //p" "$SOURCE/shim/paths.txt" | xargs -n 1000 printf '%s\n' | sort
}

"$SOURCE/t/libc-symbols.sh" --paths >candidates
check "the search finds paths, patterns, templates and lists of paths" \
    holds "$(grep -cxE 'rmdir|chdir|mkstemp|chown|glob|nftw|fts_open|strlen|read' candidates)" -eq 7
check "each is classed" accounted_for <(classed 'served|passed|harmless|other')
check "once" holds -z "$(classed '[a-z]+' | uniq -d)"
check "the shim sees those that are served or passed on" holds -z "$(classed 'served|passed' | comm -23 - interposed)"
check "and no harmless one" holds -z "$(classed harmless | comm -12 - interposed)"

# Programs that were linked before glibc 2.27 have a glob that never calls gl_lstat.
if nm -D "$(cc -print-file-name=libc.so.6)" | grep -q ' glob@GLIBC_2.2.5'; then
    for version in 2.2.5 2.27; do
        cc -x c -o "glob-$version" - <<END
#include <glob.h>
#include <stdio.h>
__asm__(".symver glob, glob@GLIBC_$version");
static int plain(const char *path, void *status) { return puts("gl_stat") < 0; }
static int newer(const char *path, void *status) { return puts("gl_lstat") < 0; }
int main(void) { return glob("name", GLOB_ALTDIRFUNC, 0, &(glob_t){.gl_stat = plain, .gl_lstat = newer}); }
END
        check "glob of version $version stays that" same "./glob-$version"
    done
    check "and the two differ" holds "$(./glob-2.2.5) $(./glob-2.27)" = "gl_stat gl_lstat"
fi

check "the shim needs only libc" holds "$(objdump -p "$SHIM" | awk '$1 == "NEEDED" && $2 !~ /^ld-linux/ { print $2 }')" = libc.so.6
check "and calls nothing that prints, aborts or starts a thread" \
    holds -z "$(nm -Dju "$SHIM" | grep -E '^(v?f?printf|f?puts|perror|abort|__assert_fail|exit|pthread_create)@')"
done_testing
