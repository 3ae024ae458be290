#!/bin/bash
# Seeded random stream operations give the same transcript on a stock libc and on iol stdio. SEEDS=N runs more.
. "$(dirname "$0")/lib.sh"
# A stream has a window only once its file is admitted, and most of these change the file before they earn that.
export IOL_ADMIT=all

SEEDS=${SEEDS:-40}
mkdir pristine
(cd pristine && stream-ops make "$SEEDS")

# transcript COMMAND...: on fresh files, since the operations change some.
transcript() {
    rm -rf files && cp -r pristine files && { [ -z "$daemon_pid" ] || iol warm files >&2; } &&
        (cd files && "$@" run "$SEEDS")
}

# agrees LIBC COMMAND...
agrees() {
    transcript "${@:2}" >got || { tail -n 3 got; return 1; }
    holds "$(grep -c '^closed' got)" -eq "$SEEDS" || return 1
    cmp "$1.expected" got || { diff -U 8 "$1.expected" got | head -n 24; return 1; }
}

agrees_through_windows() {
    raises stdio_window_bytes $((SEEDS * 5000)) agrees "$@"
}

transcript stream-ops >glibc.expected
transcript stream-ops-musl-stock >musl.expected
check "glibc, with no daemon" agrees glibc stream-ops-shared
check "musl, with no daemon" agrees musl stream-ops-musl

start_daemon --cache-size 128M
check "glibc, preloaded" agrees_through_windows glibc iol run -- stream-ops
check "glibc, relinked" agrees_through_windows glibc stream-ops-shared
check "glibc, relinked statically" agrees_through_windows glibc stream-ops-static
check "glibc, with the archive and preloaded too" agrees_through_windows glibc iol run -- stream-ops-archive
check "glibc, without AVX-512" \
    agrees_through_windows glibc env GLIBC_TUNABLES=glibc.cpu.hwcaps=-AVX512BW stream-ops-shared
check "musl, relinked" agrees_through_windows musl stream-ops-musl
check "musl, preloaded" agrees_through_windows musl iol run -- stream-ops-musl-dynamic

check "glibc, with an unknown layout" \
    raises stdio_unknown_layout "$SEEDS" agrees glibc env IOL_FAULTS=stdio-layout stream-ops-shared
check "musl, with an unknown layout" \
    raises stdio_unknown_layout "$SEEDS" agrees musl env IOL_FAULTS=stdio-layout stream-ops-musl

done_testing
