#!/bin/bash
# Network and FUSE mounts: fresh at each open, one transfer, and no descriptor in the daemon.
# IOL_TEST_MOUNT and IOL_TEST_EXPORT name a further mount to try, and the same directory at its server.
# shellcheck disable=SC2016 # the scripts are for other shells
. "$(dirname "$0")/lib-mounts.sh"

SLOW=$SOURCE/workloads/slow-mount.sh
age=0

# A file that has only just changed is not cached, and sshfs keeps whole seconds.
backdate() {
    age=$((age + 1))
    touch -d "$((1000 - age)) minutes ago" "$@" && sleep 0.03
}

# sums_right NAME: by a read through the mount, against the server's own copy.
sums_right() {
    holds "$(iol run -- dd if="$near/$1" bs=24k status=none | cksum)" = "$(cksum <"$far/$1")"
}

hits() {
    eventually raises hit_bytes "$(stat -c %s "$far/$1")" sums_right "$1"
}

large_file_hits() {
    make_text "$far/large" 3000000 && backdate "$far/large" && raises donated_bytes 1 sums_right large && hits large
}

# Each change keeps the size, and comes while the mount still has the old attributes.
changes_at_server() {
    local word
    make_file "$far/changing" zero && backdate "$far/changing" || return
    for word in one_ two_ six_; do
        hits changing && stat "$near/changing" >/dev/null || return
        put $word "$far/changing" && opens_as $word "$near/changing" && backdate "$far/changing" || return
    done
}

quick_rewrites() {
    local round
    for round in 1000 1001 1002 1003 1004 1005; do
        make_file "$far/quick" $round && opens_as $round "$near/quick" && opens_as $round "$near/quick" || return
    done
}

# The old descriptor reads the old file, while its attributes may be the new one's.
old_descriptor_donates_nothing() {
    make_file "$far/replaced" old_ && make_file "$far/new" new_ && backdate "$far/replaced" && backdate "$far/new" &&
        exec 9<"$near/replaced" && mv "$far/new" "$far/replaced" && eventually plain_sees_new || return
    iol run -- head -c 8192 <&9 >/dev/null 2>&1
    exec 9<&-
    opens_as new_ "$near/replaced"
}
# NFS looks a name up again only once it has seen its directory change.
plain_sees_new() {
    ls "$near" >/dev/null && [ "$(head -c 4 "$near/replaced")" = new_ ] && dd if="$near/replaced" iflag=nocache count=0 status=none
}

local_write_is_seen() {
    make_file "$far/shared" here && backdate "$far/shared" && hold "$near/shared" && held_hits here &&
        put next "$near/shared" && held_gives next && let_go
}

holds_nothing() {
    ! find "/proc/$daemon_pid/fd" -lname "$near/*" | grep .
}

removable() {
    mkdir "$far/tree" && make_text "$far/tree/read" 200K && make_text "$far/tree/warmed" 200K &&
        backdate "$far/tree/"* && iol warm "$near/tree/warmed" && holds_nothing &&
        raises donated_bytes 1 iol run --write behind -- sh -ec 'wc -l "$0/read"; seq 50000 >"$0/written"' "$near/tree" &&
        holds_nothing && kill -STOP "$daemon_pid" || return
    iol run -- wc -l "$near/tree/written" && rm -r "$near/tree"
    local status=$?
    kill -CONT "$daemon_pid" && return $status
}

commands_work() {
    make_text "$far/kept" 2500000 && backdate "$far/kept" && iol pin "$near/kept" &&
        counter_is pinned_file_bytes -eq 2500000 && raises hit_bytes 2500000 sums_right kept && iol unpin "$near/kept" &&
        counter_is pinned_file_bytes -eq 0 && iol evict "$near/kept" && raises fallback_remote 1 sums_right kept
}

# try NAME MOUNT SERVED
try() {
    near=$2 far=$3
    start_daemon --cache-size 32M
    check "$1: one reading fills the cache, and the next hits" large_file_hits
    check "$1: a change at the server is seen at the next open" changes_at_server
    check "$1: so are changes within one second" quick_rewrites
    check "$1: a descriptor of a replaced file spoils nothing" old_descriptor_donates_nothing
    check "$1: a write through the mount is seen by an open descriptor" local_write_is_seen
    check "$1: rm -r works straight after reading, warming and writing" removable
    check "$1: pin, unpin and evict" commands_work
}

if [ -n "${IOL_TEST_MOUNT-}" ]; then
    given=$(mktemp -d "$IOL_TEST_MOUNT/network.XXXXXX")
    try "$(stat -fc %T "$given")" "$given" "$IOL_TEST_EXPORT/${given##*/}"
    rm -rf "${IOL_TEST_EXPORT:?}/${given##*/}"
fi

mkdir behind-bindfs served
if mounted bindfs bindfs -o attr_timeout=60 behind-bindfs bindfs; then
    try bindfs "$PWD/bindfs" "$PWD/behind-bindfs"
else
    skip bindfs "it cannot be mounted here"
fi

if ! mounted sshfs "$SLOW" mount served sshfs; then
    skip sshfs "it cannot be mounted here"
    done_testing
    exit
fi
try sshfs "$PWD/sshfs" "$PWD/served"

# The daemon is stopped, so only the writer's own check can show them.
own_writes_are_seen() {
    make_file served/own old_ && backdate served/own && hits own &&
        holds "$(iol run -- perl -e 'open R, "<", $ARGV[0]; open W, "+<", $ARGV[0]; $| = 1;
            sub show { sysseek R, 0, 0; sysread R, $_, 4; syswrite STDOUT, $_ }
            show; show; kill STOP => $ARGV[1]; show; syswrite W, "new_"; show; kill CONT => $ARGV[1]' \
            sshfs/own "$daemon_pid")" = old_old_old_new_
}
copying_checks_seldom() {
    iol run -- strace -c -U calls,name -o counts dd if=sshfs/large of="$1" bs=1 count=5000 status=none &&
        holds "$(awk '$2 == "total" { print $1 }' counts)" -lt 6000
}
IOL_FAULTS=doorbell start_daemon --cache-size 32M
check "with no doorbell, a process sees its own writes" own_writes_are_seen
iol warm sshfs/large
for target in /dev/null copy; do
    check "writes to $target do not make each remote hit check its file" raises hit_calls 5000 copying_checks_seldom $target
done
start_daemon --cache-size 32M

# traffic MOUNT COMMAND...: the opens and bytes that the server sees.
traffic() {
    local opens bytes
    opens=$("$SLOW" count "$1" open) bytes=$("$SLOW" count "$1" bytes_read)
    "${@:2}" >/dev/null && eventually is_filled >/dev/null &&
        echo "$(($("$SLOW" count "$1" open) - opens)) $(($("$SLOW" count "$1" bytes_read) - bytes))"
}

make_text served/counted 1500000
make_text served/small 5000
backdate served/counted served/small
check "a first reading costs the server what it did before" \
    holds "$(traffic sshfs iol run -- cksum sshfs/counted sshfs/small)" = "$(traffic sshfs cksum sshfs/counted sshfs/small)"
check "and a second only the opens" holds "$(traffic sshfs iol run -- cksum sshfs/counted sshfs/small)" = "2 0"

# attaches COUNT SCRIPT: by default, so many processes attach, and the output is the kernel's.
attaches() {
    local before
    before=$(counter clients_seen) && holds "$(iol run -- sh -ec "$2")" = "$(sh -ec "$2")" &&
        counter_is clients_seen -eq $((before + $1))
}

make_text served/peeked 2M
backdate served/peeked
check "nobody attaches for a peek at a large file" attaches 0 'head -c 10 sshfs/peeked; head -n 1 sshfs/peeked'
check "one who peeks, waits and reads on gives the cache all of it" eventually raises donated_bytes $((2 << 20)) \
    attaches 1 '{ perl -e "open F, shift; sysread F, \$_, 10; print; sleep 2; print while sysread F, \$_, 65536" sshfs/peeked; } | cksum'
check "and then a peek hits" eventually raises hit_bytes 10 attaches 1 'head -c 10 sshfs/peeked'

mounted uncached "$SLOW" mount served uncached -o direct_io
check "a mount that keeps no pages is not read twice" \
    holds "$(traffic uncached iol run -- cksum uncached/counted)" = "$(traffic uncached cksum uncached/counted)"

# Each mount numbers its files from the same start, and the next one gets this one's device.
remounted() {
    mkdir one two && make_file one/file one_ && make_file two/file two_ && backdate one/file two/file &&
        mounted again "$SLOW" mount one again && near=$PWD/again far=$PWD/one && hits file && umount again &&
        "$SLOW" mount two again && opens_as two_ again/file
}
check "another mount with the same numbers and times" remounted

scattered_reads_hit() {
    make_text served/table 1M && backdate served/table && hold sshfs/table && held_hits line && let_go
}
IOL_ADMIT=all check "a block that is read again and again is completed" scattered_reads_hit

start_daemon --cache-size 4M --compress
near=$PWD/sshfs far=$PWD/served
head -c 6M /dev/zero | tr '\0' x >served/compressible
backdate served/compressible
check "the compressed tier serves remote blocks" eventually raises tier_write_hits 1 sums_right compressible

warms_without_store() {
    IOL_STORE=/dev/null/store start_daemon --cache-size 32M
    iol warm sshfs/counted && raises hit_bytes 1500000 sums_right counted && ! iol warm --stable sshfs/counted
}
check "iol warm needs no store, except for --stable" warms_without_store

# With default_permissions and nothing cached, even adding a watch asks the server.
hung_mount_is_harmless() {
    local server status=0
    bindfs -f -o attr_timeout=0,entry_timeout=0 behind-bindfs hung >/dev/null 2>&1 &
    server=$!
    mounts+=("$PWD/hung")
    make_text nearby 200K
    eventually test -e hung/large && hold hung/large && kill -STOP $server || status=1
    echo 0 >&7
    timeout 10 iol warm nearby && raises hit_bytes 200000 timeout 10 iol run -- cksum nearby || status=1
    kill -CONT $server
    read -r _ <&8 && held_gives line && let_go && umount hung && wait $server && return $status
}
mkdir hung
if [ -e bindfs/large ]; then
    IOL_ADMIT=all check "a server that hangs does not hold up the daemon" hung_mount_is_harmless
else
    skip "a server that hangs" "bindfs cannot be mounted here"
fi
done_testing
