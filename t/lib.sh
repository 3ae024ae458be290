# shellcheck shell=bash
# Sourced by every shell test. It gives the test a scratch directory as its home and working directory, its own
# IOL_DIR and IOL_STORE, and TAP output, and stops the test's daemon at exit.

set -u
SOURCE=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
BUILD=${IOL_BUILD:-$SOURCE/build}
SCRATCH=$(mktemp -d "${TMPDIR:-/var/tmp}/iol-test.XXXXXX")
export SOURCE BUILD SHIM=$BUILD/lib/libiol-shim.so
# Where the scratch directory is on a network filesystem, IOL_TEST_LOCAL names a local place for the daemon's files.
LOCAL_SCRATCH=$SCRATCH
if [ -n "${IOL_TEST_LOCAL-}" ] && [ "${SCRATCH%/*}" != "$IOL_TEST_LOCAL" ]; then
    LOCAL_SCRATCH=$(mktemp -d "$IOL_TEST_LOCAL/iol-test.XXXXXX")
fi
export HOME=$SCRATCH XDG_CONFIG_HOME=$SCRATCH/config IOL_DIR=$LOCAL_SCRATCH/iol IOL_STORE=$LOCAL_SCRATCH/store LC_ALL=C
export PATH=$BUILD/bin:$BUILD/t/helpers:$PATH
unset MAKEFLAGS MAKELEVEL MFLAGS
cd "$SCRATCH" || exit 1

test_count=0
daemon_pid=

clean_up() {
    stop_daemon
    # A pusher may still be removing its staging area.
    cd / && chmod -fR u+rwX "$SCRATCH"
    rm -rf "$SCRATCH" "$LOCAL_SCRATCH"
}
trap clean_up EXIT
trap 'exit 1' INT TERM

# check NAME COMMAND...: passes if the command succeeds; shows its output otherwise.
check() {
    local name=$1
    shift
    test_count=$((test_count + 1))
    if "$@" >"$SCRATCH/.check" 2>&1; then
        echo "ok $test_count - $name"
    else
        echo "not ok $test_count - $name"
        { echo "$0: $name"; tail -n 30 "$SCRATCH/.check"; } | sed 's/^/# /' >&2
    fi
}

skip() {
    test_count=$((test_count + 1))
    echo "ok $test_count - $1 # SKIP $2"
}

done_testing() {
    echo "1..$test_count"
}

# holds A -OP B: test(1) that shows its operands when it fails.
holds() {
    test "$@" || { echo "false: $*"; return 1; }
}

# refuses PATTERN COMMAND...: fails without crashing, with one line on stderr that matches the pattern.
refuses() {
    local pattern=$1 status=0
    shift
    "$@" >/dev/null 2>"$SCRATCH/.refusal" || status=$?
    cat "$SCRATCH/.refusal"
    holds "$status" -gt 0 && holds "$status" -lt 128 && holds "$(wc -l <"$SCRATCH/.refusal")" -eq 1 &&
        grep -qE -- "$pattern" "$SCRATCH/.refusal"
}

# eventually COMMAND...: tries for ten seconds.
eventually() {
    local deadline=$((SECONDS + 10))
    until "$@"; do
        [ "$SECONDS" -lt "$deadline" ] || return 1
        sleep 0.05
    done
}

start_daemon() {
    stop_daemon
    iol daemon start "$@" >/dev/null || { echo "Bail out! the daemon did not start"; exit 1; }
    daemon_pid=$(counter pid)
}

# shellcheck disable=SC2120 # the arguments are optional
start_with_empty_store() {
    stop_daemon
    rm -rf "$IOL_STORE"
    start_daemon "$@"
}

stop_daemon() {
    [ -z "$daemon_pid" ] || kill -CONT "$daemon_pid" 2>/dev/null
    iol daemon stop >/dev/null 2>&1
    daemon_pid=
}

# counter KEY: one value of `iol stat --json`.
counter() {
    local json
    json=$(iol stat --json) || return
    # jq takes longer to start than most checks take to run.
    if [[ $json =~ $'\n'"  \"$1\": "([0-9]+),?$'\n' ]]; then
        echo "${BASH_REMATCH[1]}"
    else
        jq -er ".$1" <<<"$json"
    fi
}

# counter_is KEY -OP VALUE
counter_is() {
    holds "$(counter "$1")" "$2" "$3"
}

# is_filled: the daemon has no blocks left to bring in.
is_filled() {
    iol stat --json | jq -e '.filling == false' >/dev/null
}

# raises KEY LEAST COMMAND...: the command succeeds and adds at least LEAST to the counter.
raises() {
    local key=$1 least=$2 before
    shift 2
    before=$(counter "$key") && "$@" && counter_is "$key" -ge $((before + least))
}

# runs_alike SCRIPT: sh gives the same output and status with and without IO-Lite. That alone proves little.
runs_alike() {
    { sh -c "$1" 2>&1; echo "status $?"; } >"$SCRATCH/.plain"
    { iol run -- sh -c "$1" 2>&1; echo "status $?"; } >"$SCRATCH/.shimmed"
    cmp "$SCRATCH/.plain" "$SCRATCH/.shimmed" || { diff -a "$SCRATCH/.plain" "$SCRATCH/.shimmed" | head; return 1; }
}

# same SCRIPT: it succeeds both ways with the same output, and no part of it lacked its program or its file, or crashed.
same() {
    runs_alike "$1" || return
    [[ $(tail -c 9 "$SCRATCH/.plain") = "status 0" ]] || { tail -n 5 "$SCRATCH/.plain"; return 1; }
    ! grep -aE '^sh: [0-9]+: |: No such file or directory$|^(Segmentation fault|Aborted|Bus error)' "$SCRATCH/.plain"
}

# same_failure PATTERN SCRIPT: it fails both ways with the same output, which matches the pattern.
same_failure() {
    runs_alike "$2" || return
    tail -n 5 "$SCRATCH/.plain"
    [[ $(tail -c 9 "$SCRATCH/.plain") != "status 0" ]] && grep -aqE -- "$1" "$SCRATCH/.plain"
}

# same_with_hits SCRIPT: and the cache served some of it.
same_with_hits() {
    raises hit_bytes 1 same "$1"
}

# make_text FILE SIZE: numbered lines, so that no two blocks are alike.
make_text() {
    local name=${1##*/}
    mawk -v name="${name//[^a-z0-9.]/}" 'BEGIN { for (;;) print "line", ++n, "of", name }' | head -c "$2" >"$1"
}

# make_cold FILE...: out of the page cache.
make_cold() {
    local file
    for file; do
        sync "$file" && dd if="$file" iflag=nocache count=0 status=none
    done
}
