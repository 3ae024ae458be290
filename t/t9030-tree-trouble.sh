#!/bin/bash
# A job in a stable tree goes on, with right results, when the daemon, the mount or a limit fails it.
# shellcheck disable=SC2016,SC2317 # the scripts are for other shells, and in_fresh_tree calls populate
. "$(dirname "$0")/lib-stable.sh"

# Holds a copy, a directory's descriptor and a listing across the first command, and looks again after the second.
cat >across.pl <<'END'
$| = 1;
sub look { print join(" ", sort(glob "d/*"), -s "d/f", -e "d/new" ? "new" : "none", do { open my $f, "<", "d/f"; <$f> }) }
open F, "<", "d/f" or die;
opendir D, "d" or die;
sysread F, $_, 2;
look;
system($ARGV[0]) == 0 or die;
system("IOL_OFF=1 sh -c 'echo second >d/f; : >d/new'") == 0 or die;
look;
sysread F, $_, 99, 2;
print $_, -s F, " ", join(" ", sort readdir D), "\n";
system($ARGV[1]) == 0 or die;
system("IOL_OFF=1 sh -c 'echo third >d/f; rm d/new'") == 0 or die;
look;
END

populate() {
    mkdir d && echo first >d/f
}

# survives COMMAND [LATER_COMMAND]
survives() {
    local script="exec perl -MErrand '$SCRATCH/across.pl'"
    in_fresh_tree "$SCRATCH/plain" "$script true true" &&
        in_fresh_tree "$SCRATCH/stable" "$script '$1' '${2:-true}'" job && diff "$SCRATCH/plain" "$SCRATCH/stable"
}

served="iol stat --json | jq -e \".store_opens > 0\" >/dev/null"
restart="IOL_OFF=1 iol daemon start 2>/dev/null >/dev/null"
export IOL_AUTOSTART=0
use_mount || use_disk
for missing in '' doorbell; do
    export IOL_FAULTS=${IOL_FAULTS-}${missing:+,$missing}
    start_daemon
    check "the daemon is killed${missing:+, without the doorbell}" \
        survives "$served && kill -9 $daemon_pid && while iol daemon status >/dev/null 2>&1; do :; done"
    start_daemon
    check "or replaced" survives "$served && iol daemon stop >/dev/null && $restart"
    start_daemon
    check "or stopped, and continued" survives "$served && kill -STOP $daemon_pid" "kill -CONT $daemon_pid"
    check "after which it serves again" raises store_opens 1 eval 'let_settle && prints third job cat "$MOUNT/tree/d/f"'
done
export IOL_FAULTS=${IOL_FAULTS%,doorbell}

kill -STOP "$daemon_pid"
check "a job starts beside a stopped daemon" prints third job cat "$MOUNT/tree/d/f"
start_daemon

# The queue overflows while the daemon is stopped, so that the events of the changes are among those lost.
echo 'open A, ">a"; open B, ">b"; for (0 .. $ARGV[0] / 2) { syswrite A, "a"; syswrite B, "b" }' >flood.pl
queue=$(cat /proc/sys/fs/inotify/max_queued_events)
loses_events() {
    survives "kill -STOP $daemon_pid && IOL_OFF=1 perl $SCRATCH/flood.pl $queue" "kill -CONT $daemon_pid" &&
        eventually counter_is watch_overflows -gt 0 && prints third iol run --stable "$MOUNT" --max-age 1h cat "$MOUNT/tree/d/f"
}

if [ -z "${IOL_TEST_GUEST-}" ] && use_slow_mount; then
    hung=$MOUNT
    echo stuck >"$EXPORT/f" && mkdir "$EXPORT/many" && touch "$EXPORT"/many/{1..40}
    server=$(pgrep -f "^sshfs slow:.* $hung ")
    use_mount && echo well >"$EXPORT/f"
    iol run --stable "$hung" -- sh -c 'ls "$0" >/dev/null; kill -STOP $1; for i in $(seq 40); do cat "$0/many/$i" & done
        cat "$0/f"; wait' "$hung" "$server" >stuck 2>&1 &
    check "a mount hangs under more questions than it has threads" eventually counter_is stable_questions -gt 40
    check "the daemon answers" timeout 5 iol stat
    check "and serves another mount" raises store_opens 1 prints well timeout 5 iol run --stable "$MOUNT" cat "$MOUNT/f"
    echo local >local
    check "and a local file" raises hit_bytes 1 eval 'timeout 5 iol warm local && prints local timeout 5 iol run cat local'
    check "it stops when asked" timeout 20 iol daemon stop
    kill -CONT "$server"
    wait
    check "the job ends well when the mount comes back" prints stuck cat stuck
else
    skip "a hung mount" "sshfs is unusable here"
fi

use_disk
start_daemon
if [ "$queue" -le 100000 ]; then
    check "events are lost" loses_events
else
    skip "events are lost" "inotify's queue is too long to fill"
fi

populate() {
    mkdir d{1..6} && tee d{1..6}/{f,g} <<<first >/dev/null
}
work='for round in 1 2; do ls d*; cat d*/f d1/none; for d in d*; do echo $round >$d/f; : >$d/n$round; done; done; cat d*/f'
for limit in names:names_refused names:9:names_refused watch:watches_refused; do
    use_disk "${limit%:*}"
    start_daemon
    hazard "with IOL_FAULTS=${limit%:*}, calls go to the mount" "$work" stable_mount_calls 3
    check "and the cause is counted" counter_is "${limit##*:}" -gt 0
done

logs_and_reads() {
    echo stored >"$EXPORT/f" && touch -d '1 hour ago' "$EXPORT/f" && job cat "$MOUNT/f" >/dev/null &&
        raises write_behind_calls 100 leaves stable_mount_calls raises store_opens 300 \
            iol run --write behind --stable "$MOUNT" -- perl -e 'open LOG, ">", $ARGV[0];
            for (1 .. 300) { open F, $ARGV[1]; syswrite LOG, <F> }' "$LOCAL_SCRATCH/log" "$MOUNT/f" &&
        holds "$(grep -cx stored "$LOCAL_SCRATCH/log")" = 300
}
if use_mount; then
    start_daemon
    check "a write-behind journal on a local file leaves the tree served" logs_and_reads
else
    skip "a write-behind journal" "FUSE is unusable here"
fi

use_disk inotify
start_daemon
check "without inotify, the job is told" eval 'job true 2>&1 | grep "not accelerated"'
check "and its calls go to the mount" raises stable_mount_calls 1 eval 'holds "$(job cat "$MOUNT/tree/d1/f" 2>/dev/null)" = 2'
done_testing
