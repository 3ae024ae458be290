#!/bin/bash
# A job keeps its daemon: through idleness, a kill and a hung mount, and on a machine that had none.
# shellcheck disable=SC2016,SC2317 # the scripts are for other shells, and check calls the functions
. "$(dirname "$0")/lib-stable.sh"
. "$SOURCE/t/lib-problems.sh"

use_disk
echo data >"$MOUNT/f"

is_gone() {
    ! iol daemon status >/dev/null 2>&1
}
export -f is_gone
await_end='until is_gone; do :; done'
export READ="cat $MOUNT/f"

start_daemon --idle-exit 1
check "a daemon stays for a job that leaves it alone" \
    job bash -c 'IOL_OFF=1 exec perl -e "select undef, undef, undef, 2.6; exec qw(iol daemon status)"'
check "and leaves after it" eventually eval '! kill -0 "$daemon_pid" 2>/dev/null || grep -q zombie "/proc/$daemon_pid/status"'

# comes_back SIGNAL
comes_back() {
    start_daemon --cache-size 24M
    prints data job bash -c "kill -$1 $daemon_pid; $await_end; \$READ" &&
        stat_shows ".pid != $daemon_pid and .stable_hits > 0 and .cache_limit_bytes == 24 * 1048576"
}
check "a killed daemon comes back, with its options" comes_back KILL
check "so does one that a scheduler ends" comes_back TERM

# It holds a pipe, reaps whatever ends and counts SIGCHLD.
cat >unaware.pl <<'END'
my ($file, $daemon) = @ARGV;
my $signals = 0;
$SIG{CHLD} = sub { $signals++ };
-s $file or die;
pipe my $from, my $to or die;
fcntl $to, 2, 0;
unlink "$ENV{IOL_DIR}/control";
kill KILL => $daemon;
for (1 .. 1000) { -s $file or die; last if -S "$ENV{IOL_DIR}/control"; select undef, undef, undef, 0.01 }
close $to;
alarm 10;
print "signals $signals, children ", wait, ", pipe ", sysread($from, $_, 1), "\n";
END
start_daemon
check "the program that starts it has no child, signal or open pipe for that" \
    prints "signals 0, children -1, pipe 0" job perl unaware.pl "$MOUNT/f" "$daemon_pid"
check "though it did start one" stat_shows ".pid != $daemon_pid"

start_daemon
check "a job does not undo iol daemon stop" job bash -c "\$READ; iol daemon stop; \$READ; is_gone"
start_daemon
check "nor start one under IOL_AUTOSTART=0" \
    env IOL_AUTOSTART=0 iol run --stable "$MOUNT" bash -c "kill -9 $daemon_pid; $await_end; \$READ; is_gone"

start_daemon
job env -0 >carried
stop_daemon
rm -r "$IOL_DIR"
# Through a pipe, since cats that share a file on their input's filesystem write over each other, with or without IO-Lite.
on_new_machine() {
    xargs -0 -a carried sh -c 'for rank in 1 2 3 4 5 6; do env "$@" $READ & done; wait' - | cat >ranks &&
        holds "$(grep -c data ranks)" = 6 && counter_is stable_hits -gt 0
}
check "processes that come to a machine without a daemon start one between them" on_new_machine
stop_daemon
check "if it cannot start, the job goes on" prints data xargs -0 -a carried sh -c 'env "$@" IOL_STORE_SIZE=lots $READ' -
check "and iol status says why" eventually eval 'iol status | grep "could not start.*IOL_STORE_SIZE"'

# A process is halted once it has found no daemon, and goes on when another has started one. Its own iold leaves a mark.
mkdir -p marking/bin
printf '#!/bin/sh\n: >%q\n' "$PWD/spare" >marking/bin/iold && chmod +x marking/bin/iold
starts_no_spare() {
    rm -rf "$IOL_DIR"
    xargs -0 -a carried sh -c 'exec strace -fo calls -e trace=mkdirat -e inject=mkdirat:signal=STOP:when=1 \
        env "$@" IOL_PREFIX="$PWD/marking" $READ' - >late &
    eventually grep -qs 'stopped by SIGSTOP' calls || return
    start_daemon
    kill -CONT "$(mawk '{ print $1; exit }' calls)" && wait $! &&
        holds "$(cat late)" = data && holds ! -e spare && counter_is stable_hits -gt 0
}
if [ -z "${IOL_SANITIZED-}" ] && strace -o /dev/null true; then
    check "a process that another overtakes starts no spare daemon" starts_no_spare
    stop_daemon
    echo "a complaint" >>"$IOL_DIR/iold.log"
    check "and iol status sees no failed start in that" eval 'iol status >status; test -s status && ! grep "could not start" status'
else
    skip "a process that another overtakes starts no spare daemon" "strace cannot run here"
fi

if [ -n "${IOL_TEST_GUEST-}" ] || ! use_slow_mount -o dir_cache=no,attr_timeout=0,entry_timeout=0; then
    skip "a hung mount" "sshfs is unusable here"
    done_testing
    exit
fi
hung=$MOUNT
mkdir "$EXPORT"/{out,config}
relay=$(grep -lsF "RELAY_COUNTS=$hung.counts" /proc/[0-9]*/environ | cut -d/ -f3 | xargs ps -o pid=,comm= -p |
    awk '$2 == "sftp-relay" { print $1; exit }')
use_slow_mount && echo well >"$EXPORT/f" && touch -d '1 hour ago' "$EXPORT/f"
trap 'kill -CONT "$relay"; stop_daemon; unmount_all; clean_up' EXIT

# hang NAME: the daemon is left with a thread that waits for the server, which not even SIGKILL ends.
hang() {
    XDG_CONFIG_HOME=$hung/config start_daemon
    iol run --stable "$hung" ls "$hung/out" && job cat "$MOUNT/f" && kill -STOP "$daemon_pid" && : >"$hung/out/$1" &&
        kill -STOP "$relay" && kill -CONT "$daemon_pid"
}

asks_nothing_twice() {
    raises stable_hits 20 leaves stable_mount_calls \
        job perl -e '-s $ARGV[0] or die for 1 .. 20' "$MOUNT/f" && counter_is stable_questions -lt 15
}

hang one >/dev/null
check "a new name on a hung mount, and the rules file there, hold up no other mount" asks_nothing_twice
check "the daemon names the mount" eventually has_problem "^$hung: .*does not answer"
check "and not the other" lacks_problem "^$MOUNT:"
check "it stops" timeout 8 iol daemon stop
check "and another starts" timeout 8 iol daemon start
kill -CONT "$relay"

hang two >/dev/null
eventually has_problem 'does not answer' &>/dev/null
kill -KILL "$daemon_pid"
check "another starts too if it is killed meanwhile" \
    eval 'eventually is_gone && prints well job cat "$MOUNT/f" && counter_is stable_hits -gt 0'
kill -CONT "$relay"

(cd "$EXPORT" && seq 30 | xargs touch -d '1 hour ago')
start_daemon
check "it stops though it has a pack to write there" eval 'IOL_SHARED=$hung/shared job sh -c "cat $MOUNT/*; kill -STOP $relay" &&
    timeout 12 iol daemon stop'
kill -CONT "$relay"
done_testing
