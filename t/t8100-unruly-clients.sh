#!/bin/bash
# A client that sends garbage, floods, stalls or scribbles harms only itself.
. "$(dirname "$0")/trials.sh"

make_text theirs 2M
expected=$(cksum <theirs)
truncate -s 1G own

# A process that starts now attaches, has its misses filled from the device, and then hits.
bystander_is_served() {
    local before
    before=$(counter fallback_timeout) && iol evict theirs >/dev/null && make_cold theirs || return
    # shellcheck disable=SC2016 # for the other shell
    iol run --report=report.json -- sh -c 'for pass in 1 2; do dd if=theirs bs=16k status=none | cksum; done' >sums
    holds "$(sort -u sums)" = "$expected" && holds "$(counter fallback_timeout)" -eq "$before" &&
        jq -c .total report.json && jq -e '.total.hit_bytes >= 2097152' report.json
}

# The daemon keeps what it opens for its first job with a stable tree, and garbage can pass for one.
open_store() {
    mkdir tree && IOL_FAULTS=remote iol run --stable tree -- ls tree && eventually stat_shows '.store != null' &&
        eventually only_listens && eventually stat_shows '.clients + .open_files == 0' && holdings=$(daemon_holdings)
}

# withstands HABIT EVIDENCE [PREPARATION...]: the jq expression shows that the daemon met with the habit.
withstands() {
    start_resting_daemon --cache-size 16M
    "${@:3}" >/dev/null
    rm -f to from && mkfifo to from
    unruly-client "$1" own <to >from &
    local unruly=$!
    exec 8>to
    read -r _ <from
    check "$1: the daemon meets with it" eventually stat_shows "$2"
    check "$1: a bystander is served meanwhile" eventually bystander_is_served
    exec 8>&-
    check "$1: it ran to its end" wait $unruly
    check "$1: nothing of it is left" eventually at_rest "$holdings"
}

withstands garbage '.bad_messages > 1000' open_store
withstands fetches '.read_ahead_wasted > 0'
withstands hellos '.clients_refused > 0'
if [ "$(ulimit -Hn)" -gt 6000 ]; then
    withstands connections '.clients == 1'
else
    skip connections "too few descriptors"
fi
withstands deafness '.clients == 1'
withstands stall '.references_lost == 1 and .pinned_buffers > 0' iol warm theirs
withstands page '.references_lost > 0 and .hit_bytes == 0'
withstands cache '.clients == 1'
withstands journal '.write_errors > 0'
done_testing
