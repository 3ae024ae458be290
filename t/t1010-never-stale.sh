#!/bin/bash
# A read that follows an outside write sees it, whatever state the daemon is in.
# shellcheck disable=SC2016 # the scripts are for other shells
. "$(dirname "$0")/lib.sh"
# A file that keeps changing earns no place in the cache, and only a cached one can be stale.
export IOL_ADMIT=all

if [ -n "${LONG-}" ]; then
    running=100000 stopped=100000 killed=1000
elif [ -n "${IOL_TEST_GUEST-}" ]; then
    running=2000 stopped=300 killed=8
else
    running=20000 stopped=2000 killed=16
fi
mkdir files

# rounds LEAST FIRST LAST [MODE...]: none is stale, and at least so many began on a hit.
rounds() {
    local hits
    hits=$(iol run -- stale-rounds files "${@:2}") && holds "$hits" -ge "$1"
}

# Without this fault, a file that changes so often would soon not be cached at all.
start_eager_daemon() {
    IOL_FAULTS=backoff${1:+,$1} start_daemon --cache-size 16M
}

stopped_rounds() {
    rounds $(($1 * 9 / 10)) 1 "$1" stop "$daemon_pid"
}

# Eight rounds in a row make each kind of change, from here and from another process.
killed_rounds() {
    local round
    for round in $(seq "$1"); do
        start_eager_daemon "${2-}"
        rounds 1 "$round" "$round" kill "$daemon_pid" || return
    done
}

start_eager_daemon
check "$running overwrites, appends, truncations and pairs of writers, each after a hit" rounds $running 1 $running wait
check "$stopped with the daemon stopped between the hit and the change" stopped_rounds $stopped
check "$killed with it killed there" killed_rounds $killed
start_daemon --cache-size 16M
check "with the usual back-off" rounds 1000 1 1000 wait
check "and with no wait, so that changes race with fills" rounds 0 1 $running
start_eager_daemon uring
check "with no doorbell" rounds $stopped 1 $stopped wait
check "with no doorbell and the daemon stopped" stopped_rounds $((stopped / 4))
check "with no doorbell and the daemon killed" killed_rounds 8 uring
start_eager_daemon watch
check "with no watches" rounds $stopped 1 $stopped wait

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
logger=$! many=$((running * 50))
check "a log is busy" eventually counter_is invalidations -gt "$invalidations"
check "and takes no hits from another file" raises hit_calls $((many * 99 / 100)) reads $many LINE
touch enough
wait $logger
done_testing
