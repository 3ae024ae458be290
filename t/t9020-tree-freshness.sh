#!/bin/bash
# What a job in a stable tree sees of changes at the server, and the ways of making a tree stable.
# shellcheck disable=SC2016 # the scripts are for other shells
. "$(dirname "$0")/lib-stable.sh"

# at_server SCRIPT
at_server() {
    (cd "$EXPORT" && sh -c "$1") && await_mount
}

# In one line, the names and what the files hold.
SURVEY='cd "$0" && echo $(find . -mindepth 1 | sort; cat f link d/f 2>&1)'

# next_job_sees SCRIPT: what a job shows after this change is new, and is what the server holds.
next_job_sees() {
    local before
    before=$(job sh -c "$SURVEY" "$MOUNT") && at_server "$1" &&
        raises stable_hits 3 prints "$(sh -c "$SURVEY" "$EXPORT")" job sh -c "$SURVEY" "$MOUNT" &&
        holds "$before" != "$(sh -c "$SURVEY" "$EXPORT")"
}

# Several rounds fit into one second, so on some mounts the size and every time stay as they were.
sees_each_rewrite() {
    local round
    for round in 1 2 3 4 5 6; do
        at_server "echo round$round 1<>f" && prints "round$round" job cat "$MOUNT/f" || return
    done
}

# The same where the first change is a new daemon's to find.
sees_rewrite_after_restart() {
    at_server 'echo before >f' && prints before job cat "$MOUNT/f" && stop_daemon && at_server 'echo BEFORE >f' &&
        start_daemon && prints BEFORE job cat "$MOUNT/f"
}

changes_are_seen() {
    at_server 'mkdir d && echo first >f && echo inner >d/f && echo other >g && ln -s g link'
    start_daemon
    check "$1: changes of the same size within a second" raises store_opens 6 sees_each_rewrite
    check "and across a restart" sees_rewrite_after_restart
    check "a new file" next_job_sees 'echo new >d/new'
    check "a file that is removed" next_job_sees 'rm d/f'
    check "one that was missing" next_job_sees 'echo back >d/f'
    check "one that is renamed over" next_job_sees 'echo AFTER_ >t && mv t f'
    check "a link that leads elsewhere" next_job_sees 'ln -sfn f link'
    check "a directory that is exchanged" next_job_sees 'mkdir n && echo BACK >n/f && mv d old && mv n d'
    check "a directory that becomes a link" next_job_sees 'rm -r d && ln -s old d'
    check "a file that becomes a directory" next_job_sees 'rm g && mkdir g && : >g/f'
}

if [ -z "${IOL_TEST_GUEST-}" ] && use_slow_mount -o dir_cache=no,attr_timeout=0,entry_timeout=0; then
    changes_are_seen "with whole seconds"
else
    skip "a mount with whole seconds" "sshfs is unusable here"
fi
if ! use_prompt_mount; then
    skip "a mount with exact times" "FUSE is unusable here"
    done_testing
    exit
fi
changes_are_seen "with exact times"
check "a change that puts the old time back" next_job_sees 'touch -r f stamp && echo after_ >f && touch -r stamp f && rm stamp'

# makes_beside_server SCRIPT: a name that the job has found missing is made at the server, and then by the job.
makes_beside_server() {
    rm -rf "$MOUNT/both" && prints directory job sh -c 'cd "$0"; ls >/dev/null; test -e both || IOL_OFF=1 mkdir "$1/both"
        { eval "$2"; } 2>/dev/null; stat -c %F both' "$MOUNT" "$EXPORT" "$1"
}
for script in 'mkdir both' 'ln -sT f both' 'ln -T f both' 'dd of=both conv=excl </dev/null'; do
    check "'$script' finds the name taken, and the job sees it" raises stable_hits 2 makes_beside_server "$script"
done

# Once a copy's times are older than a tick of the clock, it outlasts the job.
keeps_copy() {
    job cat "$MOUNT/f" >/dev/null && leaves store_fetches job cat "$MOUNT/f"
}
aged() {
    iol run --stable "$MOUNT" --max-age "$@"
}
at_server 'echo old >f'
check "an unchanged file is not fetched again" eventually keeps_copy
check "but is checked" raises stable_checks 1 job cat "$MOUNT/f"
at_server 'echo new >f'
check "--max-age skips the check" leaves stable_checks prints old aged 1h cat "$MOUNT/f"
check "until the check is older than that" eval 'sleep 1 && prints new aged 1s cat "$MOUNT/f"'
check "it hides no change that is made here" eval 'echo own >"$MOUNT/f" && prints own aged 1h cat "$MOUNT/f"'
let_settle
aged 1h sh -c "$SURVEY" "$MOUNT" >/dev/null
at_server 'echo fresh >f && echo fresh >old/f && : >old/added'
check "iol refresh checks now" raises stable_checks 1 iol refresh "$MOUNT/old"
check "what it is given, and no more" prints "own fresh added f new" aged 1h sh -c 'cd "$0"; echo $(cat f old/f; ls old)' "$MOUNT"
check "a job sees what it has refreshed" prints $'fresh\nfresh\nlater' \
    job sh -c 'cat "$0/f"; echo later >"$1/f"; cat "$0/f"; sleep $2; iol refresh "$0/f" >/dev/null; cat "$0/f"' \
    "$MOUNT" "$EXPORT" "$([ -n "${IOL_TEST_GUEST-}" ] && echo 1.1 || echo 0)"
check "without --stable nothing is relaxed" leaves stable_hits eval 'at_server "echo plain >f" && prints plain iol run cat "$MOUNT/f"'

# follows_server LAUNCHER...: it reads a copy, and never an old one.
follows_server() {
    local word
    for word in one two; do
        at_server "echo $word >f" && raises store_opens 1 prints $word "$@" "$MOUNT/f" || return
    done
}
cat >show.c <<'END'
#include <stdio.h>
int main(int argc, char **argv) { char line[99]; return fputs(fgets(line, sizeof line, fopen(argv[argc - 1], "r")), stdout) < 0; }
END
check "IOL_STABLE with a bare LD_PRELOAD" follows_server env IOL_STABLE="/none:$MOUNT" LD_PRELOAD="$SHIM" cat
check "and with a relinked program" eval 'iol-cc show.c -o show && follows_server env IOL_STABLE="$MOUNT" ./show'
check "and a static one" eval 'iol-cc -static show.c -o show && follows_server env IOL_STABLE="$MOUNT" ./show'
check "which is silent without a daemon" prints two env IOL_DIR="$SCRATCH/none" IOL_STABLE="$MOUNT" ./show "$MOUNT/f"
ln -s "$MOUNT" alias
check "a tree is found under the name that it was given" raises store_opens 1 prints two iol run --stable alias cat alias/f
check "a job inside a job keeps its trees" follows_server job iol run cat

iol policy set "$MOUNT" stable
check "a rule makes a tree stable for every job" follows_server iol run cat
iol policy set "$MOUNT" stable --max-age 1h
check "with its age" eval 'eventually keeps_copy && at_server "echo six >f" && prints two iol run cat "$MOUNT/f"'
check "which the command line overrides" prints six iol run --max-age 0s cat "$MOUNT/f"
iol policy clear "$MOUNT"
check "until it is cleared" leaves stable_hits iol run cat "$MOUNT/f"

# is_refused_after SCRIPT [COMMAND]: a file that the store holds, after this change at the server and then the command.
is_refused_after() {
    at_server 'chmod 755 old && chmod 644 old/f' && eventually raises store_opens 1 prints fresh job cat "$MOUNT/old/f" &&
        sleep 0.05 && job cat "$MOUNT/old/f" && at_server "$1" && ${2-} &&
        prints "cat: $MOUNT/old/f: Permission denied" job cat "$MOUNT/old/f" && ! job test -r "$MOUNT/old/f"
}
become_nobody
start_daemon
check "a file that may no longer be read is refused by the next job" is_refused_after 'chmod 0 old/f'
check "and by the next daemon" is_refused_after 'chmod 0 old/f' start_daemon
check "so is one whose directory is closed" is_refused_after 'chmod 0 old'
done_testing
