#!/bin/bash
# Readers and writers on a small cache, while they and the daemon are stopped and killed; see soak/soak.h.
. "$(dirname "$0")/trials.sh"
# Files that keep changing earn no place in the cache.
export IOL_ADMIT=all

kills=${SOAK_KILLS:-120}
seed=${SOAK_SEED:-1}
options=(--cache-size 4M)
export IOL_CHECK_MS=5

# The daemon's tables and its heap keep the pages that they have touched.
HEAP_SLACK_KIB=1024

soaks() {
    soak "$@" >figures
}

start_daemon "${options[@]}"
check "$((kills / 2)) kills of clients and daemons: no wrong byte, lost write or hang" \
    soaks "$seed" $((kills / 2)) iol daemon start "${options[@]}"
sed 's/^/# /' figures
check "some were of the daemon" jq -e '.daemon_kills > 0 and .stops > 0' figures

start_resting_daemon "${options[@]}"
heap=$(daemon_kib RssAnon)
check "$((kills / 2)) kills of the clients of one daemon" soaks $((seed + 1)) $((kills / 2))
sed 's/^/# /' figures
for key in hit_bytes stdio_window_bytes api_read_shared_bytes write_behind_calls write_behind_flushed_bytes \
    evictions invalidations; do
    check "with $key" counter_is $key -gt 0
done
check "its descriptors, mappings and pins are back where they began" eventually at_rest "$holdings"
iol evict . >/dev/null
check "no buffer or watch outlives its file" eventually stat_shows '.cache_bytes + .watches == 0'
echo "# $holdings; private memory $heap KiB before and $(daemon_kib RssAnon) KiB after"
if [ -n "${IOL_SANITIZED-}" ]; then
    skip "and so is its private memory" "a sanitizer keeps what is freed"
else
    check "and so is its private memory" holds "$(daemon_kib RssAnon)" -le $((heap + HEAP_SLACK_KIB))
fi
done_testing
