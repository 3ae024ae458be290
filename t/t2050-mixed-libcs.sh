#!/bin/bash
# One `iol run` serves glibc and musl programs, whichever starts which.
# shellcheck disable=SC2016 # the dollars in single quotes are for the inner shells
. "$(dirname "$0")/lib.sh"

make_text f 300000
start_daemon --cache-size 128M
iol warm f >/dev/null

# prints_the_file COMMAND...: silently, and from the cache.
prints_the_file() {
    raises stdio_window_bytes 250000 "$@" >got 2>errors </dev/null && cmp f got && cmp /dev/null errors
}

check "a dynamic musl program" prints_the_file iol run -- stream-cases-musl-dynamic whole f
check "one that a glibc shell starts" \
    prints_the_file iol run -- sh -c 'stream-cases-musl-dynamic whole f; true'
check "a glibc shell that a musl program starts" \
    prints_the_file iol run -- stream-cases-musl-dynamic command 'sed "" f'
check "a musl program that a static one starts" \
    prints_the_file iol run -- sh -c 'stream-cases-musl-stock command "stream-cases-musl-dynamic whole f"'
check "the two share an offset" same_with_hits "{ sed 700q; stream-cases-musl-dynamic first-line -; sed 2q; } <f"
check "and hand one on through vfork" same_with_hits "stream-cases-musl-dynamic vforked f"

check "a script that evaluates LD_PRELOAD keeps glibc's shim" \
    prints_the_file iol run -- sh -c 'eval "LD_PRELOAD=$LD_PRELOAD sed -e \"\" f"'
printf 'all:\n\t@stream-cases-musl-dynamic whole f\n' >Makefile
check "make passes it on as it is" prints_the_file iol run -- make

mkdir -p "a b/"{bin,musl}
cp "$BUILD/bin/iol" "a b/bin" && cp -a "$BUILD/lib" "a b" && cp -a "$BUILD/musl/lib" "a b/musl"
check "from a directory whose name LD_PRELOAD cannot hold" \
    prints_the_file "a b/bin/iol" run -- stream-cases-musl-dynamic command 'sed "" f'

done_testing
