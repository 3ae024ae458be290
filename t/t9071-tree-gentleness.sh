#!/bin/bash
# With nothing known, a job that uses a little of a large tree takes at most twice what it takes without IO-Lite.
# shellcheck disable=SC2016 # the dollars in single quotes are for other shells
. "$(dirname "$0")/lib-stable.sh"

use_slow_mount || skip_all "sshfs cannot mount here"
mkdir -p "$EXPORT"/{tree/{1..600},heads,samples}
truncate -s 200K "$EXPORT"/heads/{1..200}.dat
truncate -s 20K "$EXPORT"/samples/{1..300}.dat
find "$EXPORT" -exec touch -d yesterday {} +

remount() {
    "$SLOW_MOUNT" unmount "$MOUNT" && "$SLOW_MOUNT" mount "$EXPORT" "$MOUNT"
}

# is_gentle COUNTER SCRIPT
is_gentle() {
    local plain expected
    stop_daemon && rm -rf "$IOL_STORE" && remount && expected=$(cd "$MOUNT" && sh -c "$2") || return
    plain=$("$SLOW_MOUNT" count "$MOUNT" "$1") && remount && start_daemon || return
    raises stable_hits 1 prints "$expected" job sh -c "cd $MOUNT && $2" &&
        holds "$("$SLOW_MOUNT" count "$MOUNT" "$1")" -le $((2 * plain))
}

check "listing 20 of 600 directories" is_gentle requests 'for name in $(ls tree | head -n 20); do ls tree/$name; done'
check "reading 40 of 300 files" is_gentle bytes_read 'cat $(seq -f samples/%g.dat 40) | cksum'
check "reading the heads of 200 files" is_gentle bytes_read 'head -qc 100 heads/* | cksum'
check "with a process for each" is_gentle bytes_read 'for name in heads/*; do head -c 100 $name; done | cksum'
check "a job that goes on to read such files whole has them stored" raises store_fetches 150 \
    job sh -c "head -qc 100 $MOUNT/heads/1? | cksum; cat $MOUNT/heads/* | cksum"
done_testing
