# shellcheck shell=bash
# For the tests of write-back. They pick a filesystem as the tests of stable trees do.
. "$(dirname "${BASH_SOURCE[0]}")/lib-stable.sh"

# wb SCRIPT: runs it in MOUNT/tree, which is written back.
wb() {
    (cd "$MOUNT/tree" && iol run --writeback "$MOUNT/tree" -- sh -c "$1")
}

empty_tree() {
    iol sync --discard "$MOUNT" 2>/dev/null
    { [ ! -e "$MOUNT/tree" ] || { chmod -R u+rwX "$MOUNT/tree" && rm -rf "$MOUNT/tree"; }; } && unprivileged mkdir "$MOUNT/tree"
}

# describe_tree DIRECTORY: names, kinds, modes, links, bytes, and the times that were set to long ago.
describe_tree() {
    (cd "$1" && find . -mindepth 1 \( -type f -printf '%p %m %n %s' -o -printf '%p %y %m %l' \) \
        \( ! -type l ! -newermt 2002-01-01 -printf ' %Ts\n' -o -printf '\n' \) | sort && find . -type f -exec cksum {} + | sort)
}

# deferred_alike SCRIPT: it prints the same with and without write-back, leaves the server the same, and some was deferred.
deferred_alike() {
    empty_tree && (cd "$MOUNT/tree" && unprivileged sh -c "$1") >plain 2>&1 && describe_tree "$EXPORT/tree" >>plain &&
        empty_tree && raises writeback_deferred 1 wb "$1" >ours 2>&1 && describe_tree "$EXPORT/tree" >>ours
    local status=$?
    diff -a plain ours && holds $status = 0
}

nothing_is_left() {
    holds -z "$(iol sync --list)"
}

# The keeper and the pusher of this test's areas.
pushers() {
    pgrep -f -- "^iol sync --pusher [a-z]* $(realpath "$IOL_STORE")/"
}
