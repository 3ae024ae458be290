#!/bin/bash
# A second user can plant no directory or socket that a client would trust. See also t1050-users.sh.
# shellcheck disable=SC2016 # the scripts are for other shells
. "$(dirname "$0")/trials.sh"
# A client is put to the test only if it tries to attach.
export IOL_ADMIT=all

if [ "$(id -u)" != 0 ]; then
    echo "1..0 # SKIP only root can play two users"
    exit
fi

as_nobody() {
    setpriv --reuid 65534 --regid 65534 --clear-groups "$@"
}

make_text first 1M
make_text second 1M
chmod 755 . && mkdir -m 1777 common
export IOL_DIR=$SCRATCH/common/iol IOL_STORE=$SCRATCH/common/store

# plant DIRECTORY: nobody listens there on both sockets, until `uproot` prints how many messages came.
plant() {
    rm -f to from && mkfifo to from
    as_nobody perl -MSocket -e '$| = 1; umask 0; mkdir $ARGV[0], 0755; chdir $ARGV[0] or die $!;
        socket C, AF_UNIX, SOCK_SEQPACKET | Socket::SOCK_NONBLOCK, 0; bind C, pack_sockaddr_un "control" or die $!;
        socket N, AF_UNIX, SOCK_DGRAM, 0; bind N, pack_sockaddr_un "notes" or die $!; listen C, 100;
        print "planted\n"; <STDIN>; $count = 0;
        $count++ while defined recv N, $_, 9000, MSG_DONTWAIT;
        while (accept A, C) { recv A, $_, 9000, MSG_DONTWAIT; $count++ if length }
        print "$count\n"' "$1" <to >from &
    exec 7>to 8<from
    read -r _ <&8
}

heard_nothing() {
    local count
    exec 7>&-
    read -r count <&8
    rm -rf common/*
    holds "$count" -eq 0
}

reads_right() {
    holds "$(LD_PRELOAD=$SHIM wc -l first 2>&1)" = "$(wc -l first)"
}

plant common/iol
check "in a planted directory, a client reads through the kernel" reads_right
check "iol run says whose it is" refuses "another user" iol run -- false
check "and so does the daemon" refuses "another user" iold
check "the planter hears nothing" heard_nothing

plant common/theirs
as_nobody ln -s theirs common/iol
check "a planted link is not followed by a client" reads_right
check "or by iol" refuses "another user" iol stat
check "the planter hears nothing" heard_nothing

mkdir -m 700 ours
as_nobody ln -s ../ours common/iol
check "not even to a directory of our own, since it could be turned later" refuses "another user" iol daemon start
rm common/iol

mkdir -m 777 common/iol
plant common/iol
check "a directory that others can write to is refused" refuses "written by other users" iol stat
check "and by a client" reads_right
chmod 700 common/iol
check "a socket that was planted before the directory was closed is refused" refuses "another user" iol stat
check "and by a client" reads_right
check "the planter hears nothing" heard_nothing

# A note carries a handle of the file, which would let its receiver past the directories that protect it.
start_daemon --cache-size 16M
coproc LD_PRELOAD=$SHIM perl -e '$| = 1; while (<STDIN>) { chomp; open F, "<", $_; sysread F, $x, 1e7; print length $x, "\n" }'
reads() {
    local length
    echo "$1" >&"${COPROC[1]}" && read -r length <&"${COPROC[0]}" && holds "$length" -eq $((1 << 20))
}
check "a client is attached" raises clients_seen 1 reads first
kill -STOP "$daemon_pid"
mv common/iol removed
plant common/iol
check "when its daemon's directory goes and another user's takes the name, it reads on" reads second
check "and the planter hears nothing" heard_nothing
export IOL_DIR=$SCRATCH/removed
kill -CONT "$daemon_pid"

chmod 755 removed
check "a daemon's sockets are closed to others even in an open directory" as_nobody perl -MSocket -e '
    socket C, AF_UNIX, SOCK_SEQPACKET, 0; socket N, AF_UNIX, SOCK_DGRAM, 0;
    exit 1 if connect C, pack_sockaddr_un "removed/control" or not $!{EACCES};
    exit 1 if connect N, pack_sockaddr_un "removed/notes" or not $!{EACCES}'
done_testing
