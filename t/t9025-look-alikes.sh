#!/bin/bash
# On a mount with whole seconds and no true ctime, another file of the same size and date is not given the old one's copy.
# shellcheck disable=SC2016 # for eval
. "$(dirname "$0")/lib-stable.sh"

use_slow_mount -o dir_cache=no,attr_timeout=0,entry_timeout=0 || skip_all "sshfs is unusable here"

# release DIRECTORY WORD [SIZE]: as an archive with fixed dates does.
release() {
    rm -f "$1/f" && printf '%-*s' "${3:-8}" "$2" >"$1/f" && touch -d 1985-10-26 "$1/f"
}

# holds_word WORD: the job reads all of it.
holds_word() {
    holds "$(job cat "$MOUNT/d/f" | tr -d ' ')" = "$1"
}

# stored [SIZE]
stored() {
    mkdir -p "$EXPORT/d" && rm -f "$EXPORT/d/log" && release "$EXPORT/d" one "$@" && touch -d yesterday "$EXPORT/d" && start_with_empty_store &&
        holds_word one && iol warm --stable "$MOUNT/d" && counter_is store_files -eq 1 && stop_daemon
}

bytes_sent() {
    "$SLOW_MOUNT" count "$MOUNT" bytes_read
}

# kept: a new daemon serves it without reading the mount.
kept() {
    local before
    before=$(bytes_sent) && start_daemon && holds_word one && holds "$(bytes_sent)" -eq "$before"
}

# replaced_through DIRECTORY [SIZE]
replaced_through() {
    stored "${@:2}" && release "$1/d" two "${@:2}" && start_daemon && holds_word two
}

remount() {
    "$SLOW_MOUNT" unmount "$MOUNT" && "$SLOW_MOUNT" mount "$EXPORT" "$MOUNT" "$@"
}

check "a file that is replaced here between two daemons" replaced_through "$MOUNT"
check "or at the server" replaced_through "$EXPORT"
check "a large one" replaced_through "$MOUNT" 5000000
check "a copy is kept if nothing has changed" eval 'stored && kept'
check "a large one even if its directory has" eval 'stored 5000000 && touch "$EXPORT/d/log" && kept'
check "and through a new mount of the same server" eval 'stored && remount && kept'

# other_image [COMMAND]: a mount that names no server gets other contents, with all the same dates.
other_image() {
    remount -o fsname=image && stored && start_daemon && holds_word one && ${1-} &&
        release "$EXPORT/d" two && touch -d "@$(stat -c %Y "$MOUNT/d")" "$EXPORT/d" && remount -o fsname=image &&
        iol daemon start >/dev/null && holds_word two
}
check "another image in the same place" other_image
check "and with a new daemon" other_image stop_daemon
check "while the same mount keeps its copies" eval 'stored && kept'
done_testing
