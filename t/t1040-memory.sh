#!/bin/bash
# The daemon keeps within its limit, and what it reads from the device stays out of the page cache.
. "$(dirname "$0")/lib.sh"

limit=$((16 << 20))

within_limit() {
    holds "$(awk '/^VmHWM/ { print $2 * 1024 }' "/proc/$daemon_pid/status")" -le $((limit + (24 << 20) + limit / 100)) &&
        counter_is cache_bytes -le $limit
}

in_page_cache() {
    fincore --bytes --noheadings --output RES "$1"
}

head -c $((10 * limit)) /dev/urandom >big
expected=$(wc -l big)

for faults in "" direct uring; do
    IOL_FAULTS=$faults start_daemon --cache-size $limit
    make_cold big
    if [ "$(in_page_cache big)" -gt 0 ]; then
        skip "reading ten times the limit" "this filesystem keeps its files in memory"
        continue
    fi
    label=${faults:+, without $faults}
    check "ten times the limit is read right$label" holds "$(iol run -- wc -l big)" = "$expected"
    check "by the daemon" counter_is device_bytes -ge $((10 * limit))
    check "once" counter_is device_bytes -le $((11 * limit))
    check "within the limit plus 24 MiB and 1%" within_limit
    check "leaving under 5% in the page cache" holds "$(in_page_cache big)" -lt $((10 * limit / 20))
done

start_daemon --cache-size $limit
cat big >/dev/null
before=$(in_page_cache big)
check "the same from the page cache" raises page_cache_bytes $limit iol warm big
check "within the limit" within_limit
check "pages that others brought in are left" holds "$(in_page_cache big)" -ge "$before"

mkdir small
head -c $((limit * 4)) big | split -b 5000 -a 4 - small/
check "13,000 small files go through it" raises evictions 10000 iol warm small
check "a large file then finds room among them" iol warm big
check "within the limit" within_limit

rm big
check "a deleted file is let go" eventually counter_is open_files -eq 0
check "and leaves the cache" eventually counter_is cache_bytes -lt $((1 << 20))
done_testing
