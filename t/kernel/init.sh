#!/bin/busybox sh
# shellcheck shell=dash
# The guest's first process. Its root is the host's, under the unpacked packages, with changes kept in memory.
# A guest for another processor has only its packages, and the host's directories that /shared lists.
set -e

/bin/busybox --install -s /bin
mkdir -p /proc /host /layer /changes /new
mount -t proc proc /proc
while read -r module; do modprobe "$module"; done </modules

options=trans=virtio,version=9p2000.L,msize=512000
mount -t 9p -o $options,ro,cache=loose host /host
mount -t 9p -o $options,ro,cache=loose layer /layer
mount -t tmpfs changes /changes
mkdir /changes/upper /changes/work
if [ -e /shared ]; then lower=/layer; else lower=/layer:/host; fi
mount -t overlay -o lowerdir=$lower,upperdir=/changes/upper,workdir=/changes/work root /new
[ ! -e /shared ] || while read -r directory; do
    mkdir -p "/new$directory"
    mount --bind "/host$directory" "/new$directory"
done </shared

mount --move /proc /new/proc
mount -t sysfs sys /new/sys
mount -t devtmpfs dev /new/dev
mount -t tmpfs -o mode=755 run /new/run
mkdir /new/run/job
mount -t 9p -o $options job /new/run/job
# shellcheck disable=SC2016 # for the other shell
exec switch_root /new /bin/bash -c '. /run/job/settings && cd "$SOURCE" && exec t/kernel/guest.sh'
