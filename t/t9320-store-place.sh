#!/bin/bash
# What kind of place the store is in, and which filesystems count as remote.
# shellcheck disable=SC2016,SC2317 # the scripts are for other shells, and check calls the functions
. "$(dirname "$0")/lib-mounts.sh"
. "$SOURCE/t/lib-problems.sh"

here=$(realpath .)
if ! mounted slow mount -t ramfs none slow; then
    echo "1..0 # SKIP nothing can be mounted here"
    exit
fi
echo data >slow/f
make_text slow/large 6M

reads() {
    holds "$(iol run --stable slow -- cat "$here/slow/f")" = data
}

start_daemon
check "a type that is not known is left alone" eval 'reads && counter_is stable_hits -eq 0'
export IOL_REMOTE_TYPES='dvs, RAMFS'
check "until a job names it, even to a running daemon" raises store_opens 1 reads
check "its large files are served too" raises hit_bytes 4000000 eval 'iol warm --stable slow &&
    iol run --stable slow -- dd if="$here/slow/large" bs=4k status=none | cmp - slow/large'

# store_is PATTERN: with a new daemon.
store_is() {
    start_daemon && raises store_opens 1 reads && counter store | grep -E "$1"
}

mounted ram mount -t tmpfs -o size=64M none ram
mounted hard mount -t tmpfs -o noexec none hard
check "a noexec store is used, and told of" \
    eval 'IOL_STORE=$here/hard/store store_is ^$here/hard/ && has_problem "^$here/hard/.*noexec"'
check "an ordinary one is not" eval 'store_is "^$IOL_STORE/" && lacks_problem noexec'

mkdir lower
if mounted_overlay diskless lower ram && umount -l ram; then
    check "an overlay on a tmpfs that cannot be seen is memory" \
        eval 'IOL_STORE=$here/diskless/store store_is diskless && has_problem "in memory" && counter_is store_memory_bytes -gt 0'
else
    skip "an overlay on tmpfs" "it cannot be mounted here"
fi
if [ "$(stat -fc %T .)" != tmpfs ] && mounted_overlay layered lower disk; then
    check "one on a disk is not" eval 'IOL_STORE=$here/layered/store store_is layered && lacks_problem "in memory"'
else
    skip "an overlay on a disk" "it cannot be mounted here"
fi

# Doctor makes nothing, so it can be asked about the places that all tests share.
chosen() {
    env -u IOL_STORE "$@" iol doctor --json | jq -r '.checks[] | select(.name == "store") | .finding' | tee /dev/stderr
}
stop_daemon
ln -s slow link
check "the default is never on a shared filesystem, through a link either" \
    eval 'chosen XDG_CACHE_HOME="$here/link" | grep -E "^(/var)?/tmp/iol-store"'
if [ "$(stat -fc %T . /var/tmp | sort -u)" = ext2/ext3 ] && mkdir home && mounted hardened mount --bind -o noexec home hardened; then
    check "it is in the home" eval 'chosen XDG_CACHE_HOME="$here/home" | grep "^$here/home"'
    check "unless that is noexec" eval 'chosen XDG_CACHE_HOME="$here/hardened" | grep "^/var/tmp/iol-store"'
else
    skip "a noexec home" "the disks here are not as this needs"
fi

if [ "$(stat -fc %T .)" != tmpfs ]; then
    check "an IOL_STORE that other nodes share is passed over" \
        eval 'IOL_STORE=$here/link/store store_is "^$here/.cache/iol" && has_problem "shared filesystem" && test ! -e slow/store'
fi
IOL_STORE=/proc/none start_daemon
check "the lack of any store is told" eval 'reads && eventually has_problem "no store.*: "'
done_testing
