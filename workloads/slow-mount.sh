#!/bin/bash
# A slow mount without a network: sshfs, talking to a local sftp-server through sftp-relay. It needs no root.
#
#   slow-mount.sh usable                    succeeds if mounting works here; prints why not otherwise
#   slow-mount.sh mount [--cached] DIRECTORY MOUNTPOINT [SSHFS_OPTION...]
#                                           --cached sets every cache of the mount to an hour
#   slow-mount.sh count MOUNTPOINT [NAME]   what has reached the server since mounting: one counter, or all of them
#   slow-mount.sh unmount MOUNTPOINT        does nothing if it is not mounted
#
# The counters are requests, bytes_read, bytes_written, and one for each kind of request, such as open and lstat. They
# are kept in MOUNTPOINT.counts. To change a file "at the server", change it in DIRECTORY.
set -eu

SOURCE=$(cd "$(dirname "$0")/.." && pwd)
BUILD=${IOL_BUILD:-$SOURCE/build}
HOUR=3600
CACHED=kernel_cache,entry_timeout=$HOUR,negative_timeout=$HOUR,attr_timeout=$HOUR
CACHED+=,dcache_timeout=$HOUR,dcache_max_size=1000000

refuse() {
    echo "slow-mount.sh: $*" >&2
    exit 1
}

find_server() {
    PATH=/usr/lib/openssh:/usr/libexec/openssh:/usr/lib/ssh:/usr/libexec:$PATH command -v sftp-server
}

# Not mountpoint(1), which asks the mount itself and so fails on one whose server is gone.
is_mounted() {
    findmnt --noheadings --types fuse.sshfs --mountpoint "$1" >/dev/null
}

mount_slowly() {
    local options=(-o ssh_command=sftp-relay) directory mountpoint server complaint
    if [ "${1-}" = --cached ]; then
        options+=(-o "$CACHED")
        shift
    fi
    [ $# -ge 2 ] || refuse "mount needs a directory and a mountpoint"
    [ -d "$1" ] || refuse "$1 is not a directory"
    command -v sshfs >/dev/null || refuse "sshfs is not installed"
    server=$(find_server) || refuse "sftp-server is not installed (Debian's openssh-sftp-server)"
    [ -x "$BUILD/workloads/sftp-relay" ] || refuse "$BUILD/workloads/sftp-relay is not built"
    [ -c /dev/fuse ] || refuse "FUSE is unusable: there is no /dev/fuse"
    [[ -r /dev/fuse && -w /dev/fuse ]] || refuse "FUSE is unusable: this user may not open /dev/fuse"
    directory=$(realpath -- "$1") mountpoint=$(realpath -ms -- "$2")
    ! is_mounted "$mountpoint" || refuse "$2 is mounted already"
    mkdir -p "$mountpoint"

    # The relay outlives this script, so it must hold none of the caller's pipes, and not be preloaded into.
    if ! (close_inherited && PATH=$(realpath "$BUILD/workloads"):$PATH RELAY_SERVER=$server \
        RELAY_COUNTS=$mountpoint.counts exec env -u LD_PRELOAD -u LD_AUDIT \
        sshfs "slow:$directory" "$mountpoint" "${options[@]}" "${@:3}") </dev/null >"$mountpoint.log" 2>&1; then
        complaint=$(head -n 1 "$mountpoint.log")
        rm -f "$mountpoint.log" "$mountpoint.counts"
        refuse "sshfs cannot mount: $complaint"
    fi
    rm "$mountpoint.log"
}

close_inherited() {
    local path fd
    for path in /proc/self/fd/*; do
        fd=${path##*/}
        [ "$fd" -le 2 ] || exec {fd}>&-
    done
}

# Lazily, since a daemon may still hold files there. The relay and the server end when the last one is closed.
unmount() {
    local mountpoint
    mountpoint=$(realpath -ms -- "$1")
    if is_mounted "$mountpoint"; then
        "$(command -v fusermount3 || echo fusermount)" -u -z "$mountpoint"
    fi
    rm -f "$mountpoint.counts"
}

count() {
    local counts name value
    counts=$(realpath -ms -- "$1").counts
    [ -f "$counts" ] || refuse "$1 is not a slow mount"
    while read -r name value; do
        if [ $# -eq 1 ]; then
            echo "$name $value"
        elif [ "$name" = "$2" ]; then
            echo "$value"
            return
        fi
    done <"$counts"
    [ $# -eq 1 ] || refuse "no counter is named '$2'"
}

# Only trying tells: a container may have the device and still forbid mounting.
usable() {
    local trial reason status=0
    trial=$(mktemp -d)
    mkdir "$trial/served"
    reason=$(mount_slowly "$trial/served" "$trial/mount" 2>&1) || status=1
    unmount "$trial/mount"
    rm -r "$trial"
    [ "$status" -eq 0 ] || echo "${reason#slow-mount.sh: }"
    return "$status"
}

case ${1-}:$# in
usable:1) usable ;;
mount:*) mount_slowly "${@:2}" ;;
count:[23]) count "${@:2}" ;;
unmount:2) unmount "$2" ;;
*) refuse "usage: usable | mount [--cached] DIRECTORY MOUNTPOINT | count MOUNTPOINT [NAME] | unmount MOUNTPOINT" ;;
esac
