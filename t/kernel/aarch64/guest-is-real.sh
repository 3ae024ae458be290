#!/bin/bash
# The guest is what the other tests take it for, and the daemon knows what its pages allow.
. "$(dirname "$0")/../../lib.sh"

daemon_says() {
    iol stat --json | jq -e "$1"
}

check "there is no network device" holds "$(ls /sys/class/net)" = lo
check "the processor is AArch64" holds "$(uname -m)" = aarch64
check "pages are larger than 4 KiB" holds "$(getconf PAGESIZE)" -gt 4096

start_daemon --cache-size 64M
make_text file 3M
check "a read hits" raises hit_bytes $((3 << 20)) sh -c 'iol warm file && iol run -- dd if=file bs=4K | cmp - file'
check "the doorbell and io_uring work" daemon_says '.doorbell and .io_uring'
check "the daemon claims no huge pages, which are larger than its segments" daemon_says '.huge_pages == false'
done_testing
