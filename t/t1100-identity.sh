#!/bin/bash
# Files that share a device and an inode number are told apart, and each one's changes are seen.
. "$(dirname "$0")/lib-mounts.sh"
# These files are too small to earn a place in the cache.
export IOL_ADMIT=all

start_daemon --cache-size 32M

# follows FILE OLD: an open descriptor that hits sees a write at once.
follows() {
    hold "$1" && held_hits "$2" && put next "$1" && held_gives next && opens_as next "$1"
}

has_numbers_of() {
    holds "$(stat -c '%d %i %s' "$1")" = "$(stat -c '%d %i %s' "$2")"
}

# links_stay_exact OVERLAY: writing one name of a lower file parts it from the other, or with an index, changes both.
links_stay_exact() {
    opens_as link "$1/first" && hold "$1/second" && raises fallback_linked 1 eventually held_is_refused &&
        put next "$1/second" && held_gives next && opens_as "$(head -c 4 "$1/first")" "$1/first"
}
held_is_refused() {
    raises fallback_linked 1 held_gives link
}

reads_no_device() {
    local before
    before=$(counter device_bytes)
    iol run -- cksum "$1" && eventually is_filled && counter_is device_bytes -eq "$before" &&
        eventually raises hit_bytes 1000000 iol run -- cksum "$1"
}

mkdir lower
make_file lower/single once
make_file lower/renamed name
make_file lower/first link
ln lower/first lower/second
make_text lower/warm 2M
make_text lower/cold 2M
sync lower/*
if mounted_overlay overlay lower layers; then
    check "overlay: a descriptor follows its file through copy-up" follows overlay/single once
    mv overlay/renamed overlay/moved
    check "overlay: and after a rename" follows overlay/moved name
    check "overlay: linked names are left to the kernel" links_stay_exact overlay
    check "overlay: what the page cache holds is not read from the device" reads_no_device overlay/warm
    make_cold lower/cold
    check "overlay: what it lacks is" raises device_bytes 1000000 iol run -- cksum overlay/cold
else
    skip overlayfs "it cannot be mounted here"
fi
if mounted_overlay indexed lower indexed-layers index=on; then
    check "overlay with an index: linked names" links_stay_exact indexed
else
    skip "overlayfs with an index" "it cannot be mounted here"
fi

if ! mounted_image btrfs btrfs 128M; then
    skip Btrfs "an image cannot be made or mounted here"
    done_testing
    exit
fi

# Every copy of the snapshot has the same inode number, size and ctime. Its device number is the lowest that is free,
# which any other mount on the machine can change.
retaken() {
    local numbers
    btrfs -q subvolume snapshot btrfs/origin btrfs/copy || return
    for _ in $(seq 10); do
        hold btrfs/copy/file && held_hits base && let_go &&
            numbers=$(stat -c '%d %i %z' btrfs/copy/file) && eventually counter_is open_files -eq 0 &&
            btrfs -q subvolume delete -c btrfs/copy && btrfs -q subvolume snapshot btrfs/origin btrfs/copy || return
        if holds "$(stat -c '%d %i %z' btrfs/copy/file)" = "$numbers"; then
            follows btrfs/copy/file base
            return
        fi
    done
    return 1
}
btrfs -q subvolume create btrfs/origin
make_file btrfs/origin/file base
check "Btrfs: a snapshot that is taken again" retaken

# twins OVERLAY: one inode number in two layers.
twins() {
    has_numbers_of "$1/left" "$1/right" && hold "$1/left" && held_hits left && opens_as rite "$1/right" &&
        held_gives left && follows "$1/right" rite && opens_as left "$1/left"
}
for side in left right; do btrfs -q subvolume create btrfs/$side; done
: >btrfs/left/left
: >btrfs/right/right
make_file btrfs/left/left left
make_file btrfs/right/right rite
mounted_overlay stack btrfs/left:btrfs/right btrfs/top
check "overlay on Btrfs: layers that repeat an inode number" twins stack

mounted_overlay old-stack btrfs/left:btrfs/right btrfs/old-top
export IOL_FAULTS=handle
start_daemon --cache-size 32M
check "the same on a kernel that gives no file handles" twins old-stack
check "where Btrfs itself is not cached" refuses 'filesystem' iol warm btrfs/origin/file
done_testing
