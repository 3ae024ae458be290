#!/bin/bash
# The API with a daemon: nothing is copied, what is held stays as it was, and what dies leaves no pin.
# shellcheck disable=SC2016 # the steps' scripts are expanded by the shell that runs them
. "$(dirname "$0")/lib.sh"

PATH=$PATH:$BUILD/examples
SIZE=1000000
BLOCKS=16
ulimit -c 0

make_text original $SIZE
make_text other $SIZE
make_text large 6M
mkdir many && for name in a b c d; do cp large many/$name; done

fresh() {
    rm -f f out
    cp original f && iol warm f >/dev/null
}

no_pins() {
    eventually counter_is pinned_buffers -eq 0
}

start_daemon --cache-size 16M
fresh
check "the property test passes on cached buffers" raises api_read_shared_bytes 100000 "$BUILD/t/t4000-aggregates" f
check "so do the tests of reading and writing" raises api_read_shared_bytes 5000000 "$BUILD/t/t4010-read-write" .

passes_uncopied() {
    local read_copied
    read_copied=$(counter api_read_copied_bytes)
    raises channel_shared_bytes $SIZE "$@" pipeline \
        api-steps read f send flush close is read_shared=$SIZE is read_copied=0 is channel_copied=0 : \
        api-steps receive-all is channel_shared=$SIZE is pins=$BLOCKS write out &&
        cmp out original && counter_is channel_copied_bytes -eq 0 && counter_is api_read_copied_bytes -eq "$read_copied"
}
check "a file goes from the cache through a channel with no copy" passes_uncopied
check "and under iol run too" passes_uncopied iol run --

store_faults() {
    local -x ASAN_OPTIONS=${ASAN_OPTIONS-}:handle_segv=0 TSAN_OPTIONS=${TSAN_OPTIONS-}:handle_segv=0
    pipeline api-steps read f send flush : api-steps receive is pins=$BLOCKS store
    holds $? -eq $((128 + 11)) && api-steps read f is pins=$BLOCKS write out && cmp out original
}
check "a store through a received block faults, and the cache is unharmed" store_faults

check "a block read twice is pinned once, and summed once" \
    api-steps read f crc read f crc is pins=$BLOCKS is checksum_computed=$SIZE clear read f crc \
    is checksum_computed=$SIZE

shares_buffers() {
    local before
    before=$(counter shared_bytes)
    api-steps read f write twin && eventually counter_is shared_bytes -ge $((before + SIZE)) &&
        api-steps read twin is read_shared=$SIZE write out && cmp out original &&
        echo changed | dd of=twin conv=notrunc status=none && api-steps read f write out && cmp out original
}
fresh
check "a written aggregate shares its buffers with the new file, and the two can then differ" shares_buffers

# survives SCRIPT: a held aggregate keeps its bytes while the script runs.
survives() {
    fresh && api-steps read f is pins=$BLOCKS sh "$1" write out && cmp out original
}
churn='for file in many/*; do iol warm $file; done' # more than the cache holds
check "held bytes survive an overwrite" survives "dd if=other of=f conv=notrunc && iol warm f && $churn"
check "truncation" survives "truncate -s 10 f && $churn"
check "eviction" raises evictions 1 survives "iol evict f && $churn"
check "and are released at exit" no_pins

sees_change() {
    fresh && api-steps read f sh 'dd if=other of=f conv=notrunc' read f write out && cat original other | cmp - out
}
check "a later read sees the change" sees_change

forked_child_keeps_bytes() {
    fresh && api-steps read f is pins=$BLOCKS fork sh "iol evict f && $churn" write out && cmp out original && no_pins
}
check "a forked child keeps the bytes after its parent has let go" forked_child_keeps_bytes

receiver_killed() {
    fresh && pipeline api-steps read f send flush clear is buffers=0 sh 'touch clean' : api-steps receive die
    holds $? -eq $((128 + 9)) && test -e clean && no_pins
}
check "a killed receiver leaves no pin" receiver_killed

sender_killed() {
    fresh && refuses 'receive: Connection reset' pipeline api-steps read f send flush die : \
        api-steps receive sh "iol evict f && $churn" write out receive 2>&1 && cmp out original && no_pins
}
check "nor does a killed sender, and its message stays whole" sender_killed

iol warm large >/dev/null
check "a client that pins too much gets an error" refuses 'read: No buffer space' api-steps read large
greedy_and_modest() {
    fresh && iol warm large && api-steps copy large sh "iol warm f && api-steps read f is read_shared=$SIZE && iol run -- cmp f original" \
        write out && cmp out large && no_pins
}
check "or copies, if it allows that, while others go on by reference" raises fallback_pins 1 greedy_and_modest

receiver_at_its_limit() {
    fresh && iol warm large && raises channel_copied_bytes 1 pipeline api-steps sh 'until [ -e full ]; do sleep 0.02; done' \
        read f send flush close : api-steps copy large sh 'touch full' receive-all write out &&
        cat large original | cmp - out
}
check "a receiver that can pin no more gets a copy" receiver_at_its_limit

receiver_without_daemon() {
    fresh && pipeline api-steps read f send flush close is channel_copied=$SIZE : \
        env IOL_DIR="$SCRATCH/none" api-steps receive-all write out && cmp out original
}
check "so does one that has no daemon" receiver_without_daemon

check "held bytes survive the daemon's orderly end" survives 'iol daemon stop'
start_daemon --cache-size 16M
outlives_daemon() {
    fresh && pipeline api-steps read f is pins=$BLOCKS \
        sh "kill -9 $daemon_pid; until iol daemon start --cache-size 16M; do sleep 0.05; done >&2; $churn >&2" \
        read f send flush close : api-steps receive-all write out && cat original original | cmp - out
}
check "and its death and replacement, and can still be sent" outlives_daemon

done_testing
