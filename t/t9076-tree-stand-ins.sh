#!/bin/bash
# An open copy gives its original's bytes or fails, whatever happens to the name, the daemon or the process.
. "$(dirname "$0")/lib-stable.sh"
export IOL_AUTOSTART=0

STALE='Stale file handle'
READ=pread:0:100

# meanwhile SCRIPT BEFORE AFTER: a job opens a file, takes the steps before, and the rest once the script has run in the
# file's directory. The result is in `got`, and that of a process without IO-Lite in `expected`.
meanwhile() {
    local launcher result
    start_daemon
    for launcher in "env expected" "job got"; do
        result=${launcher#* }
        mkdir "$EXPORT/$result$test_count" && echo first >"$EXPORT/$result$test_count/f" &&
            touch -d yesterday "$EXPORT/$result$test_count/f" && rm -f paused resume && mkfifo paused resume || return
        # shellcheck disable=SC2086 # lists of steps
        ${launcher% *} read-parts "$MOUNT/$result$test_count/f" $2 pause $3 >"$result" 2>paused <>resume &
        read -r <paused
        [ "$result" = expected ] || counter_is store_opens -eq 1 || return
        (cd "$MOUNT/$result$test_count" && AT_SERVER=$EXPORT/$result$test_count WHO=$result bash -ec "$1") || return
        echo >resume
        wait $!
    done
    cat expected got
}

is_right() {
    meanwhile "$@" && cmp expected got
}

is_loud() {
    meanwhile "$@"
    grep -q "$STALE" got
}

# shellcheck disable=SC2016 # for another shell
STOP='[ $WHO = expected ] || iol daemon stop'

# shellcheck disable=SC2016 # for another shell
try_all() {
    check "$1: a copy of a file that was replaced goes on" is_right 'echo other >g; mv g f' $READ $READ
    check "$1: or removed" is_right 'rm f' $READ $READ
    check "$1: also after a change of mode" is_right 'chmod 600 f; echo other >g; touch -r f g; mv g f' $READ $READ
    check "$1: one that missed a write first fails" is_loud 'echo more >>f; echo other >g; mv g f' $READ $READ
    check "$1: and so does mapping it" is_loud 'echo more >>f; rm f' $READ "private touch:0:5"
    check "$1: a lock on a copy that has lost its original fails" is_loud 'rm f' $READ flock
    check "$1: a POSIX lock too" is_loud 'rm f' $READ lockf
    check "$1: a rename is followed after the daemon has gone" is_right \
        "mkdir d; iol run --stable $MOUNT -- ls d; mv f d/g; $STOP; echo more >>d/g" $READ $READ
    check "$1: and one that it never saw" is_right "$STOP; mv f f.1; echo new >f; echo more >>f.1" $READ $READ
    check "$1: without it, a replaced file's copy goes on" is_right "$STOP; echo other >g; mv g f" $READ $READ
    check "$1: a process with no descriptor to spare fails" is_loud true "write:0:0 exhaust" "write:0:3 $READ"
    check "$1: but not while its copy is right" is_right 'chmod 600 f' "$READ exhaust" $READ
    check "$1: a file that is yet unread may be locked after a rewrite elsewhere" is_right \
        'echo rewritten >$AT_SERVER/f' "" flock
}

if use_mount; then try_all "${IOL_TEST_MOUNT:+NFS}${IOL_TEST_MOUNT:-FUSE}"; else skip FUSE "it cannot mount here"; fi
if use_slow_mount; then
    try_all sshfs
    # shellcheck disable=SC2016 # for another shell
    check "sshfs: one descriptor never gives parts of two files" is_right \
        'echo SECOND FILE >$AT_SERVER/g; mv $AT_SERVER/g $AT_SERVER/f' pread:0:3 "fork pread:3:3"
else
    skip sshfs "it cannot mount here"
fi
done_testing
