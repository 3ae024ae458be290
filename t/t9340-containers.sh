#!/bin/bash
# A process with mounts of its own is served where it sees the daemon's files, and gets its own files everywhere else.
# shellcheck disable=SC2016,SC2317 # the scripts are for other shells, and check calls the functions
. "$(dirname "$0")/lib-stable.sh"
. "$SOURCE/t/lib-problems.sh"

use_disk
tree=$MOUNT/tree
mkdir -p "$tree"/{d,covered/deep} "$SCRATCH/other/deep"
echo outer | tee "$tree"/{d/f,covered/f,covered/only-outer,covered/deep/f} >/dev/null
echo inner | tee other/{f,only-inner,deep/f} >/dev/null
ln -s ../d "$tree/covered/link" && ln -s deep other/link && ln -s covered/f "$tree/into"
become_nobody
[ "$(id -u)" != 0 ] || { echo root >"$tree/d/roots" && chmod 644 "$tree/d/roots"; }
unprivileged bwrap --dev-bind / / true 2>/dev/null || skip_all "bubblewrap is unusable here"
start_daemon
job find "$tree" -type f -exec cat {} + >/dev/null

# inside SCRIPT BWRAP_OPTION...: the same output in that sandbox with and without IO-Lite.
inside() {
    local sandbox=(bwrap --dev-bind / / "${@:2}" --chdir "$tree" sh -c "$1")
    unprivileged "${sandbox[@]}" >plain 2>&1
    job "${sandbox[@]}" >stable 2>&1
    cat plain && test -s plain && diff plain stable
}

check "files come from the store" raises store_opens 2 inside 'cat d/f covered/f'
check "with namespaces of every kind" raises store_opens 1 inside 'cat d/f' --unshare-all --proc /proc
check "owners are as the sandbox numbers them" \
    raises stable_hits 2 inside 'stat -c "%n %u %g" d d/*' --unshare-user --uid 1234 --gid 5678
check "a read-only bind is served, and is not writable" \
    raises store_opens 1 inside 'cat d/f; test -w d/f; echo $?; test -w d; echo $?' --ro-bind "$tree" "$tree"
covering=(--bind "$SCRATCH/other" "$tree/covered")
check "a directory that is mounted over has the sandbox's files, beside served ones" raises store_opens 1 \
    inside 'cat d/f covered/f covered/deep/f into covered/link/f covered/only-*; ls covered covered/only-outer' "${covering[@]}"
check "an empty one hides the tree" inside 'ls covered; cat covered/deep/f' --tmpfs "$tree/covered"
check "so does one above it" inside 'ls "$PWD"; cat d/f f' --tmpfs "$MOUNT" --bind "$SCRATCH/other" "$tree"
check "which is told" has_problem "^$tree: .*container"
check "one tree alone may be bound" raises store_opens 1 inside 'cat d/f' --tmpfs "$MOUNT" --bind "$tree" "$tree"
check "without the store, names are served and files are not" \
    raises stable_hits 1 leaves store_opens inside 'stat -c %s d/f; cat d/f' --tmpfs "$IOL_STORE"
check "which is told too" has_problem "cannot see the store"
check "a write inside is seen there, and outside" eval 'prints new job bwrap --dev-bind / / sh -c \
    "cat $tree/d/f >/dev/null; echo new >$tree/d/f; cat $tree/d/f" && prints new job cat "$tree/d/f"'
check "a mount that is made later is seen" prints $'outer\ninner' \
    job unshare -Urm sh -c "cat $tree/covered/f; mount --bind $SCRATCH/other $tree/covered; cat $tree/covered/f"
check "a view that has lapsed is asked for again" raises store_opens 2 \
    inside 'exec perl -e "open F, q(covered/f); print <F>; sleep 4; open F, q(covered/deep/f); print <F>"'
check "the daemon lets go of the sandboxes' mounts" \
    eventually eval 'holds "$(find "/proc/$daemon_pid/fd" -lname "*/mountinfo" ! -lname "/proc/$daemon_pid/*" | wc -l)" = 0'

if [ "$(id -u)" = 0 ]; then
    check "a process with other groups is not served, and is told" eval 'leaves store_opens setpriv --reuid 65534 \
        --regid 65534 --groups 1 iol run --stable "$tree" cat "$tree/covered/f" 2>&1 | grep "other groups"'
    check "in a sandbox either" leaves store_opens setpriv --reuid 65534 --regid 65534 --groups 1 \
        iol run --stable "$tree" bwrap --dev-bind / / cat "$tree/covered/f"
fi
done_testing
