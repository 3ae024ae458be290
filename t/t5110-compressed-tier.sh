#!/bin/bash
# --compress and --spill: what they save, and that nothing which befalls them changes a byte.
. "$(dirname "$0")/trials.sh"

# reads_right FILE: through the cache, while the expected sum comes past the page cache.
reads_right() {
    holds "$(iol run --policy lru -- dd if="$1" bs=64k status=none | cksum)" = \
        "$(dd if="$1" bs=1M iflag=direct status=none | cksum)"
}

# device_reads -OP BYTES FILE
device_reads() {
    local before
    before=$(counter device_bytes) && reads_right "$3" && holds $(($(counter device_bytes) - before)) "$1" "$2"
}

# filled FILE OPTION...: a new daemon that has read the file once from the device.
filled() {
    start_daemon "${@:2}"
    make_cold "$1"
    reads_right "$1"
}

batches() {
    find spill -name 'batch-*'
}

make_text text 16M
make_text long 40M
head -c 16M /dev/urandom >random
make_cold text
if [ "$(fincore --bytes --noheadings --output RES text)" -gt 0 ]; then
    echo "1..0 # SKIP this filesystem keeps its files in memory"
    exit
fi

filled text --cache-size 8M
check "without --compress, a loop over twice the cache reads it all again" device_reads -ge $((16 << 20)) text
filled text --cache-size 8M --compress
check "with it, under a tenth" raises tier_write_hits 200 device_reads -lt $(((16 << 20) / 10)) text
check "both tiers fit in the limit" stat_shows '.tier_bytes > 0 and .tier_bytes + .cache_bytes <= .cache_limit_bytes'
check "the page cache has no copy" holds "$(fincore --bytes --noheadings --output RES text)" -eq 0
printf CHANGED | dd of=text bs=1 seek=100000 conv=notrunc status=none
make_cold text
check "a changed file is read afresh, and not from the tier" device_reads -ge $((15 << 20)) text

filled random --cache-size 8M --compress
check "random bytes are noticed and skipped" \
    stat_shows '.tier_input_bytes == 0 and .tier_incompressible < 16 and .tier_skipped > 100'

spilling=(long --cache-size 4M --spill spill)
filled "${spilling[@]}"
check "full batches go to the spill in large writes" stat_shows '.spill_writes > 10 and .spill_written_bytes / .spill_writes > 100000'
check "which only the user may open" holds -z "$(find spill -mindepth 1 -perm /077)"
input=$(counter tier_input_bytes)
check "blocks come back from it" raises spill_hits 300 device_reads -lt $((10 << 20)) long
check "one at a time, and not by way of the compressed tier" \
    stat_shows ".tier_read_hits == 0 and .spill_read_bytes / .spill_hits < 32768 and .tier_input_bytes < 1.3 * $input"
printf CHANGED | dd of=long bs=1 seek=100000 conv=notrunc status=none
make_cold long
check "a changed file is read afresh, and not from the spill" device_reads -ge $((39 << 20)) long
stop_daemon
check "the daemon takes its spill with it" holds -z "$(ls spill)"

filled "${spilling[@]}" --spill-reads batch
check "the other read path brings whole batches in" raises tier_read_hits 100 reads_right long
kill -KILL "$daemon_pid"
start_daemon "${spilling[@]:1}"
check "the next daemon removes a killed one's spill" holds -z "$(batches)"

scribble() {
    perl -e 'for $name (@ARGV) { open F, "+<", $name; for (1 .. 40) { seek F, $_ * 2999, 0; print F "bad" } }' "$@"
}
cut_short() {
    truncate -s 5000 "$@"
}
swap() {
    while [ $# -gt 1 ]; do cp "$2" "$1" && shift; done
}
remove() {
    rm -r spill
}
for damage in scribble cut_short swap remove; do
    filled "${spilling[@]}"
    mapfile -t files < <(batches)
    $damage "${files[@]}"
    check "after '$damage', the bytes come from the file" raises spill_read_errors 10 reads_right long
done

IOL_FAULTS=spill-full filled "${spilling[@]}"
check "a full disk is counted" stat_shows '.spill_write_errors > 0 and .spill_bytes == 0'
check "and the bytes come from the file" device_reads -ge $((20 << 20)) long
filled "${spilling[@]}" --spill-size 1M
check "a full spill stays within its size" stat_shows '.spill_writes > 10 and .spill_bytes <= 1048576'
check "and the bytes are right" reads_right long
IOL_FAULTS=spill-stall filled "${spilling[@]}"
check "reads do not wait for a write that hangs" stat_shows '.spill_writes == 0 and .spill_dropped > 0 and .fallback_timeout == 0'
kill -KILL "$daemon_pid"
stop_daemon

check "a spill that cannot be made is refused" refuses "spill: cannot use" iol daemon start --spill text/directory
check "so is a cache too small to split" refuses "at least 4M" iol daemon start --cache-size 1M --compress
done_testing
