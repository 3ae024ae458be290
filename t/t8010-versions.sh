#!/bin/bash
# A client and a daemon of different protocol versions leave each other alone.
. "$(dirname "$0")/trials.sh"

make_text file 1M
expected=$(cksum <file)

reads_right() {
    holds "$("$@" sh -c 'dd if=file status=none | cksum' 2>complaint)" = "$expected"
}

start_daemon --cache-size 16M
iol warm file >/dev/null
check "a newer client reads through the kernel" raises clients_refused 1 reads_right env IOL_FAULTS=protocol LD_PRELOAD="$SHIM"
check "silently" test ! -s complaint
check "and gets nothing" stat_shows '.hit_bytes + .clients_seen == 0'
check "its writes are its own" holds "$(IOL_FAULTS=protocol IOL_WRITE=behind LD_PRELOAD=$SHIM \
    dd if=file of=copy bs=100 status=none && cksum <copy)" = "$expected"
check "a client of the same version is served meanwhile" raises hit_bytes 1048576 reads_right iol run --
stop_daemon

IOL_FAULTS=protocol iol daemon start --cache-size 16M >/dev/null
check "beside a newer daemon, iol run reads right" reads_right iol run --
check "and says why it is not accelerated" grep -q 'another version' complaint
check "so does iol stat" refuses "another version" iol stat
check "iol daemon stop ends that daemon" iol daemon stop
start_daemon --cache-size 16M
IOL_ADMIT=all check "and a new one serves" raises miss_bytes 1 reads_right iol run --
done_testing
