#!/bin/bash
# The store as a user meets it: its place, its size, the spill beside it, and the commands that show and fill it.
. "$(dirname "$0")/lib-stable.sh"

SAMPLES=120
SAMPLE_BYTES=32768

use_slow_mount || skip_all "sshfs cannot mount here"
mkdir -p "$EXPORT"/{epoch/class,more,home}
make_text all $((SAMPLES * SAMPLE_BYTES))
split -b $SAMPLE_BYTES all "$EXPORT/epoch/class/"
# It takes long enough for a line of progress to be due.
truncate -s 32M "$EXPORT/more/large"
echo odd >"$EXPORT/more/"$'odd\e[2J\xff'
find "$EXPORT" -exec touch -d yesterday {} +
expected=$("$BUILD/workloads/shuffled-epoch" "$EXPORT/epoch")

# epoch [SEED]
epoch() {
    holds "$(job "$BUILD/workloads/shuffled-epoch" "$MOUNT/epoch" "${1:-1}")" = "$expected"
}

# keeps_share SEED...: a store of half an epoch's size serves at least 40% of the last one. LRU would serve 15%, or none.
keeps_share() {
    local seed fetches opens
    for seed; do
        fetches=$(counter store_fetches) && opens=$(counter store_opens) && epoch "$seed" || return
    done
    holds $(($(counter store_opens) - opens - ($(counter store_fetches) - fetches))) -ge $((SAMPLES * 4 / 10)) &&
        stat_shows '.store_evictions > 0 and .store_bytes <= .store_limit_bytes'
}
half=$((SAMPLES * SAMPLE_BYTES / 2))
start_with_empty_store --store-size $half
check "looped epochs of twice the store's size keep their share" keeps_share 1 1 1 1 1
start_with_empty_store --store-size $half
check "and so do shuffled ones" keeps_share 1 2 3 4 5
start_daemon --store-size $half
check "from the first under a new daemon" keeps_share 6

start_with_empty_store
check "iol warm fills the store" raises store_fetches $((SAMPLES + 2)) \
    script -qec "iol warm --stable $MOUNT" screen </dev/null
check "with progress on a terminal" grep -aqE 'storing: [0-9]+ files, [0-9.]+ [KM]?i?B' screen
check "and the first job fetches nothing" leaves store_fetches raises store_opens $SAMPLES epoch
check "iol stat shows it" grep -E "^ *store_files +$((SAMPLES + 2))\\b" <(iol stat)

start_daemon
check "iol ls lists it, under a new daemon too" jq -e --arg path "$MOUNT/more/large" \
    ".stored | length == $((SAMPLES + 2)) and any(.path == \$path and .size == 33554432)" <(iol ls --json)
check "or what is under a path" jq -e '.stored | length == 2' <(iol ls --json "$MOUNT/more")
check "with names as text" grep -F 'odd\x1b[2J\xff' <(iol ls "$MOUNT/more")

top_shows() {
    (sleep 0.5 && echo q) | TERM=xterm script -qec 'stty cols 150 rows 40; iol top' screen >/dev/null && grep -aE "$1" screen
}
check "iol top shows it" eventually top_shows "Store .* in $((SAMPLES + 2)) files"

check "iol evict drops a directory's copies" iol evict "$MOUNT/epoch"
check "and no others, from the disk too" holds "$(counter store_files) $(find "$IOL_STORE"/*/copies -type f | wc -l)" = "2 2"
stop_daemon
iol evict "$MOUNT/more/large"
check "it needs no running daemon" counter_is store_files -eq 1
script -qec "iol warm --stable $MOUNT/more/large" screen </dev/null >/dev/null
check "iol warm shows progress within one file too" grep -aqE 'storing: 0 files, [1-9]' screen
check "what was evicted is fetched again" raises store_fetches $SAMPLES epoch

stop_daemon
check "a bad --store-size is refused" refuses "store-size: 'lots' is not a size" iol daemon start --store-size lots
start_with_empty_store --cache-size 4M --store-size 24M --spill spill
make_text local 24M
spills() {
    make_cold local && holds "$(iol run -- cksum <local)" = "$(cksum <local)" && counter_is spill_hits -gt 0
}
check "--spill serves blocks" eventually spills
check "beside the store's copies" raises store_opens $SAMPLES epoch
check "within one limit" stat_shows '.store_limit_bytes == 25165824 and .store_bytes > .spill_bytes and .spill_bytes > 0'

if [ "$(stat -fc %T /dev/shm)" = tmpfs ] && memory=$(mktemp -d -p /dev/shm iol-test.XXXXXX); then
    IOL_STORE=$memory start_daemon --cache-size 8M
    check "a store on tmpfs serves" raises store_opens 1 epoch
    check "and counts as memory, up to half of the cache" eventually stat_shows \
        '.store_memory_bytes == .store_bytes and .store_bytes > 1000000 and .store_bytes <= .cache_limit_bytes / 2'
    iol warm local 2>/dev/null
    check "which has that much less" stat_shows '.cache_bytes > 0 and .cache_bytes + .store_bytes <= .cache_limit_bytes'
    stop_daemon
    rm -r "$memory"
else
    skip "a store on tmpfs counts as memory" "/dev/shm is not one"
fi

stop_daemon
# iol doctor only looks, where a daemon would make a store that is the user's own.
default_place() {
    env -u IOL_STORE HOME="$1" iol doctor --json | jq -er '.checks[] | select(.name == "store").finding'
}
check "a network home is never the default place" grep -E '^(/var)?/tmp/iol-store-' <(default_place "$MOUNT/home")
check "and nothing is made in it" holds -z "$(ls -A "$EXPORT/home")"
done_testing
