#!/bin/bash
# Whatever fails in the daemon or in a client, programs get the right bytes, and a counter shows what happened.
# shellcheck disable=SC2016 # the scripts are for other shells
. "$(dirname "$0")/trials.sh"
# A fault strikes only where the cache is used.
export IOL_ADMIT=all

make_text big 6M
mkdir small
head -c 1M big | split -b 9000 - small/
job='for pass in 1 2; do dd if=big bs=16k status=none | cksum; md5sum small/* | cksum; done
    exec 3<changing; read -r a <&3; sleep 0.03; read -r b <&3; seq 5 20000 1<>changing; read -r c <&3; echo $a $b $c'

works() {
    seq 10000 >changing
    make_cold big small/a[a-c]
    holds "$("$@" sh -c "$job")" = "$expected"
}
seq 10000 >changing
expected=$(sh -c "$job")

# in_daemon FAULTS EVIDENCE: the jq expression shows that the fault struck.
in_daemon() {
    IOL_FAULTS=$1 start_resting_daemon --cache-size 4M --compress
    check "$1 in the daemon: the bytes are right" works iol run --
    check "$1: $2" stat_shows "$2"
    check "$1: nothing is left over" eventually at_rest "$holdings"
}

in_daemon alloc '.hit_bytes == 0 and .fallback_unreadable > 0'
in_daemon alloc:7 '.hit_bytes > 0 and .miss_bytes > 0'
in_daemon map-client '.clients_refused > 0 and .hit_bytes == 0'
in_daemon open:3 '.fallback_unreadable > 0'
in_daemon read:5 '.fill_errors > 0 and .hit_bytes > 0'
in_daemon short-read:5 '.fill_errors > 0 and .hit_bytes > 0'
in_daemon inotify '.watches_refused > 0 and .hit_bytes > 0 and (.doorbell | not)'
in_daemon watch:2 '.watches_refused > 0 and .hit_bytes > 0'
in_daemon overflow '.watch_overflows > 0 and .hit_bytes > 0'
IOL_FAULTS=remote in_daemon remote '.close_to_open_files > 0 and .donated_bytes > 0 and .hit_bytes > 0'
in_daemon cachestat,uring,direct,huge '.hit_bytes > 0 and (.io_uring or .huge_pages | not)'

stop_daemon
check "a daemon that cannot map its memory says so" refuses "cannot map" env IOL_FAULTS=map iol daemon start
check "or commit it" refuses "no memory" env IOL_FAULTS=commit iol daemon start
check "and iol run goes on without one" works env IOL_FAULTS=map iol run --

(ulimit -n 48 && iol daemon start --cache-size 4M >/dev/null)
daemon_pid=$(counter pid)
check "a daemon with 48 descriptors still serves" raises hit_bytes 1 works iol run --
check "and turns away the clients that it has no room for" raises clients_refused 1 same \
    'for i in $(seq 20); do { read -r x; sleep 0.5; echo $x; } <big & done; wait'
check "which it counts even if they have not yet spoken" raises clients_refused 12 perl -MSocket -e '
    my @silent = map { socket my $end, AF_UNIX, SOCK_SEQPACKET, 0 or die; $end } 1 .. 20;
    connect $_, pack_sockaddr_un "$ENV{IOL_DIR}/control" or die for @silent;
    alarm 10;
    sysread $silent[11], $_, 1'

in_client() {
    start_daemon --cache-size 16M
    check "$1 in the client: the bytes are right" works env IOL_FAULTS="$1" LD_PRELOAD="$SHIM"
    check "$1: $2" stat_shows "$2"
}

in_client client-page '.clients_seen == 0'
in_client client-map '.clients_seen > 0 and .hit_bytes == 0'
in_client client-socket '.fallback_timeout > 0 and .hit_bytes == 0'
in_client client-socket:3 '.fallback_timeout > 0 and .hit_bytes > 0'
in_client shim '.clients_seen == 0'
in_client cachestat '.hit_bytes > 0'
iol warm big >/dev/null
high_descriptor() {
    local script='exec 3<big; read -r a <&3; exec 300<&3; read -r b <&300; read -r c <&3; echo $a $b $c'
    holds "$(IOL_FAULTS=client-table LD_PRELOAD=$SHIM bash -c "$script")" = "$(bash -c "$script")"
}
check "with no memory for the descriptor table" raises offsets_shared 1 high_descriptor

# A real overflow: more events than the kernel queues, while the daemon is stopped. Each file gives two.
count=$(($(cat /proc/sys/fs/inotify/max_queued_events) / 2 + 100))
if [ $count -lt 20000 ] && [ "$(cat /proc/sys/fs/inotify/max_user_watches)" -gt $((2 * count)) ]; then
    start_daemon --cache-size 128M
    mkdir many
    yes old | head -n $count | split -l 1 -a 4 - many/
    iol warm many >/dev/null
    kill -STOP "$daemon_pid"
    perl -e 'for (<many/*>) { open F, "+<", $_; print F "new" }'
    kill -CONT "$daemon_pid"
    check "inotify's queue overflows" counter_is watch_overflows -gt 0
    check "and no file is stale" holds "$(iol run -- grep -rh . many | uniq -c | xargs)" = "$count new"
else
    skip "inotify's queue overflows" "its limits here do not suit"
fi
done_testing
