#!/bin/bash
# An idle daemon wakes at most once a second. The kernel counts each time that one of its threads goes to sleep, and a
# busy machine can only make those fewer. One daemon for each kind of idleness, so that all share the same seconds.
# shellcheck disable=SC2016 # the scripts are for other programs
. "$(dirname "$0")/lib.sh"

WINDOW=6
declare -A daemons woke

sleeps() {
    awk '$1 == "voluntary_ctxt_switches:" { sum += $2 } END { print sum }' "/proc/${daemons[$1]}"/task/*/status
}

# begin NAME [OPTION...]
begin() {
    export IOL_DIR=$LOCAL_SCRATCH/$1 IOL_STORE=$LOCAL_SCRATCH/$1.store
    iol daemon start "${@:2}" >/dev/null && daemons[$1]=$(counter pid)
}

stop_all() {
    local name
    exec 3>&-
    for name in "${!daemons[@]}"; do IOL_DIR=$LOCAL_SCRATCH/$name iol daemon stop >/dev/null 2>&1; done
    clean_up
}
trap stop_all EXIT

# Each sleeper waits on this until the test ends.
mkfifo gate
exec 3<>gate
make_text text 4M
cp text changed

begin new

begin attached
iol warm text
iol run -- perl -e 'open F, "<", "text"; 1 while sysread F, $b, 65536; <STDIN>' <gate 3>&- &
check "a client has hit, and sleeps" eventually counter_is hit_bytes -ge $((4 << 20))

begin pinned --cache-size 16M
iol warm changed
iol run --admit all -- sed -n -e 1!d -e 'r /dev/stdin' changed <gate 3>&- &
check "a stream holds a block, and sleeps" eventually counter_is stdio_window_bytes -gt 0
echo more >>changed

begin mapped --cache-size 16M
iol run -- /usr/bin/python3 -c 'import mmap, os; m = mmap.mmap(os.open("changed", os.O_RDWR), 4096); os.read(0, 1)' <gate 3>&- &
has_marker() { [ -n "$(ls "$IOL_DIR/mapped")" ]; }
check "a writer has mapped a file, and sleeps" eventually has_marker

# The daemon's pauses lengthen for a second after its last work.
sleep 2
began=$EPOCHREALTIME
for name in "${!daemons[@]}"; do woke[$name]=$(sleeps "$name"); done
sleep $WINDOW
for name in "${!daemons[@]}"; do woke[$name]=$(($(sleeps "$name") - woke[$name])); done
seconds=$(((${EPOCHREALTIME/[.,]/} - ${began/[.,]/}) / 1000000))

wakes_seldom() {
    holds "${woke[$1]}" -gt 0 && holds "${woke[$1]}" -le "$seconds"
}
check "a daemon that has done nothing wakes at most once a second" wakes_seldom new
check "so does one with data and a client" wakes_seldom attached
check "one that waits for a changed file's block to be released" wakes_seldom pinned
check "and one that watches a mapped file's marker" wakes_seldom mapped
done_testing
