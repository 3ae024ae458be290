#!/bin/bash
# Jobs on a slow mount get right bytes whatever befalls the store, and get them from the store again afterwards.

# Root would write to read-only files.
[ "$(id -u)" != 0 ] || [ -n "${MODES_APPLY-}" ] || MODES_APPLY=1 exec setpriv --bounding-set -dac_override "$0"
. "$(dirname "$0")/lib-stable.sh"

FILES=24
FILE_BYTES=100000
LOG=$IOL_DIR/iold.log

use_slow_mount || skip_all "sshfs cannot mount here"
for number in $(seq $FILES); do
    make_text "$EXPORT/$number" $FILE_BYTES
done
touch -d yesterday "$EXPORT"/*
expected=$(cat "$EXPORT"/* | cksum)

reads_right() {
    holds "$(job cat "$MOUNT"/* | cksum)" = "$expected"
}

from_store() {
    local before
    before=$("$SLOW_MOUNT" count "$MOUNT" bytes_read) && raises store_opens $FILES reads_right &&
        holds "$("$SLOW_MOUNT" count "$MOUNT" bytes_read)" -eq "$before"
}

# recovers KEY LEAST: the job is right, the trouble is counted, and the store comes to serve the whole job again.
recovers() {
    reads_right && eventually counter_is "$1" -ge "$2" && eventually from_store
}

scribble() {
    local copy
    for copy in "$IOL_STORE"/*/copies/*; do
        chmod u+w "$copy" && printf damage | dd of="$copy" bs=1 seek=70000 conv=notrunc status=none
    done
}

start_daemon
check "a daemon makes no store until a job needs one" holds ! -e "$IOL_STORE"
check "the first job fills it" raises store_fetched_bytes $((FILES * FILE_BYTES)) reads_right
check "iol stat says where and how much" stat_shows \
    "(.store | startswith(\"$IOL_STORE/\")) and .store_files == $FILES and .store_bytes >= $FILES * $FILE_BYTES"
check "the next job reads nothing from the mount" from_store

stop_daemon
unmount_all
MOUNT=$MOUNT.elsewhere
mounted=("$MOUNT")
"$SLOW_MOUNT" mount "$EXPORT" "$MOUNT"
start_daemon
check "nor does one after a remount, elsewhere, and a new daemon" from_store
check "which has checked each copy once" stat_shows ".store_verified == $FILES and .store_fetches == 0"

scribble
check "copies written to under the daemon" recovers store_bad_copies $FILES

reads_across_damage() {
    # shellcheck disable=SC2016 # Perl's variables
    job perl -e 'open F, "<", shift; sysread F, $head, 10; print $head; open D, ">", "opened"; close D;
        select undef, undef, undef, 0.02 until -e "damaged"; print while sysread F, $_, 9999' "$MOUNT/1" >got &
    eventually test -e opened && scribble
    touch damaged
    wait $! && cmp got "$EXPORT/1"
}
check "a copy written to while a program has it open" raises store_swaps 1 reads_across_damage

reads_right
stop_daemon
scribble
start_daemon
check "copies written to between daemons" recovers store_bad_copies $FILES

stop_daemon
yes | head -c 20000 | tee "$IOL_STORE"/*/index.db >/dev/null
start_daemon
check "a corrupt index" recovers store_rebuilds 1

rm -rf "$IOL_STORE"
check "a store that vanishes" recovers store_rebuilds 2

second_daemon() (
    export IOL_DIR=$SCRATCH/second
    trap stop_daemon EXIT
    start_daemon
    reads_right && from_store && stat_shows '.store | endswith(".1")'
)
check "a second daemon with the same IOL_STORE" second_daemon
check "leaves the first its copies" from_store

stop_daemon
sqlite3 "$IOL_STORE"/*.0/index.db 'PRAGMA user_version = 1000'
find "$IOL_STORE"/*.0 -type f -size +0 -exec cksum {} + >before
start_daemon
check "a later version's store" from_store
check "is left whole" diff before <(find "$IOL_STORE"/*.0 -type f -size +0 -exec cksum {} +)

# goes_round_read_only FILE: of the index that a killed daemon left.
goes_round_read_only() {
    start_with_empty_store
    reads_right && kill -KILL "$daemon_pid" && chmod a-w "$IOL_STORE"/*.0/"$1" && start_daemon &&
        reads_right && eventually from_store && grep "left alone: its index is read-only" "$LOG"
}
for file in index.db index.db-wal; do
    check "a store whose $file is read-only is left alone, and the log says why" goes_round_read_only $file
done

start_with_empty_store
mkdir -m 777 "$IOL_STORE"
check "with a place that is unsafe, the bytes come from the mount" raises stable_mount_calls $FILES reads_right
check "and iol stat says why" stat_shows '.store_opens == 0 and (.store_problem | test("other users"))'

IOL_FAULTS=store-full:9 start_with_empty_store
check "a disk that fills up" raises store_write_errors 1 reads_right
check "and the job after that" reads_right

IOL_STORE_SIZE=1M start_with_empty_store
check "a store that is too small" raises store_opens 1 reads_right
check "and the job after that" reads_right
check "it stays within its limit" stat_shows ".store_bytes <= 1048576 and .store_evictions > 0"

# killed_after FETCHES: of a job that fills the store.
killed_after() {
    start_with_empty_store
    iol run --stable "$MOUNT" -- cat "$MOUNT"/* >got &
    until [ "$(counter store_fetches)" -ge "$1" ] || ! kill -0 $!; do :; done
    kill -KILL "$daemon_pid"
    wait $! && holds "$(cksum <got)" = "$expected" && start_daemon && reads_right && eventually from_store &&
        holds "$(find "$IOL_STORE" -type f ! -name 'index.db*' | wc -l)" -eq $FILES
}
for fetches in 0 1 8 $FILES; do
    check "a daemon killed after $fetches fetches leaves right bytes, and no stray file" killed_after "$fetches"
done

from_store && iol ls "$MOUNT" >/dev/null
kill -KILL "$daemon_pid"
start_daemon
check "what was in the index outlives a kill" from_store
done_testing
