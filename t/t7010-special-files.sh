#!/bin/bash
# Files that must pass straight through or stay exact, and filesystems other than the tests' own.
# shellcheck disable=SC2016 # the scripts are for other shells
. "$(dirname "$0")/lib-hazards.sh"
# Otherwise these files would reach the kernel for being small, whatever else they are.
export IOL_ADMIT=all

start_daemon --cache-size 64M

hazard "/proc and /sys" 'wc f /proc/version /sys/devices/system/cpu/possible
    exec 3</proc/uptime; a=$(dd bs=99 <&3 2>&1); sleep 0.02; test "$a" != "$(dd bs=99 </proc/uptime 2>&1)"' fallback_filesystem
hazard "devices and pipes" 'mkfifo p; wc -l f >p & cat p; head -c 99 /dev/zero | od; wc -c </dev/null'
hazard "O_DIRECT, O_PATH, O_APPEND and directories" 'hazards open_flags' fallback_flags 3
hazard "holes, and offsets past 4 GiB" 'hazards sparse'
hazard "renamed over and deleted while open" 'hazards replaced_while_open'
hazard "a reused inode number" 'hazards inode_reused' hit_calls 10
hazard "bad pointers" 'hazards bad_pointer' fallback_flags 3
hazard "tail -f" 'timeout 20 tail -f -n 1 f >out & for i in 1 2 3; do
    until test -s out; do sleep 0.01; done; echo "more $i" >>f
    until grep -q "more $i" out || ! kill -0 $!; do sleep 0.01; done
done; kill $!; cat out'

holds_nothing_under() {
    ! find "/proc/$daemon_pid/fd" -lname "$1/*" | grep .
}
make_text trial/gone 1M
iol warm trial/gone >/dev/null
rm trial/gone
check "a deleted file's space is let go" eventually holds_nothing_under "$PWD/trial"
stop_daemon

if ! unshare -Urm true 2>/dev/null; then
    skip "other filesystems" "there are no user namespaces to mount them in"
    done_testing
    exit
fi

# The mounts and the daemon last as long as the namespace's one script.
cat >inside <<'END'
. "$SOURCE/t/lib-hazards.sh"
mkdir lower upper work mounted
make_text lower/below 300K
case $1 in
tmpfs) mount -t tmpfs none mounted ;;
overlay) mount -t overlay none -o lowerdir=lower,upperdir=upper,workdir=work mounted ;;
esac || exit 77
start_daemon --cache-size 16M
cd mounted && cp ../original . || exit
for case in changed_without_write mapped replaced_while_open inode_reused locks sparse; do
    raises hit_bytes 1 agrees "hazards $case" || { echo "$case"; exit 1; }
done
iol run -- stale-rounds . 0 2000 </dev/null || exit
if [ "$1" = overlay ]; then
    # The first write copies the file up, and its open descriptors must follow.
    iol warm below
    raises hit_bytes 1 iol run -- sh -c 'exec 3<below; read x <&3; env -u LD_PRELOAD sh -c "seq 99999 1<>below"
        read y <&3; test "$y" = "$(tail -c +$((${#x} + 2)) below | env -u LD_PRELOAD head -n 1)"' || exit
fi
iol warm original
cd .. && eventually umount mounted
END
for type in tmpfs overlay; do
    unshare -Urm bash "$PWD/inside" $type >"$type.log" 2>&1
    status=$?
    if [ $status = 77 ]; then
        skip $type "it cannot be mounted here"
    else
        check "$type: changes are seen, reads hit, and it can be unmounted" eval "cat $type.log; holds $status -eq 0"
    fi
done
done_testing
