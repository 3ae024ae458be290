#!/bin/bash
# Kills of the job, the pusher, the daemon or all of them, and servers and disks in trouble. Nothing that fsync
# acknowledged is lost; after `iol sync` neither is any closed file; a file that is renamed over is never seen in part.
# KILLS is how many kills; LONG makes it 1,000.
# shellcheck disable=SC2016 # the dollars in single quotes are perl's and the job's
. "$(dirname "$0")/lib-writeback.sh"

KILLS=${KILLS:-$([ -n "${LONG-}" ] && echo 1000 || echo 16)}
RANDOM=${SEED:-1}

# The log gets a line after each call has returned. File N holds N, so many times.
cat >writer.pl <<'END'
use IO::Handle;
my ($log, $rounds) = @ARGV;
open LOG, ">>", $log or die; LOG->autoflush;
sub put { my ($name, $n, $sync) = @_; open my $f, ">", $name or die "$name: $!";
    print $f "$n\n" x ($n % 23 ? 1 + $n * 37 % 900 : 500000) or die; $f->flush or die; !$sync or $f->sync or die; close $f or die }
mkdir "d$_" for 0 .. 2;
for my $n (1 .. $rounds) {
    my $name = "d" . $n % 3 . "/$n";
    put($name, $n, $n % 7 == 0); print LOG $n % 7 ? "closed" : "synced", " $name $n\n";
    put("tmp", $n, $n % 11 == 0); rename "tmp", "current" or die; print LOG "renamed current $n\n";
    select undef, undef, undef, 0.002;
}
END
cat >verify.pl <<'END'
my ($log, $server, $kinds) = @ARGV;
sub whole { open my $f, "<", "$server/$_[0]" or return; local $/; my $text = <$f>; my ($n) = $text =~ /^(\d+)/;
    $n and $text eq "$n\n" x ($n % 23 ? 1 + $n * 37 % 900 : 500000) and $n }
-e "$server/current" and !whole("current") and die "current is in part\n";
open LOG, $log or exit;
for (grep /^($kinds) .*\n/, <LOG>) { my ($kind, $name, $n) = split; whole($name) >= $n or die "lost: $_" }
$kinds =~ /closed/ and grep(-e, glob "$server/.iol-* $server/*/.iol-*") and die "a temporary file is left\n";
END

start_job() {
    empty_tree && rm -f log
    (cd "$MOUNT/tree" && exec iol run --writeback "$MOUNT/tree" -- perl "$SCRATCH/writer.pl" "$SCRATCH/log" "$1") 2>complaint &
    job_pid=$!
    eventually test -s log
}

# A process that is dying may still have a file open, which the pusher then finishes by itself.
all_arrives() {
    perl verify.pl log "$EXPORT/tree" synced && iol sync && perl verify.pl log "$EXPORT/tree" 'synced|closed|renamed' &&
        eventually nothing_is_left
}

# survives WHOM: the job, its pusher, both with the pusher's keeper, or the daemon.
survives() {
    local keeper_and_pusher
    start_job 40 || return
    sleep "0.$(printf %03d $((RANDOM % 120)))"
    keeper_and_pusher=$(pushers)
    # shellcheck disable=SC2086 # a list of processes
    case $1 in
    0) kill -9 "$job_pid" ;;
    1) kill -9 "$(tail -n 1 <<<"$keeper_and_pusher")" ;;
    2) kill -9 $keeper_and_pusher "$job_pid" ;;
    3) kill -9 $keeper_and_pusher "$job_pid" "$(counter pid)" ;;
    esac 2>/dev/null
    if wait "$job_pid" 2>/dev/null; then
        perl verify.pl log "$EXPORT/tree" 'synced|closed|renamed' || return
    fi
    eventually eval "! pgrep -f '^perl $SCRATCH/writer.pl'" >/dev/null && all_arrives
}

survives_all() {
    for ((kill = 0; kill < $1; kill++)); do
        survives $((kill % 4)) || { echo "kill $kill" && cat complaint && return 1; }
    done
}

# The function of that name would put a shell between this one and the job.
unset -f iol
use_disk eager-push
start_daemon
check "$((KILLS / 2)) kills on a disk that counts as remote" survives_all $((KILLS / 2))

if [ -n "${IOL_TEST_MOUNT-}" ]; then use_mount; else use_slow_mount; fi || { done_testing && exit; }
export IOL_FAULTS=eager-push
start_daemon
check "$((KILLS / 2)) kills on a mount" survives_all $((KILLS / 2))
unset IOL_FAULTS
[ -z "${IOL_TEST_MOUNT-}" ] || { done_testing && exit; }

# The job has made its last call by the time that the server hangs.
interrupted_while_hung() {
    local server status=0
    server=$(pgrep -f "^sshfs slow:$EXPORT ") && empty_tree || return
    perl -e '$SIG{INT} = "DEFAULT"; exec @ARGV' iol run --writeback "$MOUNT/tree" -- \
        perl -e 'open F, ">", shift; print F "a"; close F; kill STOP => shift; open G, ">", shift' "$MOUNT/tree/f" "$server" ended 2>complaint &
    eventually test -e ended && sleep 0.5 && kill -INT $!
    wait $! || status=$?
    timeout 5 iol sync --list >left
    kill -CONT "$server"
    holds $status = 130 && grep "1 change .*'iol sync'" complaint && grep /f left && iol sync && holds "$(cat "$EXPORT/tree/f")" = a
}
check "Ctrl-C while the server hangs says what is left, and that arrives" interrupted_while_hung

# in_trouble PATTERN BREAK MEND: the job's files wait through the trouble, which is named.
in_trouble() {
    empty_tree && ! iol run --writeback "$MOUNT/tree" -- perl -e 'open F, ">", shift; print F "a" x 300000; system shift; close F' \
        "$MOUNT/tree/f" "$2" 2>complaint && cat complaint && grep -qE "cannot write '.*/f': ($1)" complaint && ! iol sync &&
        eval "$3" && iol sync && holds "$(wc -c <"$EXPORT/tree/f")" = 300000 && holds "$(ls -A "$EXPORT/tree")" = f
}

stop_daemon
MOUNT=$(realpath "$SCRATCH")/troubled EXPORT=$SCRATCH/small
mkdir "$EXPORT"
if mount -t tmpfs -o size=1M none "$EXPORT" 2>/dev/null && mounted=("${mounted[@]}" "$MOUNT" "$EXPORT") && "$SLOW_MOUNT" mount "$EXPORT" "$MOUNT"; then
    start_daemon
    check "a full server" in_trouble . "head -c 900K /dev/zero >$EXPORT/ballast" "rm $EXPORT/ballast"
    check "one that has become read-only" in_trouble . "perl -e 'syscall(165, 0, \$p = q($EXPORT), 0, 33, 0)'" "mount -o remount,rw $EXPORT"
    check "one that is mounted anew" in_trouble "No such file|its filesystem" "perl -e 'syscall(166, \$p = q($MOUNT), 2)'" "$SLOW_MOUNT mount $EXPORT $MOUNT"

    mkdir cramped && mount -t tmpfs -o size=2M none cramped && mounted+=("$PWD/cramped")
    check "a full local disk" eval 'empty_tree && IOL_STORE=$PWD/cramped wb "head -c 300K /dev/zero >f" && holds "$(wc -c <"$EXPORT/tree/f")" = 307200'
else
    skip "servers in trouble" "this user may not mount"
fi
done_testing
