#!/bin/bash
# The daemon serves within the user's limits on watches, processes and addresses, and on an older kernel.
# shellcheck disable=SC2016,SC2317 # the scripts are for other shells, and check calls the functions
. "$(dirname "$0")/lib-stable.sh"
. "$SOURCE/t/lib-problems.sh"

use_disk
mkdir -p "$MOUNT"/{env,big} && echo first >"$MOUNT/env/f" && (cd "$MOUNT/big" && seq 300 | xargs mkdir)

serves() {
    raises store_opens 1 prints "$1" "${@:2}" iol run --stable "$MOUNT" -- cat "$MOUNT/env/f"
}

IOL_FAULTS=remote,mask-create start_daemon
check "there is a store without IN_MASK_CREATE, as on Linux 4.18" serves first
stop_daemon

# The limit is that of a user namespace, which jobs must enter too.
with_few_watches() {
    nsenter --preserve-credentials -U -t "$daemon_pid" "$@"
}

start_with_few_watches() {
    unshare -Ur sh -c 'echo 120 >/proc/sys/user/max_inotify_watches && iol daemon start' &>/dev/null &&
        daemon_pid=$(counter pid)
}

# How many checks are under way at once is up to the scheduler, hence the rounds.
keeps_share_in_bursts() {
    mkdir "$MOUNT/wide" && (cd "$MOUNT/wide" && seq 100 | xargs mkdir) && let_settle
    for _ in 1 2 3 4 5; do
        raises stable_checks 100 with_few_watches iol run --stable "$MOUNT" ls -l "$MOUNT/wide" &&
            counter_is stable_watches -le 90 && stop_daemon && start_with_few_watches || return
    done
}

hears_after_release() {
    with_few_watches iol run --stable "$MOUNT" --max-age 1h perl -MErrand -e 'open F, "<", "$ARGV[0]/env/f" or die;
        -d "$ARGV[0]/big/$_/." or die for 1 .. 300;
        system("IOL_OFF=1 sh -c \"echo later >$ARGV[0]/env/f\"");
        print <F>; open G, "<", "$ARGV[0]/env/f"; print <G>' "$MOUNT" >heard && prints $'later\nlater' cat heard
}

if start_with_few_watches; then
    check "checks that run side by side keep within the daemon's share of watches" keeps_share_in_bursts
    check "a job walks more directories than there are watches" \
        raises stable_hits 300 with_few_watches iol run --stable "$MOUNT" find "$MOUNT/big" -size +1000
    check "and leaves some for the user's other programs" counter_is stable_watches -le 90
    check "the next job is served" serves first with_few_watches
    check "a write is seen where the watch has been given back" hears_after_release
    check "most are given back once no job lives" eventually counter_is stable_watches -le 30
    stop_daemon
    echo first >"$MOUNT/env/f"
else
    skip "few watches" "there are no user namespaces"
fi
IOL_FAULTS=remote,watch start_daemon
check "a lack of watches is told" eval 'job cat "$MOUNT/env/f" && has_problem "watches ran out"'
IOL_FAULTS=remote,inotify start_daemon
check "and so is that of an instance" eval 'job cat "$MOUNT/env/f" && has_problem "no inotify instance"'
stop_daemon

if [ -n "${IOL_SANITIZED-}" ]; then
    skip "a small address space" "a sanitizer cannot start in one"
else
    for gib in 1 4 60; do
        check "a daemon that starts under ulimit -v of $gib GiB serves" \
            eval "prlimit --as=$((gib << 30)) iol daemon start && serves first prlimit --as=$((gib << 30))"
        stop_daemon
    done
    start_daemon --cache-size 512M
    limited() {
        prlimit --as=$((2 << 30)) iol run --stable "$MOUNT" cat "$MOUNT/env/f" 2>said >got
    }
    check "one that is too large for a job says so" \
        eval 'eventually eval "limited && grep \"ulimit -v\" said" && prints first cat got && has_problem "ulimit -v"'
    stop_daemon
fi

most_threads() {
    local most=0 now
    while kill -0 "$1" 2>/dev/null; do
        now=$(daemon_kib Threads) && most=$((now > most ? now : most))
    done
    echo "$most"
}

if [ -z "${IOL_TEST_GUEST-}" ] && use_slow_mount; then
    (cd "$EXPORT" && seq 400 | xargs touch -d '1 hour ago')
    # The limit counts all of this user's processes, and the daemon must be able to start some.
    limit=$(($(id -u) ? $(ps -L -U "$(id -u)" | wc -l) + 80 : 80))
    prlimit --nproc=$limit iol daemon start >/dev/null && daemon_pid=$(counter pid)
    iol warm --stable "$MOUNT" >/dev/null &
    check "a wide fetch leaves most of ulimit -u to the job" holds "$(most_threads $!)" -le $((limit / 4))
    check "and is done" counter_is store_fetches -eq 400
    mkdir -p machine/{proc/self,cgroup/job/step}
    echo 0::/job/step >machine/proc/self/cgroup
    echo '30 20 0:26 / /cgroup rw - cgroup2 cgroup2 rw' >machine/proc/self/mountinfo
    echo max >machine/cgroup/job/step/pids.max && echo 80 >machine/cgroup/job/pids.max
    IOL_SYSTEM_ROOT=$PWD/machine start_with_empty_store --cache-size 64M
    iol warm --stable "$MOUNT" >/dev/null &
    check "and of a cgroup's pids.max" holds "$(most_threads $!)" -le 20
else
    skip "few processes" "sshfs is unusable here"
fi
done_testing
