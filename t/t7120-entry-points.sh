#!/bin/bash
# The entry points hold for any libc that a program brings, and for any pointer that it passes.
. "$(dirname "$0")/lib.sh"

helpers=$BUILD/t/bypass
start_daemon --cache-size 32M

# gives TEXT COMMAND...: on a new cached file f, from which it has hits.
gives() {
    local output
    rm -f f && seq -f 'f%06g' 9000 >f && iol warm f >/dev/null || return
    output=$(raises hit_bytes 8 "${@:2}" 2>&1)
    holds "$? $output" = "0 $1"
}

check "bad pointers get EFAULT" gives "138 refused, then f000002" iol run -- "$helpers/pointers"
check "under a bare LD_PRELOAD too" gives "138 refused, then f000002" env LD_PRELOAD="$SHIM" "$helpers/pointers"

for program in newer newer-musl-dynamic; do
    check "$program: _Fork" gives f000106 iol run -- "$helpers/$program" _Fork
    check "$program: preadv2" gives f000102 iol run -- "$helpers/$program" preadv2
    check "$program: pwritev2" gives f000102 iol run -- "$helpers/$program" pwritev2
    check "$program: which wrote at the offset" holds "$(grep -n changed f)" = 101:changed
    check "$program: close_range" gives f000001 iol run -- "$helpers/$program" close_range
    for name in pidfd_spawnp pwritev2 open64; do
        check "$program: dlsym tells the truth of $name" same "$helpers/$program dlsym $name"
    done
done
check "_Fork in a static musl program" gives f000106 "$helpers/newer-musl" _Fork

# musl has had no open64 since 1.2.4. Spoiling the name makes an older one like that.
loader=$(readelf -p .interp "$helpers/newer-musl-dynamic" | grep -o '/.*')
sed 's/open64\x00/openXX\x00/g' "$loader" >newer-musl && chmod +x newer-musl
check "open64 on a musl that lacks it" \
    gives f000101 env LD_PRELOAD="$BUILD/musl/lib/libiol-shim.so" ./newer-musl "$helpers/newer-musl-dynamic" open64

# exports LIBRARY NAME...
exports() {
    ! printf '%s\n' "${@:2}" | sort | comm -23 - <(nm -Dj --defined-only "$1" | sort) | grep .
}

for shim in "$SHIM" "$BUILD/musl/lib/libiol-shim.so"; do
    check "${shim#"$BUILD/"} has what newer libcs have" exports "$shim" _Fork close_range closefrom execveat pidfd_getfd \
        pidfd_spawn pidfd_spawnp preadv2 pwritev2 renameat2 statx stat64 fopen64 __xstat64
done
check "the shim needs no glibc after 2.28" \
    holds "$({ objdump -p "$SHIM" | grep -oE 'GLIBC_[0-9A-Z_.]+' && echo GLIBC_2.28; } | sort -V | tail -n 1)" = GLIBC_2.28
done_testing
