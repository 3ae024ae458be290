#!/bin/bash
# Changes that raise no event, or raise it long after they set ctime.
. "$(dirname "$0")/lib-mounts.sh"
# These files are too small to earn a place in the cache.
export IOL_ADMIT=all

# keeps_reading WORD: for long enough that the cache would have taken the file if it were going to.
keeps_reading() {
    for _ in 1 2 3 4; do
        held_gives "$1" && iol stat >/dev/null && sleep 0.02 || return
    done
}

# in_flight HOW FILE: a reader comes between a write's start and its bytes, and another writer opens and closes.
in_flight() {
    make_file "$2" old_ && sync "$2" && engage stalled-write "$1" "$2" && sleep 0.03 && hold "$2" &&
        keeps_reading old_ && : 3<>"$2" && keeps_reading old_ && next_step || return
    [ "$3" = at-once ] || dismiss
    held_gives new_ && opens_as new_ "$2" && dismiss && held_hits new_
}

start_daemon --cache-size 16M
make_file probe old_
if stalled-write aio probe <<<'' >/dev/null 2>&1; then
    check "a direct write in flight" in_flight direct file at-once
    check "an AIO write in flight, whose writer stays" in_flight aio file at-once
    if mounted_image xfs xfs 300M; then
        check "XFS: a direct write in flight" in_flight direct xfs/file at-once
        check "XFS: an AIO write in flight, once its writer has closed" in_flight aio xfs/file at-close
    else
        skip XFS "an image cannot be made or mounted here"
    fi
    let_go
    IOL_FAULTS=watch start_daemon --cache-size 16M
    check "a direct write in flight, with no watch" in_flight direct file at-once
    let_go
    start_daemon --cache-size 16M
else
    skip "writes in flight" "they need userfaultfd, kernel AIO and O_DIRECT"
fi

# mapper HOW: the second store to a page moves no ctime and raises no event.
mapper() {
    let_go
    rm -f mapped && engage iol run -- store-twice "$1" mapped && hold mapped && keeps_reading old_ &&
        raises fallback_mapped 1 held_gives old_ && next_step && held_gives new_ && opens_as new_ mapped && dismiss
}
check "a file that is mapped before it has a name" mapper unnamed
check "a mapper with a seccomp filter" mapper filtered
check "one that has inherited it" mapper inherited
check "one whose filter, installed after the open, leaves no way to mark the file" mapper confined
check "one whose shim has turned off" mapper bypassed

# unmarked_mapper HOW: it lives, and its stores are seen when it has ended.
unmarked_mapper() {
    let_go
    rm -f mapped && engage iol run -- store-twice "$1" mapped && hold mapped && held_hits old_ && next_step && dismiss &&
        held_gives new_
}
check "a filter that kills for some arguments is not provoked" unmarked_mapper picky
check "nor is a harsh one that follows a mild one" unmarked_mapper stacked

# The daemon closes an idle file before it reads the request for the block, which it then has to drop.
asks_again() {
    let_go
    make_text large 5M && put late large && dd if=large of=large bs=4 count=1 seek=250000 conv=notrunc &&
        hold large && held_hits late && kill -STOP "$daemon_pid" || return
    held_gives late 1000000
    sleep 0.7 && kill -CONT "$daemon_pid" && eventually raises hit_calls 1 held_gives late 1000000
}
check "a block whose request was lost is asked for again" asks_again

outside_mapper_on_overlay() {
    engage store-twice plain overlay/file && hold overlay/file && held_hits old_ && next_step && dismiss &&
        opens_as new_ overlay/file
}
mkdir lower
if mounted_overlay overlay lower layers; then
    check "an outside mapper on an overlay is seen at the next open" outside_mapper_on_overlay
else
    skip overlayfs "it cannot be mounted here"
fi

# failed_fallocate COMMAND...: ext4 keeps what it could allocate, and the size that goes with it.
failed_fallocate() {
    let_go
    make_file small/file old_ && hold small/file && held_hits old_ && engage iol run -- "$@" small/file &&
        holds "$(stat -c %s small/file)" -gt "$TWO_PAGES" && held_gives 0000 "$TWO_PAGES" &&
        dismiss && let_go && : >small/file
}
if mounted_image small ext4 8M; then
    check "a fallocate that fails part-way" failed_fallocate overallocate libc
    check "also through syscall()" failed_fallocate overallocate raw
else
    skip fallocate "an image cannot be made or mounted here"
fi
done_testing
