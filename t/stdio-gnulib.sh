#!/bin/bash
# The stdio tests of Debian's gnulib give the same results with and without iol stdio. `make test-gnulib` runs this.
#
# They are compiled straight against libc, in a scratch directory, so that gnulib's replacements hide nothing. A test that
# finds fault with the stock libc must therefore fail at the same assertion with iol stdio.
. "$(dirname "$0")/lib.sh"
# These programs read too little to earn the cache.
export IOL_ADMIT=all

GNULIB=${GNULIB:-/usr/share/gnulib}
TESTS=(fbufmode fclose fdopen fflush fflush2 fgetc fopen fopen-gnu fpending fpurge fputc fread freadable freadahead
    freading freadptr freadptr2 freadseek freopen fseek fseeko fseeko3 fseeko4 fseterr ftell ftell3 ftello ftello3
    ftello4 fwritable fwrite fwriting getdelim getline getndelim2 perror perror2 popen read-file)

# These reach into FILE, as they do in coreutils and the other programs that carry them.
HELPERS=(fbufmode fpurge freadahead freadptr freadseek fseterr getndelim2 memchr2 read-file)

cat >config.h <<'END'
#pragma once
#define _GNU_SOURCE 1
#include <limits.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>
#define HAVE_STDIO_EXT_H 1
#define HAVE___FPURGE 1
#define HAVE___FLBF 1
#define HAVE___FBUFSIZE 1
#define HAVE___FREADABLE 1
#define HAVE___FWRITABLE 1
#define HAVE___FREADING 1
#define HAVE___FWRITING 1
#define HAVE_FLOCKFILE 1
#define HAVE_FUNLOCKFILE 1
#define HAVE_UNISTD_H 1
#ifndef __GLIBC__
#define HAVE___FREADAHEAD 1
#define HAVE___FREADPTR 1
#define HAVE___FREADPTRINC 1
#define HAVE___FSETERR 1
#endif
#define O_BINARY 0
#define O_TEXT 0
#define _GL_INLINE_HEADER_BEGIN
#define _GL_INLINE_HEADER_END
#define _GL_INLINE static inline
#define _GL_UNUSED __attribute__((unused))
#define _GL_ATTRIBUTE_MAYBE_UNUSED _GL_UNUSED
#define _GL_ATTRIBUTE_FALLTHROUGH
#define _GL_ATTRIBUTE_PURE
#define _GL_ATTRIBUTE_MALLOC
#define _GL_ATTRIBUTE_DEALLOC_FREE
#define memset_explicit memset
int fpurge(FILE *stream);
END
cp -r "$GNULIB/tests" tests

# compile LIBC COMPILER: one object file for each test, and an archive of the helpers.
compile() {
    local name flags=(-O1 -w -I.. -I../tests -iquote "$GNULIB/lib" -c) helpers=()
    for name in "${HELPERS[@]}"; do
        [[ $1 == musl && $name =~ ^(freadahead|freadptr|fseterr)$ ]] || helpers+=("$name")
    done
    mkdir "$1" && cd "$1" || return
    printf '%s\n' "${TESTS[@]/#/../tests/test-}" "${helpers[@]/#/$GNULIB/lib/}" |
        xargs -P "$(nproc)" -I{} "$2" "${flags[@]}" {}.c && ar rc helpers.a "${helpers[@]/%/.o}"
}

# results LIBC RUNNER LINKER...: links the tests afresh, runs them, and prints the status and complaint of each.
results() {
    local name script scripts
    cd "$1" || return
    printf 'test-%s\n' "${TESTS[@]}" | xargs -P "$(nproc)" -I{} "${@:3}" {}.o helpers.a -o {} >&2 || return
    for name in "${TESTS[@]}"; do
        mapfile -t scripts < <(grep -lE "\./test-$name\\$|test-$name " ../tests/test-{f,p}*.sh)
        for script in "${scripts[@]:-./test-$name}"; do
            [[ $script != *.sh ]] || script="sh $script"
            # shellcheck disable=SC2086 # both are commands with arguments
            srcdir=../tests EXEEXT='' $2 $script >output 2>&1 </dev/null
            echo "$? $script $(grep -a assertion output)"
        done
    done 2>/dev/null | sort -u
}

# baseline LIBC LINKER...
baseline() {
    (results "$1" env "${@:2}") >"$1.expected" && holds "$(grep -c '^0 ' "$1.expected")" -ge 35
}

# agrees LIBC RUNNER LINKER...
agrees() {
    (results "$@") >got && diff "$1.expected" got
}

builds() {
    (compile "$@")
}

tally() {
    echo "# stock $1 passes $(grep -c '^0 ' "$1.expected") of $(wc -l <"$1.expected")"
    sed -n '/^0 /!s/^/#   /p' "$1.expected"
}

ulimit -c 0
start_daemon --cache-size 128M
iol warm tests/test-f*.sh >/dev/null

check "they build on glibc" builds glibc cc
check "they run on stock glibc" baseline glibc cc
tally glibc
check "the same results preloaded" raises hit_bytes 1 raises stdio_bytes 1 agrees glibc "iol run --" cc
check "the same results relinked" raises hit_bytes 1 raises stdio_bytes 1 agrees glibc env iol-cc
check "the same results relinked statically" raises hit_bytes 1 raises stdio_bytes 1 agrees glibc env iol-cc -static

check "they build on musl" builds musl musl-gcc
check "they run on stock musl" baseline musl musl-gcc
tally musl
check "the same results preloaded on musl" raises hit_bytes 1 raises stdio_bytes 1 agrees musl "iol run --" musl-gcc
check "the same results relinked on musl" raises hit_bytes 1 raises stdio_bytes 1 agrees musl env iol-cc --musl

done_testing
