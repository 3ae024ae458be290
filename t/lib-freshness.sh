# shellcheck shell=bash
# shellcheck disable=SC2016,SC2034 # the scripts are for other shells, and the variables for the tests
# For the tests of what a running job sees of another machine. One job runs the orders that the test gives it, and the
# daemon's clock is moved in between. MOUNT is the job's view, and OTHER the other machine's.
. "$(dirname "${BASH_SOURCE[0]}")/lib-stable.sh"

UNCACHED=(-o 'dir_cache=no,attr_timeout=0,entry_timeout=0')
seconds_passed=0

# start_clocked_daemon [FAULT]
# shellcheck disable=SC2120 # the argument is optional
start_clocked_daemon() {
    seconds_passed=0
    rm -f "$IOL_DIR/clock"
    IOL_FAULTS=clock${1:+,$1} start_with_empty_store
}

# pass SECONDS: the daemon reads its clock's file when it is asked for its counters.
pass() {
    echo $((seconds_passed += $1)) >"$IOL_DIR/clock" && iol stat >/dev/null
}

# use_two_nfs_mounts: in the virtual machine. Both have default options. Their versions differ, so that the server
# takes them for two clients and recalls the delegations of one for the other.
use_two_nfs_mounts() {
    EXPORT=$(mktemp -d "$IOL_TEST_EXPORT/two.XXXXXX") && guest_directory=$EXPORT && chmod 755 "$EXPORT" || return
    MOUNT=$(realpath "$LOCAL_SCRATCH")/nfs${#mounted[@]} OTHER=$(realpath "$LOCAL_SCRATCH")/other${#mounted[@]}
    mkdir "$MOUNT" "$OTHER" && mounted+=("$MOUNT" "$OTHER") &&
        mount -t nfs4 -o vers=4.2,nosharecache "127.0.0.1:/${EXPORT##*/}" "$MOUNT" &&
        mount -t nfs4 -o vers=4.1,nosharecache "127.0.0.1:/${EXPORT##*/}" "$OTHER"
}

# use_two_machines [SSHFS_OPTION...]: NFS in the virtual machine, else sshfs and its server's directory.
use_two_machines() {
    if [ -n "${IOL_TEST_GUEST-}" ]; then
        use_two_nfs_mounts
    else
        use_slow_mount "$@" && OTHER=$EXPORT
    fi
}

# elsewhere SCRIPT: in the current tree, on the other machine.
elsewhere() {
    (cd "$OTHER/$tree" && sh -c "$1")
}

# new_tree SCRIPT: fills a new directory, and dates it a year back. On NFS its ctimes stay new; see `grow_old`.
new_tree() {
    tree=tree$((++trees_made))
    mkdir "$OTHER/$tree" && elsewhere "$1" && find "$OTHER/$tree" -exec touch -hd '1 year ago' {} +
}
trees_made=0

# begin_job [OPTION...]: a job that stays, in the current tree, and runs what `here` gives it.
# shellcheck disable=SC2120 # the arguments are optional
begin_job() {
    end_job
    # Under --max-age, an old listing could hide the new tree itself.
    [ $# = 0 ] || job test -d "$MOUNT/$tree"
    mkfifo orders answers
    iol run --stable "$MOUNT" "$@" -- bash -c 'cd "$0" && hash cat xargs && while read -r order; do
        case $order in !*) eval "${order#!}"; echo ;; *) eval "$order" 2>&1 </dev/null | xargs ;; esac; done' "$MOUNT/$tree" <orders >answers &
    job_pid=$!
    exec {orders}>orders {answers}<answers
    rm orders answers
}
job_pid=

end_job() {
    [ -n "$job_pid" ] || return 0
    exec {orders}>&- {answers}<&-
    wait "$job_pid"
    job_pid=
}

# here SCRIPT: what it prints in the job, on one line. After a "!" it runs in the job's own shell, and prints nothing.
here() {
    local answer
    echo "$1" >&"$orders" && read -r -t 60 -u "$answers" answer && echo "$answer"
}

# sees TEXT SCRIPT
sees() {
    holds "$(here "$2")" = "$1"
}

# serves TEXT SCRIPT: and the table answered.
serves() {
    raises stable_hits 1 sees "$@"
}

# grow_old SCRIPT: the job runs it, and again after so long that all it uses has been unchanged for a day.
grow_old() {
    here "$1" >/dev/null && pass 86400 && here "$1" >/dev/null
}
