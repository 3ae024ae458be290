#!/bin/bash
# What the shim does to descriptors for a fork must not disturb the threads that use, duplicate and close them.
. "$(dirname "$0")/lib-stable.sh"

use_prompt_mount || use_disk
make_text f 200K && cp f "$EXPORT/f" && touch -d yesterday f "$EXPORT/f"
start_daemon
iol warm f >/dev/null

# nothing_wrong USE LAUNCHER...
nothing_wrong() {
    "${@:2}" hazards "$1_during_forks" >said && holds "$(tail -n 1 said)" = "0 wrong"
}

for use in reopened duplicated replaced written; do
    check "files are $use during forks" raises hit_bytes 1 nothing_wrong $use iol run --
done
check "and with --write behind" raises hit_bytes 1 nothing_wrong written iol run --write behind --
for use in reopened duplicated replaced written sent; do
    check "stand-ins are $use during forks" raises store_swaps 1 nothing_wrong $use job env -C "$MOUNT"
done
done_testing
