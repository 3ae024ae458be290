#!/bin/bash
# Process 1 in the guest: sets up a disk and an NFS server with its mount, runs the tests, and powers off.
set -eu
trap 'busybox poweroff -f' EXIT

DISK=/guest/disk
export HOME=/root IOL_TEST_GUEST=1 IOL_TEST_LOCAL=$DISK/tmp IOL_TEST_EXPORT=$DISK/export IOL_TEST_MOUNT=/guest/nfs

set_up_system() {
    mkdir -p /dev/pts /dev/shm
    mount -t devpts -o ptmxmode=666 devpts /dev/pts
    mount -t tmpfs shm /dev/shm
    mount -t cgroup2 cgroup /sys/fs/cgroup
    ln -s /proc/self/fd /dev/fd
    ln -s fd/0 /dev/stdin && ln -s fd/1 /dev/stdout && ln -s fd/2 /dev/stderr
    # The kernel loads a filesystem's module when it is first mounted.
    ln -s "$(command -v busybox)" /run/modprobe
    echo /run/modprobe >/proc/sys/kernel/modprobe
    /run/modprobe -a virtio_blk crc32c_generic ext4 fuse loop nfsd nfsv4
    busybox hostname localhost
    echo '127.0.0.1 localhost' >/etc/hosts
    busybox ip link set lo up
    mkdir -p "$DISK" "$IOL_TEST_MOUNT"
    mount -t ext4 -o noinit_itable /dev/vda "$DISK"
    mkdir -m 1777 "$IOL_TEST_LOCAL" "$IOL_TEST_EXPORT"
}

# With no earlier client to wait for, the server's grace period is ended at once.
set_up_nfs() {
    mkdir -p /var/lib/nfs/v4recovery
    touch /var/lib/nfs/{etab,rmtab}
    mount -t nfsd nfsd /proc/fs/nfsd
    exportfs -i -o rw,fsid=0,no_root_squash,no_subtree_check,insecure "127.0.0.1:$IOL_TEST_EXPORT"
    rpc.mountd --no-nfs-version 3
    rpc.nfsd --no-nfs-version 3 --no-udp --grace-time 10 4
    echo Y >/proc/fs/nfsd/v4_end_grace
    mount -t nfs4 -o vers=4.2 127.0.0.1:/ "$IOL_TEST_MOUNT"
}

# run_tests PLACE DIRECTORY
run_tests() {
    local tests
    mapfile -t tests < <(awk -v place="$1" '$1 == place { print $2 }' /run/job/tests)
    [ ${#tests[@]} -gt 0 ] || return 0
    echo "Linux $(uname -r), $1:"
    # shellcheck disable=SC2086 # one word per flag
    TMPDIR=$2 prove --timer --exec '' ${PROVE_FLAGS-} "${tests[@]}" 2>&1 </dev/null | cat
    return "${PIPESTATUS[0]}"
}

set_up_system
set_up_nfs
exec >"/dev/$OUTPUT_PORT"
stty -opost <&1
status=0
run_tests local "$IOL_TEST_LOCAL" || status=1
run_tests nfs "$IOL_TEST_MOUNT" || status=1
echo $status >/run/job/status
# This waits until the output has left the port.
stty drain opost <&1
