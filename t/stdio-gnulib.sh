#!/bin/bash
# The stdio tests of Debian's gnulib give the same results with and without iol stdio. `make test-gnulib` runs this;
# it takes minutes, and builds in a scratch folder.
. "$(dirname "$0")/lib.sh"

MODULES=(closein fbufmode fclose fdopen fflush fopen fopen-gnu fpending fpurge freadable freadahead freading freadptr
    freadseek freopen freopen-safer fseek fseeko fseterr ftell ftello fwritable fwriting getdelim getline getndelim2
    perror popen read-file stdio yesno)

# configured FOLDER VARIABLE=VALUE...
configured() {
    mkdir "$1" && (cd "$1" && ../source/configure CFLAGS=-O1 "${@:2}" && make -j"$(nproc)")
}

# results FOLDER RUNNER MAKE_ARGUMENT...: links the test programs afresh, runs them, and prints a line for each.
results() {
    find "$1/gltests" -maxdepth 1 -type f \( -name '*.trs' -o -name 'test-*' -executable \) -delete
    make -C "$1/gltests" -j"$(nproc)" check TESTS= "${@:3}" >&2 || return 1
    iol warm source/gltests >&2
    $2 make -C "$1/gltests" check "${@:3}" | grep -E '^(PASS|FAIL|SKIP|XFAIL|XPASS|ERROR): ' | sort
}

# baseline FOLDER
baseline() {
    results "$1" env >"$1.expected" && holds "$(grep -c '^PASS: test-f\(seek\|tell\|read\)' "$1.expected")" -ge 20
}

# agrees FOLDER RUNNER MAKE_ARGUMENT...
agrees() {
    results "$@" >got && diff "$1.expected" got
}

tally() {
    echo "# $1: $(cut -d: -f1 "$1.expected" | uniq -c | xargs)"
}

start_daemon --cache-size 128M
check "gnulib-tool makes the tests" gnulib-tool --create-testdir --dir=source --single-configure \
    --without-c++-tests --without-longrunning-tests --without-privileged-tests "${MODULES[@]}"

check "they build on glibc" configured glibc
check "they run on stock glibc" baseline glibc
tally glibc
check "the same results relinked" raises stdio_bytes 1 agrees glibc env CCLD=iol-cc
check "the same results relinked statically" raises stdio_bytes 1 agrees glibc env CCLD="iol-cc -static"
check "the same results preloaded" raises stdio_bytes 1 agrees glibc "iol run --"

check "they build on musl" configured musl CC=musl-gcc LDFLAGS=-static
check "they run on stock musl" baseline musl
tally musl
check "the same results relinked on musl" raises stdio_bytes 1 agrees musl env CCLD="iol-cc --musl"

done_testing
