# shellcheck shell=bash
# shellcheck disable=SC2016 # the dollars in single quotes are jq's
# Timing a command as a new user meets it: with defaults, no `iol warm`, and no daemon until `iol run` starts one.
#
#     everyday TITLE [OPTION...] COMMAND
#         --against LABEL COMMAND     the baseline, if it is not COMMAND on its own
#         --options WORDS             for `iol run`
#         --filter SCRIPT             outputs pass through this sh script before they are compared
#         --witness FUNCTION          called after each run of the check, with 0 for the baseline's and then 1, 2 and 3
#         --rounds N                  by default, as many from 5 to 25 as fit in twelve seconds; 2 in the quick form
#     record_first_runs               the geometric mean of the suite's first runs
#
# A round times runs 1, 2 and 3 back to back, then the steady state. The baseline runs before and after, while there
# is no daemon, so that the daemon's background work never counts against it.

LEAST_SPEED_UP=0.95
LEAST_MEAN=0.98
SETTLE="sh -c 'for i in \$(seq 200); do iol stat --json | grep -q \"filling.: true\" || break; sleep 0.02; done'"

data() {
    "$SOURCE/workloads/everyday-data.sh" "$1"
}

# check_runs FILTER WITNESS BASELINE OURS
check_runs() {
    local expected run
    stop_daemon
    expected=$(output_of : "$1" "$3")
    $2 0
    for run in 1 2 3; do
        [ "$(output_of : "$1" "$4")" = "$expected" ] || give_up "the output of run $run differs: $4"
        $2 $run
    done
    # Most of these commands are meant to raise no counter.
    iol run -- grep -q libiol-shim /proc/self/maps || give_up "the shim is not loaded"
    iol daemon stop >/dev/null || give_up "no daemon was started"
}

# time_runs ROUNDS BASELINE OURS: prints, for each round, the seconds of the baseline and of the four runs.
time_runs() {
    local round ours=$3 schedule=("$2")
    for ((round = 0; round < $1; round++)); do
        schedule+=("$ours" "$ours" "$ours" "$SETTLE" "$ours" "$SOURCE/benchmarks/stop-daemon.sh" "$2")
    done
    time_schedule "" "${schedule[@]}" | jq -c --argjson rounds "$1" \
        '[range($rounds) as $round | .[$round * 7:] | [(.[0] + .[7]) / 2, .[1], .[2], .[3], .[5]]] | transpose'
}

everyday() {
    local title=$1 label=${BASELINE_LABEL:-page cache} baseline=${!#} filter=cat witness=: options='' ours rounds began times
    rounds=$(pick "${EVERYDAY_ROUNDS-}" 2)
    shift
    while [ $# -gt 1 ]; do
        case $1 in
        --against) label=$2 baseline=$3 && shift ;;
        --options) options="$2 " ;;
        --filter) filter=$2 ;;
        --witness) witness=$2 ;;
        --rounds) rounds=$2 ;;
        esac
        shift 2
    done
    ours="iol run $options-- $1" began=$EPOCHREALTIME
    check_runs "$filter" "$witness" "$baseline" "$ours"
    : "${rounds:=$(jq -n "10 / ($EPOCHREALTIME - $began) | floor | [5, ., 25] | sort[1]")}"
    times=$(time_runs "${ROUNDS:-$rounds}" "$baseline" "$ours")
    record '{$title, unit: "s", $baseline, $commands} + runs($times[0]; $times[1:]; $target)' \
        --arg title "$title" --arg baseline "$label" --argjson times "$times" --argjson target $LEAST_SPEED_UP \
        --argjson commands "$(portable "$baseline" "$ours")"
}

record_first_runs() {
    local mean
    mean=$(jq -s --arg suite "$SUITE" \
        'map(select(.suite == $suite).runs[0].ratio // empty | log) | if . == [] then null else add / length | exp end' \
        "$RECORDS")
    [ "$mean" != null ] || skip_row "no command of this suite has run"
    record_figure "geometric mean of the first runs" "$mean" x --at-least $LEAST_MEAN
}
