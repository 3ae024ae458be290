#!/bin/bash
# Random calls on paths and descriptors give the same results and errno values in a stable tree as in a plain one.
# STEPS, SEEDS (at once) and FIRST_SEED make it longer; KEEP names a directory for the output of a seed that differs.
. "$(dirname "$0")/lib-stable.sh"

STEPS=${STEPS:-2000}

# The same path serves both runs, since links and realpath show it.
fresh_box() {
    unprivileged rm -rf "$1" && unprivileged mkdir -p "$1/tree"
}

# agree_on SEED [OPTION...]
agree_on() {
    local box=$MOUNT/$1/box
    fresh_box "$box" && unprivileged tree-ops "$box" "$1" "$STEPS" "${@:2}" >"expected.$1" &&
        fresh_box "$box" && iol run --stable "$box/tree" -- tree-ops "$box" "$1" "$STEPS" pauses "${@:2}" >"got.$1" &&
        ! grep -m 3 WRONG "expected.$1" && cmp -s "expected.$1" "got.$1" && return
    echo "seed $1"
    diff "expected.$1" "got.$1" | head -n 8
    [ -z "${KEEP-}" ] || cp "expected.$1" "got.$1" "$KEEP"
    return 1
}

# agree FIRST_SEED [OPTION...]: several at once, so that the daemon is busy with the others.
agree() {
    local seed pid pids=() status=0
    for seed in $(seq "$1" $(($1 + ${SEEDS:-3} - 1))); do
        agree_on "$seed" "${@:2}" &
        pids+=($!)
    done
    for pid in "${pids[@]}"; do wait "$pid" || status=1; done
    return $status
}

# No part of a large file would be stored for the first seconds after it is made, which is all of a run.
start_trial() {
    IOL_FAULTS=${IOL_FAULTS:+$IOL_FAULTS,}one-clock start_daemon
}

# trial NAME FIRST_SEED [OPTION...]
trial() {
    start_trial
    check "$1" agree $(($2 + ${FIRST_SEED:-0})) "${@:3}"
    check "with names from the table, and copies that were swapped" stat_shows \
        ".stable_hits > $STEPS / 4 and .store_opens > $STEPS / 100 and .store_swaps > 0 and .hit_bytes > 250 * $STEPS"
}

# deaf_trial NAME FIRST_SEED: the job has written every file, so none is served from a copy.
deaf_trial() {
    local STEPS=$((STEPS / 4))
    start_daemon
    check "$1" raises stable_hits $((STEPS / 2)) agree $(($2 + ${FIRST_SEED:-0})) mount deaf
}

use_disk
IOL_CHECK_MS=20 trial "on a disk that counts as remote" 100
use_disk doorbell
trial "without the doorbell" 200
use_disk overflow:40
trial "when events are lost" 300 loses-events
check "which they were" counter_is watch_overflows -gt 0

use_disk few-names
IOL_CHECK_MS=20 trial "when names are evicted" 800 loses-events
check "which they were" counter_is names_evicted -gt 100

# The daemon is killed or stopped, stays away for a while, and is started again, until the file `finished` is there.
unsteady_daemon() {
    local round
    for ((round = 0; ; round++)); do
        sleep 0.4
        [ ! -e finished ] || break
        counter stable_hits >>hits
        if ((round % 2)); then iol daemon stop; else kill -KILL "$(counter pid)"; fi
        sleep 0.1
        iol daemon start
    done >/dev/null 2>&1
}
use_disk one-clock
start_daemon
unsteady_daemon &
check "with the daemon up, down and restarted" agree $((900 + ${FIRST_SEED:-0})) loses-events
touch finished
wait
check "and more than one of those daemons answered" holds "$({ cat hits && counter stable_hits; } | grep -cvx 0)" -ge 2

if use_mount; then
    STEPS=$((STEPS / 4)) trial "on a mount" 400 mount
    [ -n "${IOL_TEST_GUEST-}" ] || IOL_FAULTS=deaf deaf_trial "whose watches hear nothing" 600
else
    skip "on a mount" "FUSE is unusable here"
fi
! use_9p || deaf_trial "on 9p" 700
stop_daemon
unmount_all

use_disk
become_nobody tree-ops
trial "as a user who can be refused" 500
check "and was" grep -q "Permission denied" got.*
done_testing
