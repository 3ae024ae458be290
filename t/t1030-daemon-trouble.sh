#!/bin/bash
# The daemon is expendable, and so is each fast mechanism.
. "$(dirname "$0")/lib.sh"

make_text big 24M
expected=$(cksum <big)

# The pipe keeps cat from copying inside the kernel.
reads_right() {
    holds "$(LD_PRELOAD=$SHIM dd if=big bs="${1:-16k}" status=none | cksum)" = "$expected"
}

# struck_midway SIGNAL: the reader has been served, and is held up by its pipe, when the daemon gets the signal.
struck_midway() {
    holds "$(LD_PRELOAD=$SHIM dd if=big bs=16k status=none | {
        dd bs=1M count=2 iflag=fullblock status=none
        counter_is hit_bytes -gt 0 && kill "-$1" "$daemon_pid"
        cat
    } | cksum)" = "$expected"
}

IOL_ADMIT=all check "absent" reads_right

for signal in KILL STOP; do
    start_daemon --cache-size 64M
    iol warm big
    check "$signal in mid-read, warm" struck_midway $signal
    IOL_ADMIT=all check "and a reader that starts afterwards" reads_right
    start_daemon --cache-size 64M
    make_cold big
    check "$signal in mid-read, cold" struck_midway $signal
done
check "iol run does not wait for a stopped daemon" holds "$(iol run -- cksum <big)" = "$expected"
check "iol stat says that it is stopped" refuses "stopped" iol stat
check "iol daemon stop ends it" iol daemon stop

start_daemon --cache-size 1M
make_cold big
check "far too small, cold" raises hit_bytes 1 reads_right
check "with reads larger than itself" raises device_bytes 1 reads_right 4M
cat big >/dev/null
IOL_ADMIT=all check "far too small, warm" raises evictions 1 reads_right

# without FAULTS MECHANISM
without() {
    IOL_FAULTS=$1 start_daemon --cache-size 64M
    [ -z "${2-}" ] || check "without $1, stat says so" holds "$(iol stat --json | jq ".$2")" = false
    make_cold big
    check "without $1, a cold read" raises device_bytes $((23 << 20)) reads_right
    check "without $1, hits" raises hit_bytes $((23 << 20)) reads_right
}
without uring io_uring
without doorbell doorbell
without direct
without huge huge_pages
cat big >/dev/null
IOL_ADMIT=all check "without huge pages, large reads go to the kernel" raises fallback_small_pages 100 reads_right 128k
done_testing
