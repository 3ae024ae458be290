#!/bin/bash
# Runs the suites in benchmarks/suites/ and saves what they record. lib.sh says how to write one.
set -u -o pipefail
shopt -s inherit_errexit

usage() {
    cat <<'END'
usage: benchmarks/run.sh [OPTION...] [SUITE | SUITE/ROW]...

Runs every suite, or those named. Names may hold wildcards, as in 'main/sqlite*'.

  --quick         fewer rounds and sizes
  --long          more of both, which fills out the curves, and a few slow rows that otherwise run only if named
  --rounds N      this many rounds in every race
  --profile       also profile IO-Lite's side of each race with gperftools
  --output FILE   where the JSON goes (build/bench/results.json)
  --update        keep the other rows of that file, and note in it which were run again
  --list          only name the rows

The file is written after each row. A row that takes over five minutes, or thirty in the long form, is ended;
IOL_ROW_SECONDS sets another limit. The status is 1 if a row failed. A missed target is reported but is no failure.
END
}

refuse() {
    echo "run.sh: $*" >&2
    exit 2
}

SOURCE=$(cd "$(dirname "$0")/.." && pwd)
BUILD=${IOL_BUILD:-$SOURCE/build}
SUITES=${IOL_SUITES:-$SOURCE/benchmarks/suites}
export SOURCE BUILD SHIM=$BUILD/lib/libiol-shim.so PATH=$BUILD/bin:$BUILD/workloads:$PATH LC_ALL=C
unset MAKEFLAGS MAKELEVEL MFLAGS
QUICK='' LONG='' PROFILE='' ROUNDS='' list='' update='' output=$BUILD/bench/results.json patterns=()

while [ $# -gt 0 ]; do
    case $1 in
    --quick) QUICK=1 ;;
    --long) LONG=1 ;;
    --update) update=1 ;;
    --profile) PROFILE=1 ;;
    --list) list=1 ;;
    --rounds)
        [[ ${2-} =~ ^[1-9][0-9]{0,3}$ ]] || refuse "--rounds needs a number from 1 to 9999"
        ROUNDS=$2 && shift
        ;;
    --output)
        [ -n "${2-}" ] || refuse "--output needs a file"
        output=$2 && shift
        ;;
    --help | -h) usage && exit ;;
    -*) refuse "unknown option $1; see --help" ;;
    */*) patterns+=("$1") ;;
    *) patterns+=("$1/*") ;;
    esac
    shift
done

[ -z "$QUICK" ] || [ -z "$LONG" ] || refuse "give --quick or --long, not both"

# Lines of "SUITE/ROW", followed by "# long" where the row's first line is.
all_rows() {
    local file name
    for file in "$SUITES"/[0-9][0-9]-*.sh; do
        name=$(basename "$file" .sh)
        sed -n "s|^row_\([A-Za-z0-9_]*\)() {\( # long\)\?.*|${name#*-}/\1\2|p" "$file"
    done
}

matching() {
    local row long_only
    all_rows | while read -r row long_only; do
        [[ -z $long_only || -n $LONG || $row = "$1" ]] || continue
        # shellcheck disable=SC2053 # a pattern
        [[ $row != $1 ]] || echo "$row"
    done
}

rows=()
for pattern in "${patterns[@]:-*}"; do
    mapfile -t found < <(matching "$pattern")
    [ ${#found[@]} -gt 0 ] || refuse "no row matches ${pattern%/\*}; see --list"
    rows+=("${found[@]}")
done
if [ -n "$list" ]; then
    printf '%s\n' "${rows[@]}"
    exit
fi

# Rows build command lines from these paths.
[[ $SOURCE$BUILD =~ ^[[:alnum:]/._+@,-]+$ ]] || refuse "the path of the source tree must hold no spaces or quotes"
for tool in jq hyperfine; do
    command -v $tool >/dev/null || refuse "the benchmarks need $tool; benchmarks/demo.sh does not"
done
earlier=null
if [ -n "$update" ]; then
    earlier=$("$SOURCE/benchmarks/show.sh" --json "$output") || exit
    [ "$(jq .quick <<<"$earlier")" = "$(jq -n "\"$QUICK\" != \"\"")" ] || refuse "--update cannot mix the quick form with another"
fi
{ mkdir -p "$BUILD/bench" "$(dirname "$output")" && : >"$output.new"; } 2>/dev/null || refuse "cannot write $output"
WORK=$(mktemp -d "$BUILD/bench/work.XXXXXX")
RECORDS=$WORK/records
watchdog=
trap '[ -z "$watchdog" ] || kill $watchdog 2>/dev/null; rm -rf --one-file-system "$WORK" "$output.new"' EXIT
trap 'exit 130' INT TERM
: >"$RECORDS"
# shellcheck source=lib.sh
. "$SOURCE/benchmarks/lib.sh"

# shellcheck disable=SC2317 # called by a trap
end_row() {
    local status=$? directory
    jobs -p | xargs -r kill 2>/dev/null || true
    for directory in "$WORK"/row/.iol*; do IOL_DIR=$directory stop_daemon; done
    unmount_all "$WORK/row"
    exit "$status"
}

run_row() (
    set -e
    mkdir "$WORK/row"
    echo $BASHPID >"$WORK/pid"
    cd "$WORK/row"
    export IOL_DIR=$WORK/row/.iol IOL_STORE=$WORK/row/.store XDG_CONFIG_HOME=$WORK/row/.config
    trap end_row EXIT
    trap 'exit 130' INT TERM
    "row_$ROW"
)

descendants() {
    local child
    # shellcheck disable=SC2013 # a list of numbers
    for child in $(cat "/proc/$1"/task/*/children 2>/dev/null); do
        echo "$child"
        descendants "$child"
    done
}

# A row's shell acts on a signal only once its command has ended, so its commands are killed as well.
end_if_late() {
    local row commands
    read -rt "$1" <>"$WORK/never"
    : >"$WORK/late"
    read -r row <"$WORK/pid"
    mapfile -t commands < <(descendants "$row")
    kill -TERM "$row"
    kill -KILL "${commands[@]}"
}

load_suite() {
    SUITE=$1
    # shellcheck disable=SC1090 # each suite is checked by itself
    . "$SUITES"/[0-9][0-9]-"$SUITE".sh
    needs_suite_packages || echo "run.sh: going on without the packages of the suite $SUITE" >&2
    printf '\n%s\n\n' "$SUITE_TITLE"
}

# shellcheck disable=SC2016 # jq's variables
record_failure() {
    local reason
    reason=$(tail -n 1 "$WORK/errors")
    [ ! -e "$WORK/late" ] || reason="it was ended after $limit seconds"
    record '{kind: "failed", title: $row, $reason}' --arg reason "${reason:-status $1}"
}

# shellcheck disable=SC2016 # jq's variables
save() {
    jq -s -L "$SOURCE/benchmarks" --slurpfile earlier "$WORK/earlier" --argjson machine "$machine" --arg quick "$QUICK" \
        --arg iol "$version" --arg commit "$commit" --argjson seconds "{${durations#,}}" 'include "results";
        {format: "iol-benchmarks", version: 1, date: (now | todate), $iol, $commit, quick: ($quick != ""), $machine,
         $seconds, results: .} | replacing($earlier[0])' "$RECORDS" >"$output.new" && mv "$output.new" "$output"
}

echo "$earlier" >"$WORK/earlier"
mkfifo "$WORK/never"
machine=$(IOL_DIR=$WORK/doctor IOL_STORE=$WORK/store iol doctor --json 2>/dev/null | jq -c '.machine // {}' 2>/dev/null)
machine=${machine:-'{}'} version=$(iol --version) commit=$(git -C "$SOURCE" describe --always --dirty 2>/dev/null)
limit=${IOL_ROW_SECONDS:-$(pick 300 300 1800)} durations='' status=0
for row in "${rows[@]}"; do
    [ "$SUITE" = "${row%/*}" ] || load_suite "${row%/*}"
    ROW=${row#*/} began=$SECONDS
    end_if_late "$limit" >/dev/null 2>&1 &
    watchdog=$!
    # Not the condition of an `if`, which would turn `set -e` off inside the row.
    { run_row 2>&1 >&3 3>&- | tee "$WORK/errors" >&2; } 3>&1
    row_status=$?
    kill $watchdog 2>/dev/null
    wait $watchdog
    watchdog='' durations+=",\"$row\": $((SECONDS - began))"
    if [ $row_status != 0 ]; then
        status=1
        record_failure $row_status
    fi
    rm -rf --one-file-system "$WORK/row" "$WORK/late"
    save || refuse "cannot write $output"
done
printf '\n%s. Saved in %s\n' "$(jq -r -L "$SOURCE/benchmarks" 'include "results"; tally' "$output")" "${output#"$PWD"/}"
exit $status
