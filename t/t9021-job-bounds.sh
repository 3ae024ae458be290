#!/bin/bash
# Which processes are of one job, and so share its checks; and when a job ends.
# shellcheck disable=SC2016 # the scripts are for other shells
. "$(dirname "$0")/lib-stable.sh"

use_mount || skip_all "FUSE is unusable here"
start_daemon
export MOUNT EXPORT

# after_change SCRIPT: a job reads an old file, the server changes it, and the job runs the script.
after_change() {
    echo old >"$EXPORT/f" && touch -d '1 year ago' "$EXPORT/f" &&
        job bash -c 'cat "$MOUNT/f" >/dev/null; echo newer >"$EXPORT/f"; env -0 >saved; eval "$0"' "$1"
}

with_saved_environment() {
    local variables
    mapfile -d '' variables <saved && env -i "${variables[@]}" "$@"
}

check "a job's processes share its checks" raises store_opens 2 prints old after_change 'cat "$MOUNT/f"; :'
check "also one that starts a session of its own" raises store_opens 2 prints old after_change 'setsid -w cat "$MOUNT/f"; :'
check "work that takes the environment of a job that has ended is a new job" \
    raises store_opens 1 prints newer with_saved_environment cat "$MOUNT/f"
check "each time" eval 'echo newest >"$EXPORT/f" && raises store_opens 1 prints newest with_saved_environment cat "$MOUNT/f"'

# As a scheduler's daemon does, a server outside the job runs a command with the job's environment.
mkfifo submitted finished
(read -r <submitted && with_saved_environment setsid -w cat "$MOUNT/f" >finished) &
check "so is work that another session starts while the job lives" \
    raises store_opens 2 prints newer after_change 'echo >submitted; cat finished'
wait $!

managed_jobs() {
    iol stat --json | jq '.managers[] | select(.name == "own") | .jobs'
}
export -f managed_jobs
check "a job lives while its leader does, with no process attached" \
    prints 1 iol run --manager own --stable "$MOUNT" -- env -u LD_PRELOAD bash -c 'sleep 0.3; managed_jobs'
check "and ends with it" eventually prints 0 managed_jobs
done_testing
