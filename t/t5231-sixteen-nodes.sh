#!/bin/bash
# Sixteen nodes, each with its own mount, daemon and store, start one job at once, and later start it again as new nodes.
. "$(dirname "$0")/lib-stable.sh"

NODES=16
FILES=100

use_slow_mount || skip_all "sshfs cannot mount here"
"$SLOW_MOUNT" unmount "$MOUNT"
unshare -rm true 2>/dev/null || [ "$(id -u)" = 0 ] || skip_all "each node needs a mount namespace"
mkdir "$EXPORT/env"
for number in $(seq $FILES); do seq "$number" $((number + 4000)) >"$EXPORT/env/$number"; done
find "$EXPORT" -exec touch -h -d yesterday {} +
expected=$(cat "$EXPORT"/env/* | cksum)

# In a mount namespace of its own: node NAME TASK [plain]. It leaves the job's output and what reached its server.
node() {
    local own=$SCRATCH/$1 launcher=(iol run --stable "$MOUNT" --)
    export IOL_DIR=$own/run IOL_STORE=$own/store IOL_SHARED=$MOUNT/shared
    [ -z "${3-}" ] || launcher=()
    "$SLOW_MOUNT" mount "$EXPORT" "$own/mount" && mount --bind "$own/mount" "$MOUNT" || return
    touch "$own/ready"
    until [ -e "$SCRATCH/go" ]; do sleep 0.1; done
    "${launcher[@]}" sh -c "cat $MOUNT/env/* | cksum" "task $2" >"$own/output"
    iol daemon stop >/dev/null
    "$SLOW_MOUNT" count "$own/mount" >"$own/counts"
    umount -l "$MOUNT" "$own/mount"
}

all_ready() {
    [ "$(find "$1".* -maxdepth 1 -name ready | wc -l)" -eq "$2" ]
}

# wave NAME COUNT [plain]
wave() {
    local number isolated=(unshare -m)
    [ "$(id -u)" = 0 ] || isolated=(unshare -rm)
    rm -f go
    for number in $(seq "$2"); do
        mkdir "$1.$number"
        "${isolated[@]}" bash -c "$(declare -p SCRATCH MOUNT EXPORT SLOW_MOUNT && declare -f node); node $1.$number $number ${3-}" &
    done
    for _ in 1 2 3; do ! eventually all_ready "$1" "$2" || break; done
    touch go
    wait
    holds "$(cat "$1".*/output | grep -cxF "$expected")" -eq "$2"
}

# each WAVE COUNTER: a line for each node, the least first.
each() {
    awk -v counter="$2" '$1 == counter { print $2 }' "$1".*/counts | sort -n
}

most() {
    each "$@" | tail -n 1
}

report() {
    echo "# $1, for each node: requests $(each "$1" requests | xargs)"
    echo "# $1, for each node: bytes read $(each "$1" bytes_read | xargs)"
}

check "one node without IO-Lite" wave plain 1 plain
check "sixteen that know nothing all get it right" wave first $NODES
check "and leave one pack" holds "$(find "$EXPORT/shared" -type f | wc -l)" -eq 1
check "which only one of them wrote" holds "$(each first bytes_written | awk '$1 > 1000' | wc -l)" -eq 1
check "none reads twice the mount's bytes" holds "$(most first bytes_read)" -lt $((2 * $(most plain bytes_read)))
pack=$(ls "$EXPORT/shared")
check "sixteen new ones get it right too" wave second $NODES
check "and write nothing" holds "$(ls "$EXPORT/shared") $(most second bytes_written)" = "$pack 0"
check "each with fewer bytes than the mount alone takes" holds "$(most second bytes_read)" -lt "$(most plain bytes_read)"
check "and fewer requests" holds "$(most second requests)" -lt "$(most plain requests)"
for name in plain first second; do report $name; done
done_testing
