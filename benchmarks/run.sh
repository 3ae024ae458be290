#!/bin/bash
# Runs the suites in benchmarks/suites/ and saves what they record. lib.sh says how to write one.
set -u -o pipefail
shopt -s inherit_errexit

usage() {
    cat <<'END'
usage: benchmarks/run.sh [OPTION...] [SUITE | SUITE/ROW]...

Runs every suite, or those named. Names may hold wildcards, as in 'main/sqlite*'.

  --quick         fewer rounds and sizes
  --rounds N      this many rounds in every race
  --profile       also profile IO-Lite's side of each race with gperftools
  --output FILE   where the JSON goes (build/bench/results.json)
  --list          only name the rows

The status is 1 if a row failed. A missed target is reported but is no failure.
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
QUICK='' PROFILE='' ROUNDS='' list='' output=$BUILD/bench/results.json patterns=()

while [ $# -gt 0 ]; do
    case $1 in
    --quick) QUICK=1 ;;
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

all_rows() {
    local file name
    for file in "$SUITES"/[0-9][0-9]-*.sh; do
        name=$(basename "$file" .sh)
        sed -n "s|^row_\([A-Za-z0-9_]*\)().*|${name#*-}/\1|p" "$file"
    done
}

matching() {
    local row
    for row in $(all_rows); do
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
{ mkdir -p "$BUILD/bench" "$(dirname "$output")" && : >"$output.new"; } 2>/dev/null || refuse "cannot write $output"
WORK=$(mktemp -d "$BUILD/bench/work.XXXXXX")
RECORDS=$WORK/records
trap 'rm -rf "$WORK" "$output.new"' EXIT
trap 'exit 130' INT TERM
: >"$RECORDS"
# shellcheck source=lib.sh
. "$SOURCE/benchmarks/lib.sh"

# shellcheck disable=SC2317 # called by a trap
end_row() {
    local status=$?
    jobs -p | xargs -r kill 2>/dev/null || true
    stop_daemon
    exit "$status"
}

run_row() (
    set -e
    mkdir "$WORK/row"
    cd "$WORK/row"
    export IOL_DIR=$WORK/row/.iol IOL_STORE=$WORK/row/.store XDG_CONFIG_HOME=$WORK/row/.config
    trap end_row EXIT
    trap 'exit 130' INT TERM
    "row_$ROW"
)

load_suite() {
    SUITE=$1
    # shellcheck disable=SC1090 # each suite is checked by itself
    . "$SUITES"/[0-9][0-9]-"$SUITE".sh
    needs_suite_packages || refuse "cannot install the packages of the suite $SUITE"
    printf '\n%s\n\n' "$SUITE_TITLE"
}

machine() {
    iol doctor --json 2>/dev/null | jq -ce .machine 2>/dev/null || echo '{}'
}

save() {
    jq -s --argjson machine "$(machine)" --arg quick "$QUICK" --arg iol "$(iol --version)" \
        --arg commit "$(git -C "$SOURCE" describe --always --dirty 2>/dev/null)" \
        '{format: "iol-benchmarks", version: 1, date: (now | todate), $iol, $commit, quick: ($quick != ""), $machine,
          results: .}' "$RECORDS" >"$output.new" && mv "$output.new" "$output"
}

status=0
for row in "${rows[@]}"; do
    [ "$SUITE" = "${row%/*}" ] || load_suite "${row%/*}"
    ROW=${row#*/}
    # Not the condition of an `if`, which would turn `set -e` off inside the row.
    { run_row 2>&1 >&3 3>&- | tee "$WORK/errors" >&2; } 3>&1
    row_status=$?
    if [ $row_status != 0 ]; then
        status=1
        reason=$(tail -n 1 "$WORK/errors")
        # shellcheck disable=SC2016 # jq's variables
        record '{kind: "failed", title: $row, $reason}' --arg reason "${reason:-status $row_status}"
    fi
    rm -rf "$WORK/row"
done
save || refuse "cannot write $output"
printf '\n%s. Saved in %s\n' "$(jq -r -L "$SOURCE/benchmarks" 'include "results"; tally' "$output")" "${output#"$PWD"/}"
exit $status
