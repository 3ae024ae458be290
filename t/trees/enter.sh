#!/bin/bash
# enter.sh TREE USER COMMAND...: runs the command with TREE as its root, in the user's home and a new environment.
# The mounts are private and go with it.
set -eu
[ -n "${IOL_ENTERING-}" ] || IOL_ENTERING=1 exec unshare --mount --propagation private "$0" "$@"

tree=$1 user=$2
shift 2
IFS=: read -r _ _ uid gid _ home _ < <(grep "^$user:" "$tree/etc/passwd")
mount --bind "$tree" "$tree"
cd "$tree"
for directory in dev proc sys; do
    mount --rbind "/$directory" "$directory"
done
mount -t tmpfs tmpfs dev/shm
# Under a plain chroot, no process may make a user namespace.
mount --move . /
exec chroot --userspec="$uid:$gid" --groups= . \
    /usr/bin/env -i -C "$home" HOME="$home" USER="$user" PATH="/usr/bin:/bin$([ "$uid" != 0 ] || echo :/usr/sbin:/sbin)" "$@"
