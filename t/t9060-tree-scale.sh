#!/bin/bash
# Many names, and then ten times as many. LONG gives the full size.
# shellcheck disable=SC2016 # the scripts are Perl's
. "$(dirname "$0")/lib-stable.sh"

if [ -n "${LONG-}" ]; then names=1000000; else names=10000; fi

use_disk

# survey DIRECTORY [LAUNCHER...]: lists every directory and asks about every name.
survey() {
    "${@:2}" find "$1" -printf '%s %P\n' | cksum
}

daemon_ticks() {
    awk '{ print $14 + $15 }' "/proc/$daemon_pid/stat"
}

# at_scale NAMES: sets `checks`, what the daemon asked of the mount in two jobs, and `resident`, the memory it gained.
at_scale() {
    local tree=$MOUNT/$1 expected idle round ticks
    perl -e 'mkdir $ARGV[0]; for $i (0 .. $ARGV[1] - 1) { $directory = sprintf "%s/class%04d", $ARGV[0], $i / 1000;
        mkdir $directory unless $i % 1000; open F, ">", sprintf "%s/image_%08d.jpeg", $directory, $i or die }' "$tree" "$1"
    expected=$(survey "$tree")
    start_daemon
    job ls "$MOUNT" >/dev/null
    idle=$(daemon_kib VmRSS)
    for round in first second; do
        TIMEFORMAT="# $1 names, $round job: %R s, with %U + %S s of processor" ticks=$(daemon_ticks)
        { time check "$1 names are right in the $round job" raises stable_hits "$1" prints "$expected" survey "$tree" job 2>&3; } 3>&2 2>&1
        echo "# and $(($(daemon_ticks) - ticks)) ticks in the daemon"
    done
    check "the table holds them all" stat_shows ".names > $1 and .names_refused == 0 and .stable_mount_calls < $1 / 100"
    checks=$(counter stable_checks)
    echo "# $1 names: $(($(counter names_bytes) / $1)) bytes each in the table, $((($(daemon_kib VmRSS) - idle) * 1024 / $1)) resident"
    resident=$((($(daemon_kib VmRSS) - idle) * 1024))
}

at_scale $((names / 10))
at_scale $names
check "each takes under 300 bytes" counter_is names_bytes -lt $((300 * names))
[ -z "${LONG-}" ] || check "with all else that the daemon keeps" holds "$resident" -lt $((300 * names))
check "and is checked once in a job" holds "$checks" -lt $((names * 22 / 10))

# Long paths make a profile of 4 MB out of few names.
idle_jobs_leave_little() {
    local deep before round
    deep=$MOUNT/$(printf '%0250d/' 1 2 3)
    mkdir -p "$deep" && (cd "$deep" && touch {1..5000}) && start_daemon || return
    for round in {1..6}; do
        survey "$deep" job >/dev/null && sleep 1.05 || return
        [ "$round" != 2 ] || before=$(daemon_kib RssAnon)
    done
    holds $(($(daemon_kib RssAnon) - before)) -lt 10000
}
check "the profiles of past jobs do not pile up in memory" idle_jobs_leave_little
done_testing
