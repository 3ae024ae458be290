#!/bin/bash
# Random calls from several processes, with the shim and without, give the same results and errno values in a write-back
# tree as in a plain one, and leave the server the same. STEPS, SEEDS and FIRST_SEED make it longer.
. "$(dirname "$0")/lib-writeback.sh"

STEPS=${STEPS:-600}

agree_on() {
    empty_tree && unprivileged writeback-ops "$MOUNT/tree" "$@" >expected && describe_tree "$EXPORT/tree" >>expected &&
        empty_tree && iol run --writeback "$MOUNT/tree" -- writeback-ops "$MOUNT/tree" "$@" >got &&
        describe_tree "$EXPORT/tree" >>got && ! grep WRONG got && cmp -s expected got && return
    echo "seed $1"
    diff -U 4 expected got | head -n 20
    return 1
}

# trial NAME FIRST_SEED [OPTION]
trial() {
    local seed
    start_daemon
    for seed in $(seq $(($2 + ${FIRST_SEED:-0})) $(($2 + ${FIRST_SEED:-0} + ${SEEDS:-2} - 1))); do
        check "$1, seed $seed" raises writeback_deferred $((STEPS / 60)) agree_on "$seed" "$STEPS" "${@:3}"
    done
}

use_disk
trial "on a disk that counts as remote" 100
use_disk eager-push
trial "when changes are pushed at once" 200
IOL_WRITEBACK_SIZE=8K trial "with a tiny staging area" 300

if use_mount; then
    trial "on a mount" 400 plain-names
else
    skip "on a mount" "FUSE is unusable here"
fi
stop_daemon
unmount_all

use_disk eager-push
become_nobody writeback-ops
trial "as a user who can be refused" 500
done_testing
