#!/bin/bash
# Large files in a stable tree: any part, through any descriptor, comes from the server once.
. "$(dirname "$0")/lib-stable.sh"

KIB=1024
MIB=$((1 << 20))
SIZE=$((6 * MIB + 123))
ALL=0:$SIZE
SCATTERED=1000:5000:$((200 * KIB)):30

use_slow_mount || skip_all "sshfs cannot mount here"
make_text "$EXPORT/data" $SIZE
touch -d yesterday "$EXPORT/data"

sent() {
    "$SLOW_MOUNT" count "$MOUNT" bytes_read
}

# takes MOST_BYTES FILE STEP...: a job reads what is at the server, which sends at most so much, afterwards included.
takes() {
    local before most=$1 file=$2
    shift 2
    before=$(sent)
    holds "$(job read-parts "$MOUNT/$file" "$@")" = "$(read-parts "$EXPORT/$file" "$@")" && eventually is_filled &&
        holds $(($(sent) - before)) -le "$most"
}

# comes_once STEP...: the first job takes at most twice what it would alone, and later ones nothing.
comes_once() {
    local before
    start_with_empty_store
    before=$(sent) && read-parts "$MOUNT/data" "$@" || return
    takes $((2 * ($(sent) - before))) data "$@" && raises store_opens 1 takes 0 data "$@" &&
        start_daemon && raises store_opens 1 takes 0 data "$@"
}

check "a file that is read whole comes once" comes_once read:0:65536:65536:97
check "and is then complete" jq -e ".stored[0] | .size == $SIZE and .stored_bytes == $SIZE" <(iol ls --json)
for event in flock lockf fork child statfs writable; do
    check "it stays in the store through $event" raises hit_bytes $SIZE takes 0 data pread:0:10 $event pread:$ALL
done
check "and when the program advises that it will need it" raises hit_bytes $MIB takes 0 data advise:$MIB:$MIB pread:$MIB:$MIB
check "and for a shared offset" raises hit_bytes $SIZE takes 0 data fork read:0:65536:65536:97
check "and for sendfile" raises hit_bytes $MIB takes 0 data send:77:$MIB
check "and when it is mapped" raises store_mapped_bytes $SIZE takes 0 data shared close touch:$ALL

# cat's copy_file_range, where it succeeds, can write over what another process has just written.
shares_output() {
    make_text "$EXPORT/small" 200K && touch -d yesterday "$EXPORT/small" && job cat "$MOUNT/small" >/dev/null &&
        job sh -c "for i in \$(seq 100); do cat '$MOUNT/small' & done; wait" >together &&
        holds "$(wc -c <together)" = $((100 * 200 * KIB)) &&
        job strace -e trace=copy_file_range -o calls cat "$MOUNT/small" >alone && ! grep ' = [1-9]' calls
}
check "processes that copy a small file to one local output lose none of it" raises store_opens 100 shares_output
iol evict "$MOUNT/small" >/dev/null

inherited() {
    local before
    before=$(sent)
    holds "$(job read-parts - read:$ALL <"$MOUNT/data")" = "$(read-parts "$EXPORT/data" read:$ALL)" &&
        eventually is_filled && holds $(($(sent) - before)) -le "$1"
}
check "and for a descriptor that was opened outside" raises hit_bytes $SIZE inherited 0

small_reads_make_no_call() {
    job strace -qq -o calls read-parts "$MOUNT/data" pread:0:1 mark pread:5:100:1999:3000 mark >/dev/null &&
        holds "$(sed -n '/^getppid/,/^getppid/p' calls | wc -l)" -le 20
}
if stat_shows .doorbell; then
    check "small reads of it soon make no system call" eventually small_reads_make_no_call
else
    skip "small reads of it soon make no system call" "there is no doorbell"
fi

check "scattered reads that are not aligned come once" comes_once pread:$SCATTERED
check "and are all that is stored" counter_is store_bytes -le $((30 * 12 * KIB))
check "the rest is added when it is read" takes $SIZE data pread:$ALL
check "which completes the copy" raises store_opens 1 takes 0 data pread:$ALL
check "so do the pages of sendfile" comes_once send:$MIB:$MIB
check "and the touched pages of a shared mapping" comes_once shared touch:$MIB:100:$MIB:4
check "with no others after the job" counter_is store_bytes -le $MIB
check "what it lacks still comes from the server" takes $((2 * SIZE)) data shared touch:$ALL
check "and of a private one that is unmapped" comes_once private touch:$MIB:$((300 * KIB)) unmap
check "a mapping that grows shows no holes" takes $((2 * SIZE)) data map:0:$((MIB + 64 * KIB)) grow:0:$SIZE touch:$ALL

# HDF5 looks at an index between stretches of data. The reader then waits, as if it were computing.
is_read_ahead_of() {
    local steps=() i
    make_text "$EXPORT/long" 48M && touch -d yesterday "$EXPORT/long" && start_with_empty_store
    for i in {0..15}; do steps+=("pread:$((i * 2 * MIB)):65536:65536:32" "pread:$((47 * MIB + i * 8 * KIB)):100"); done
    { eventually counter_is store_bytes -ge $((33 * MIB)) >&2 && echo; } |
        job read-parts "$MOUNT/long" "${steps[@]}" pause pread:0:$((48 * MIB)) >ours &&
        read-parts "$EXPORT/long" "${steps[@]}" pread:0:$((48 * MIB)) | cmp - ours
}
check "a long run of reads is fetched ahead of, in spite of detours" is_read_ahead_of

start_with_empty_store
check "a descriptor that may not donate has the daemon fetch" inherited $((2 * SIZE + MIB))
check "once" eventually inherited 0
cp -p "$EXPORT/data" before
printf rewritten | dd of="$MOUNT/data" conv=notrunc status=none && touch -r before "$MOUNT/data"
check "and then a write here is seen, though it keeps size and times" inherited $((2 * SIZE + MIB))

# sees_own_write SIZE STEP...
sees_own_write() {
    local name=own$test_count size=$1
    shift
    make_text "$EXPORT/$name" "$size" && touch -d yesterday "$EXPORT/$name" && cp "$EXPORT/$name" expected &&
        job read-parts "$MOUNT/$name" pread:0:"$size" && eventually is_filled &&
        holds "$(job read-parts "$MOUNT/$name" "$@")" = "$(read-parts expected "$@")"
}
for size in 5000 $SIZE; do
    check "a shared mapping of $size bytes sees the process's own write" raises store_mapped_bytes 1 \
        sees_own_write "$size" shared close touch:0:100 write:10:5 touch:0:100
    check "and so does a read" raises hit_bytes 1 sees_own_write "$size" pread:0:100 write:10:5 pread:0:100
done

start_with_empty_store
check "iol warm sends a file once" holds "$(before=$(sent) && iol warm --stable "$MOUNT/data" &&
    eventually is_filled && echo $(($(sent) - before)))" -le $((SIZE + 64 * KIB))

# damaged DIRECTORY STEP...: right bytes, though a file in that part of the store has changed between two daemons.
damaged() {
    iol warm --stable "$MOUNT/data" && stop_daemon && chmod u+w "$IOL_STORE"/*/"$1"/* || return
    printf wrong | dd of="$(echo "$IOL_STORE"/*/"$1"/*)" bs=1 seek=200 conv=notrunc status=none
    start_daemon
    shift
    raises store_bad_copies 1 takes $((3 * SIZE)) data "$@"
}
for directory in copies sums; do
    check "a read finds damage in $directory" damaged $directory pread:$ALL
    check "and so does a mapping" damaged $directory shared touch:$ALL
done

start_with_empty_store --store-size 4M --cache-size 2M
check "a file that is larger than the store is read right" takes $((SIZE + MIB)) data pread:$ALL
check "and keeps a share there" eventually takes $((SIZE - 2 * MIB)) data pread:$ALL

mkdir "$EXPORT"/{env,shards,old,new}
make_text all $((2 * MIB))
split -b 32K all "$EXPORT/env/"
split -b 8K all "$EXPORT/old/"
head -c $((1200 * KIB)) all | split -b 8K - "$EXPORT/new/"
truncate -s $MIB "$EXPORT"/shards/{1..8}
find "$EXPORT" -exec touch -d yesterday {} +
read_all() {
    holds "$(job sh -c "cat $MOUNT/$1/* | cksum")" = "$(cat "$EXPORT/$1"/* | cksum)" && eventually is_filled
}

start_with_empty_store --store-size 4M
read_all env
check "a stream of shards twice the store's size is stored in turn" raises store_evictions 1 read_all shards
check "and leaves an environment where it was" leaves store_fetches raises store_opens 64 read_all env

start_with_empty_store --store-size 2M
read_all old
check "a full store makes room for a new job's files" raises store_evictions 100 read_all new
check "all of them" leaves store_fetches read_all new

# Files of a megabyte are read by the page, until the job has shown that it reads such files whole.
mkdir "$EXPORT/clips"
for number in $(seq 12); do
    make_text "$EXPORT/clips/$number.wav" 1M
done
touch -d yesterday "$EXPORT/clips"/* "$EXPORT/clips"
start_with_empty_store
check "the heads of such files bring little else" prints "$(head -qc 100 "$EXPORT"/clips/*)" job head -qc 100 "$MOUNT"/clips/*
check "into the store" counter_is store_bytes -le $MIB
start_with_empty_store
check "a job that reads them whole soon has them fetched ahead" raises stable_prefetches 1 read_all clips
done_testing
