#!/bin/bash
# A minute's look at what IO-Lite does: a slow mount first, then a local disk. It needs no root, and none of the
# benchmarks' tools; what cannot be shown here is skipped with one line. Arguments name the parts to show.
set -eu -o pipefail
shopt -s inherit_errexit

SOURCE=$(cd "$(dirname "$0")/.." && pwd)
BUILD=${IOL_BUILD:-$SOURCE/build}
DATA=${IOL_DATA:-$BUILD/data}
export PATH=$BUILD/bin:$BUILD/workloads:$PATH LC_ALL=C
SLOW_PARTS=" python epoch mapped grep untar "
LOCAL_PARTS=" sqlite shell wc start "

refuse() {
    echo "demo.sh: $*" >&2
    exit 1
}

rig() {
    "$SOURCE/workloads/slow-mount.sh" "$@"
}

counter() {
    iol stat --json | sed -n "s/^  \"$1\": \([0-9]*\).*/\1/p"
}

skip() {
    printf '  %-36s skipped: %s\n' "$1" "$2"
}

# milliseconds COMMAND...: how long it takes. It must print what the first command of this job did.
milliseconds() {
    local TIMEFORMAT=%3R seconds
    seconds=$({ time "$@" >output 2>errors; } 2>&1) || refuse "failed: $*: $(cat errors)"
    [ -e expected ] || cp output expected
    cmp -s output expected || refuse "the output differs: $*"
    seconds=$((10#${seconds/./}))
    echo $((seconds ? seconds : 1))
}

# served COMMAND...: the same, for a run that the cache must serve.
served() {
    local before
    before=$(($(counter hit_bytes) + $(counter store_opens)))
    milliseconds "$@"
    [ $(($(counter hit_bytes) + $(counter store_opens))) -gt $before ] || refuse "the cache served nothing: $*"
}

# show_gain BASELINE_MS OUR_MS
show_gain() {
    printf ' %7d ms %3d.%dx' "$2" $(($1 / $2)) $(($1 * 10 / $2 % 10))
}

remount() {
    rig unmount mount
    rig mount "$DATA/slow" mount
}

# slow_job TITLE PART COMMAND...: both sides start on a new mount.
slow_job() {
    local first again ours
    "$SOURCE/workloads/slow-data.sh" "$DATA/slow" "$2"
    rm -f expected
    printf '  %-36s' "$1"
    remount
    first=$(milliseconds "${@:3}")
    again=$(milliseconds "${@:3}")
    printf ' %7d ms %7d ms' "$first" "$again"
    remount
    ours=$(milliseconds iol run --stable mount -- "${@:3}")
    show_gain "$first" "$ours"
    ours=$(served iol run --stable mount -- "${@:3}")
    show_gain "$again" "$ours"
    echo
}

median() {
    printf '%s\n' "$@" | sort -n | sed -n "$((($# + 1) / 2))p"
}

# local_job TITLE FILE COMMAND...
local_job() {
    local theirs=() ours=()
    rm -f expected
    cat "$2" >/dev/null
    iol warm "$2" >/dev/null
    while [ ${#ours[@]} -lt 3 ]; do
        theirs+=("$(milliseconds "${@:3}")")
        ours+=("$(served iol run -- "${@:3}")")
    done
    printf '  %-36s %7d ms' "$1" "$(median "${theirs[@]}")"
    show_gain "$(median "${theirs[@]}")" "$(median "${ours[@]}")"
    echo
}

show_python() {
    local title="import pandas, scipy.stats" packages=/usr/lib/python3/dist-packages
    if [[ -d $packages/pandas && -d $packages/scipy ]]; then
        slow_job "$title" python env PYTHONPATH="$PWD/mount/python" /usr/bin/python3 -c "$title; print(pandas.__file__)"
    else
        skip "$title" "it needs Debian's python3-pandas and python3-scipy"
    fi
}

show_epoch() {
    slow_job "a shuffled epoch over 2,000 files" epoch shuffled-epoch mount/epoch
}

show_mapped() {
    slow_job "a mapped file of 128 MiB" mapped touch-mapped mount/mapped
}

# Timed until all is at the server. There is no second run to show.
# shellcheck disable=SC2016 # for the other shell
show_untar() {
    local theirs ours script='mkdir "$0" && tar -xf headers.tar -C "$0" && echo done'
    "$SOURCE/workloads/slow-data.sh" "$DATA/slow" headers
    tar -cf headers.tar -C "$DATA/slow/headers" .
    mkdir server
    rig unmount mount
    rig mount server mount
    rm -f expected
    theirs=$(milliseconds sh -c "$script" mount/theirs)
    ours=$(milliseconds iol run --writeback mount/ours -- sh -c "$script" mount/ours)
    diff -r server/theirs server/ours >&2 || refuse "the trees at the server differ"
    printf '  %-36s %7d ms %10s' "tar x of headers, with --writeback" "$theirs" ''
    show_gain "$theirs" "$ours"
    echo
}

show_grep() {
    slow_job "grep -r over the kernel's headers" headers grep -rc define mount/headers
}

show_sqlite() {
    local title="sqlite3, 200,000 random lookups" file
    if sqlite3 :memory: 'SELECT * FROM generate_series(1, 1)' >/dev/null 2>&1; then
        file=$("$SOURCE/workloads/data.sh" table)
        local_job "$title" "$file" sqlite3 "$file" ".read '$SOURCE/workloads/lookups.sql'"
    else
        skip "$title" "it needs a sqlite3 with generate_series"
    fi
}

show_shell() {
    local file
    file=$("$SOURCE/workloads/data.sh" text-1M)
    # shellcheck disable=SC2016 # for the other shell
    local_job "sh, while read over 1 MiB" "$file" sh -c 'n=0; while read -r line; do n=$((n + 1)); done <"$0"; echo $n' "$file"
}

show_wc() {
    local file
    file=$("$SOURCE/workloads/data.sh" text-512M)
    local_job "wc -l on 512 MiB" "$file" wc -l "$file"
}

# What it costs where there is nothing to gain.
show_start() {
    local theirs ours job=(sh -c 'seq 500 | xargs -n 1 /bin/true')
    rm -f expected
    theirs=$(milliseconds "${job[@]}")
    ours=$(milliseconds iol run --auto -- "${job[@]}")
    printf '  %-36s %7d ms' "500 processes that read nothing" "$theirs"
    show_gain "$theirs" "$ours"
    echo
}

clean_up() {
    iol daemon stop >/dev/null 2>&1 || true
    rig unmount "$work/mount"
    rm -rf --one-file-system "$work"
}

slow=() nearby=()
# shellcheck disable=SC2086 # lists of words
[ $# -gt 0 ] || set -- $SLOW_PARTS $LOCAL_PARTS
for part; do
    if [[ $SLOW_PARTS == *" $part "* ]]; then
        slow+=("$part")
    elif [[ $LOCAL_PARTS == *" $part "* ]]; then
        nearby+=("$part")
    else
        refuse "no part is named '$part'; there are${SLOW_PARTS}and$LOCAL_PARTS"
    fi
done

# Not in the source tree, which may itself be on a slow mount, where FUSE may not mount.
work=$(mktemp -d)
export IOL_DIR=$work/iol IOL_STORE=$work/store XDG_CONFIG_HOME=$work/config
trap clean_up EXIT
trap 'exit 130' INT TERM
cd "$work"

if [ ${#slow[@]} -gt 0 ]; then
    if reason=$(rig usable); then
        printf 'On a slow mount (sshfs, with a round trip of 1 ms)\n\n'
        printf '  %-36s %21s %35s\n' '' 'the mount alone' 'iol run --stable DIR -- COMMAND'
        printf '  %-36s %10s %10s %17s %17s\n' '' 'first run' again 'first run' again
        for part in "${slow[@]}"; do "show_$part"; done
    else
        echo "The slow mount, where IO-Lite gains most, is skipped: $reason"
    fi
    echo
fi
if [ ${#nearby[@]} -gt 0 ]; then
    printf 'On a local disk, after iol warm\n\n  %-36s %10s %17s\n' '' 'page cache' 'iol run'
    for part in "${nearby[@]}"; do "show_$part"; done
    echo
fi
echo "Every run printed the same with IO-Lite as without. These are few runs; 'make bench' takes many."
