#!/bin/bash
# An ordinary user can run it all, and other users get nothing.
# shellcheck disable=SC2016 # the scripts are for other shells
. "$(dirname "$0")/lib.sh"

if [ "$(id -u)" != 0 ]; then
    echo "1..0 # SKIP only root can play two users"
    exit
fi

as() {
    local user=$1
    shift
    setpriv --reuid "$user" --regid "$user" --clear-groups "$@"
}

# The build directory may be out of other users' reach.
mkdir -p copy/bin copy/lib home
cp "$BUILD"/bin/{iol,iold} copy/bin
cp -R "$BUILD"/lib/. copy/lib
make_text home/own 1M
make_text secret 1M
chmod -R a+rX . && chmod 600 secret && chown -R 60001 home
export PATH=$SCRATCH/copy/bin:$PATH IOL_DIR=$SCRATCH/home/iol IOL_STORE=$SCRATCH/home/store
trap 'as 60001 iol daemon stop >/dev/null; clean_up' EXIT

their() {
    as 60001 iol stat --json | jq -r ".$1"
}

check "an ordinary user starts a daemon" as 60001 iol daemon start --cache-size 16M
check "and warms a file" as 60001 iol warm home/own
check "and reads it" holds "$(as 60001 iol run -- wc -l home/own)" = "$(wc -l home/own)"
check "from the cache" holds "$(their hit_bytes)" -ge $((1 << 20))
check "the directory is private" holds "$(stat -c %a home/iol)" = 700

check "a file that the user may not open is not warmed" refuses "Permission denied" as 60001 iol warm secret
check "nor served" refuses "Permission denied" as 60001 iol run -- wc -l secret
chmod 0 home/own
check "nor is a cached file, once that is so" refuses "Permission denied" as 60001 iol run -- wc -l home/own
chmod 644 home/own
check "a descriptor that the user was handed works, and the daemon keeps no copy" \
    holds "$(as 60001 iol run -- wc -l <secret) $(as 60001 iol ls | grep -c secret)" = "$(wc -l <secret) 0"

seen=$(their clients_seen)
check "another user is told whose directory it is" refuses "another user" as 60002 iol stat
IOL_ADMIT=all check "and reads through the kernel" \
    holds "$(as 60002 env LD_PRELOAD="$SCRATCH/copy/lib/libiol-shim.so" wc -l home/own 2>&1)" = "$(wc -l home/own)"

maps_arena() {
    local fd
    fd=$(find "/proc/$(their pid)/fd" -lname '*iol-cache*' | head -n1)
    test -n "$fd" || return 2
    as "$1" head -c1 "$fd"
}
check "and cannot open the arena" refuses "Permission denied" maps_arena 60002

# Permissions do not stop root, so this reaches the daemon's own check.
check "a connection from another user is dropped" perl -MSocket -e 'socket S, AF_UNIX, SOCK_SEQPACKET, 0;
    connect S, pack_sockaddr_un "home/iol/control" or die $!; exit !!sysread S, $x, 100'
check "and counted" holds "$(their clients_refused)" -eq 1
check "none of them attached" holds "$(their clients_seen)" -eq "$seen"
done_testing
