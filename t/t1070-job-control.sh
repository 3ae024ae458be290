#!/bin/bash
# Where `iol run` stays as the command's parent, its caller and the command cannot tell.
# shellcheck disable=SC2016 # the scripts are for other shells
. "$(dirname "$0")/lib.sh"

start_daemon --cache-size 16M
parent=(iol run --report=job.json --)

# sees CASE EXPECTED: the caller sees that of the bare command, and the same with iol in between.
sees() {
    rm -f job.json
    holds "$(job-control "$1")" = "$2" && holds "$(job-control "$1" "${parent[@]}")" = "$2" && test -s job.json
}

stop='stopped by Stopped (signal); '
keys='read 4; got 1; stopped by Stopped; stopped by Stopped (tty input); read 6; exit 7'
check "a signal to the group arrives once" sees group-signals "got 50; got 51; exit 7"
check "also among signals to the process" sees mixed-signals "got 51; exit 7"
check "and when the command has made a group of its own" sees signal-to-new-group "got 1; exit 7"
check "a queued signal keeps its value" sees queued-value "got 1; value 42; exit 7"
check "a signal to the command's parent reaches the caller" sees signal-to-caller "caller got 1; got 0; exit 7"
check "the command's stop is seen, and ends whoever is continued" \
    sees own-stop "${stop}continued; ${stop}continued; ${stop}continued; exit 7"
check "stopping the job stops the command" \
    sees outside-stop "${stop}state T; stopped by Stopped; state T; ${stop}state T; exit 7"
check "a stopped command can be killed" sees killed-while-stopped "${stop}Killed"
check "a command that catches Ctrl-Z is not taken for stopped" sees caught-stop "got 1; stops 0; exit 7"
check "Ctrl-C, Ctrl-Z, bg and fg" sees keys "$keys"
check "also in a group of its own" sees keys-in-new-group "$keys"
check "a hang-up reaches a session's leader" sees hang-up "got 1; exit 7"
check "a pipe ends when the command closes it" sees early-close "read 0; exit 7"
check "the same under --write behind" holds "$(job-control keys iol run --write behind --)" = "$keys"
check "and --trace" holds "$(job-control keys iol run --trace trace -- 2>/dev/null)" = "$keys"

inherits() {
    perl -MPOSIX -e '$SIG{$_} = "IGNORE" for qw(HUP CHLD); sigprocmask SIG_BLOCK, POSIX::SigSet->new(SIGUSR1); exec @ARGV' \
        -- "$@" sh -c 'exec grep -E "^Sig(Blk|Ign)" /proc/self/status'
    "$@" ls /proc/self/fd
}
if [ "${IOL_SANITIZED-}" = thread ]; then
    skip "masks, ignored signals and descriptors are the caller's" "TSan's own thread makes glibc catch a signal"
else
    check "masks, ignored signals and descriptors are the caller's" holds "$(inherits "${parent[@]}")" = "$(inherits)"
fi

# ends_with STATUS COMMAND...: a wait status, less the flag for a core.
ends_with() {
    holds "$(perl -e 'system @ARGV; print $? & ~128' -- "${@:2}")" = "$1"
}
check "an exit status of 130 is not a signal" ends_with $((130 << 8)) "${parent[@]}" sh -c 'exit 130'
check "death by a fault is passed on" ends_with 11 "${parent[@]}" sh -c 'ulimit -c 0; kill -SEGV $$'
check "a missing command gives 127" ends_with $((127 << 8)) "${parent[@]}" no-such-command
check "an alarm that was set before the exec ends the command" \
    ends_with 14 perl -e 'alarm 1; exec @ARGV' -- "${parent[@]}" sleep 30

is_gone() {
    ! kill -0 "$1" 2>/dev/null || grep -q ') Z' "/proc/$1/stat"
}
leaves_nothing() {
    local children child
    TMPDIR=$SCRATCH "${parent[@]}" sh -c 'touch started; exec sleep 30' &
    eventually test -e started && children=$(pgrep -P $!) && kill -KILL $! && holds "$(wc -l <<<"$children")" -eq 2 || return
    for child in $children; do eventually is_gone "$child" || return; done
}
check "killing iol leaves no process behind" leaves_nothing
done_testing
