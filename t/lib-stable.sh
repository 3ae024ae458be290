# shellcheck shell=bash
# For the tests of stable trees. A test picks a filesystem with `use_disk`, `use_mount` or `use_slow_mount`, which set
# MOUNT, where programs see it, and EXPORT, the same directory as its server does.
. "$(dirname "${BASH_SOURCE[0]}")/trials.sh"

SLOW_MOUNT=$SOURCE/workloads/slow-mount.sh
mounted=()

# A fork swaps every stand-in for its original, so a test of one that stays open must not fork. With
# `perl -MErrand`, system() has a shell that was started earlier run the command.
export PERL5LIB=$SCRATCH
cat >Errand.pm <<'END'
use IPC::Open2;
BEGIN { open2($answers, $orders, "sh"); *CORE::GLOBAL::system = sub { print $orders "$_[0] >&2; echo \$?\n"; 0 + <$answers> } }
1;
END

unmount_all() {
    local point
    for point in "${mounted[@]}"; do
        fusermount3 -u -z "$point" 2>/dev/null || umount -l "$point" 2>/dev/null
    done
    mounted=()
    [ -z "${guest_directory-}" ] || rm -rf "$guest_directory"
}
trap 'stop_daemon; unmount_all; clean_up' EXIT

skip_all() {
    echo "1..0 # SKIP $1"
    exit
}

# use_disk [FAULTS]: the scratch directory counts as remote. It has true inodes, links and permissions, but no server.
# shellcheck disable=SC2120 # the arguments are optional
use_disk() {
    export IOL_FAULTS=remote${1:+,$1}
    MOUNT=$(realpath "$LOCAL_SCRATCH")/disk
    EXPORT=$MOUNT
    mkdir -p "$MOUNT"
}

# use_mount: NFS in the virtual machine, else FUSE.
use_mount() {
    unset IOL_FAULTS
    if [ -n "${IOL_TEST_MOUNT-}" ]; then
        MOUNT=$(mktemp -d "$IOL_TEST_MOUNT/stable.XXXXXX")
        EXPORT=$IOL_TEST_EXPORT/${MOUNT##*/} guest_directory=$MOUNT
        chmod 755 "$MOUNT"
        return
    fi
    MOUNT=$(realpath "$SCRATCH")/mount${#mounted[@]} EXPORT=$SCRATCH/export${#mounted[@]}
    local options=(-o 'attr_timeout=0,entry_timeout=0,negative_timeout=0')
    [ "$(id -u)" = 0 ] || options+=(--no-allow-other)
    mkdir "$MOUNT" "$EXPORT" && mounted+=("$MOUNT") && bindfs "${options[@]}" "$EXPORT" "$MOUNT" </dev/null &>/dev/null
}

# use_slow_mount [SSHFS_OPTION...]: whole-second times, no true ctime, and a count of what reaches the server.
# shellcheck disable=SC2120 # the arguments are optional
use_slow_mount() {
    unset IOL_FAULTS
    MOUNT=$(realpath "$SCRATCH")/mount${#mounted[@]} EXPORT=$SCRATCH/export${#mounted[@]}
    mkdir "$EXPORT" && mounted+=("$MOUNT") && "$SLOW_MOUNT" mount "$EXPORT" "$MOUNT" "$@" 2>/dev/null
}

# use_rclone: a mount that gives each directory a new inode at `forget_directories`. It has no links or modes.
use_rclone() {
    unset IOL_FAULTS
    MOUNT=$(realpath "$SCRATCH")/mount${#mounted[@]} EXPORT=$SCRATCH/export${#mounted[@]}
    command -v rclone >/dev/null && [ -z "${IOL_TEST_GUEST-}" ] && [ -w /dev/fuse ] || return
    mkdir "$MOUNT" "$EXPORT" && mounted+=("$MOUNT") || return
    rclone mount --config /dev/null --cache-dir "$SCRATCH/rclone" --attr-timeout 0 "$EXPORT" "$MOUNT" </dev/null &>/dev/null &
    export rclone_pid=$!
    eventually findmnt "$MOUNT" >/dev/null
}

forget_directories() {
    kill -HUP "$rclone_pid" && sleep 0.3
}

# use_9p: in the virtual machine. It has no cache, so each lookup makes a new inode and no watch hears anything.
use_9p() {
    unset IOL_FAULTS
    [ -n "${IOL_TEST_GUEST-}" ] && MOUNT=$(mktemp -d /run/job/stable.XXXXXX) && EXPORT=$MOUNT guest_directory=$MOUNT
}

# use_prompt_mount: the same, but its own stat shows a change at the server after `await_mount`, and not in a minute.
use_prompt_mount() {
    use_mount || return
    [ -n "${IOL_TEST_GUEST-}" ] || return 0
    local source=127.0.0.1:/${MOUNT##*/}
    MOUNT=$(realpath "$LOCAL_SCRATCH")/nfs
    mkdir "$MOUNT" && mounted+=("$MOUNT") && mount -t nfs4 -o vers=4.2,actimeo=1,nosharecache "$source" "$MOUNT"
}

await_mount() {
    [ -z "${IOL_TEST_GUEST-}" ] || sleep 1.1
}

# let_settle: the daemon leaves a file to the mount for 100 ms after it has seen a write.
let_settle() {
    iol stat >/dev/null && sleep 0.15
}

# job COMMAND...: a job in which the whole of MOUNT is stable.
job() {
    iol run --stable "$MOUNT" -- "$@"
}

# prints TEXT COMMAND...
prints() {
    local expected=$1
    shift
    holds "$("$@" 2>&1)" = "$expected"
}

# leaves KEY COMMAND...: the command succeeds and the counter stays.
leaves() {
    local key=$1 before
    shift
    before=$(counter "$key") && "$@" && counter_is "$key" -eq "$before"
}

# become_nobody [HELPER...]: root may read anything, so from here on `iol` and `unprivileged COMMAND` run as another user.
# shellcheck disable=SC2120
become_nobody() {
    stop_daemon
    [ "$(id -u)" = 0 ] || return 0
    # That user may be unable to reach the build.
    mkdir "$LOCAL_SCRATCH/build" && cp -a "$BUILD"/{bin,lib} "$LOCAL_SCRATCH/build" || return
    [ $# = 0 ] || cp "${@/#/$BUILD/t/helpers/}" "$LOCAL_SCRATCH/build/bin" || return
    export PATH=$LOCAL_SCRATCH/build/bin:$PATH
    rm -rf "$IOL_DIR" "$IOL_STORE"
    chown -R 65534:65534 "$SCRATCH" "$LOCAL_SCRATCH"
    as_user=(setpriv --reuid 65534 --regid 65534 --clear-groups)
}
as_user=()

unprivileged() {
    "${as_user[@]}" env "$@"
}

iol() {
    unprivileged iol "$@"
}

# in_fresh_tree OUTPUT SCRIPT [LAUNCHER...]: runs the script in MOUNT/tree, which the test's `populate` has just filled.
in_fresh_tree() {
    local tree=$MOUNT/tree
    { [ ! -e "$tree" ] || { chmod -R u+rwX "$tree" && rm -rf "$tree"; }; } && mkdir "$tree" && (cd "$tree" && populate) &&
        { [ ${#as_user[@]} = 0 ] || chown -hR 65534:65534 "$tree"; } || return
    (cd "$tree" && "${@:3}" sh -c "$2") </dev/null >"$1" 2>&1 || { tail "$1" && false; }
}

# agrees SCRIPT: it succeeds with and without a stable tree, and prints the same.
agrees() {
    in_fresh_tree "$SCRATCH/plain" "$1" unprivileged && in_fresh_tree "$SCRATCH/stable" "$1" job &&
        diff -a "$SCRATCH/plain" "$SCRATCH/stable"
}

# hazard NAME SCRIPT [COUNTER [LEAST]]: and the counter shows which path ran; by default, that the table answered.
hazard() {
    check "$1" raises "${3:-stable_hits}" "${4:-1}" agrees "$2"
}
