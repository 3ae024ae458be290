#!/bin/bash
# A read that follows an outside write sees it, whatever state the daemon is in.
# shellcheck disable=SC2016 # the scripts are for other shells
. "$(dirname "$0")/lib.sh"

# rounds COUNT SIGNAL: the daemon gets the signal once the files are cached.
rounds() {
    local reader status=0
    rm -rf files to from && mkdir files && mkfifo to from || return
    iol run -- stale-rounds "$1" files <to >from &
    reader=$!
    exec 8>to
    read -r _ <from && counter_is hit_calls -gt 0 && kill "-$2" "$daemon_pid" || status=1
    exec 8>&-
    wait $reader && return $status
}

# Without this, a file that changes so often would soon not be cached at all.
IOL_FAULTS=backoff start_daemon --cache-size 16M
check "100,000 overwrites, appends, truncations and pairs of writers, daemon running" rounds 100000 CONT
check "and most of them struck a cached file" counter_is invalidations -gt 50000

start_daemon --cache-size 16M
check "100,000 with the daemon stopped" rounds 100000 STOP
start_daemon --cache-size 16M
check "100,000 with the daemon killed" rounds 100000 KILL
start_daemon --cache-size 16M
check "with the usual back-off" rounds 10000 CONT
IOL_FAULTS=uring start_daemon --cache-size 16M
check "with no doorbell" rounds 10000 CONT
IOL_FAULTS=uring start_daemon --cache-size 16M
check "with no doorbell and the daemon stopped" rounds 10000 STOP
IOL_FAULTS=watch start_daemon --cache-size 16M
check "with no watches" rounds 10000 CONT

start_daemon --cache-size 16M
make_text file 200K
iol warm file
coproc iol run -- perl -e '$| = 1; open F, "<", "file"; while (<STDIN>) {
    for (1 .. $_) { sysseek F, 0, 0; sysread F, $x, 4 } print "$x\n" }'

# reads COUNT EXPECTED: through the descriptor that the coprocess holds open.
reads() {
    local got
    echo "$1" >&"${COPROC[1]}" && read -r got <&"${COPROC[0]}" && holds "$got" = "$2"
}

check "an open file is served" raises hit_calls 100 reads 100 line
printf LINE 1<>file
check "its change is seen" reads 1 LINE
check "it is cached again while it stays open" eventually raises hit_calls 100 reads 100 LINE

make_text log 100K
iol warm log
invalidations=$(counter invalidations)
iol run -- sh -c 'while test ! -e enough; do echo more >>log; read -r _ <log; done' &
logger=$!
check "a log is busy" eventually counter_is invalidations -gt "$invalidations"
check "and takes no hits from another file" raises hit_calls 990000 reads 1000000 LINE
touch enough
wait $logger
done_testing
