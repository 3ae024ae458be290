# shellcheck shell=bash
# shellcheck disable=SC2016 # the dollars in single quotes are jq's
# What a suite may use. A suite is one file, benchmarks/suites/NN-name.sh, which run.sh sources:
#
#     # shellcheck shell=bash
#     suite "Title of the suite" [DEBIAN_PACKAGE...]
#
#     row_wc() {                          # every function named row_* is a row; they run in the file's order
#         local text
#         text=$(data text-512M)
#         start_daemon
#         warm "$text"
#         compare "wc -l on 512 MiB" --target 1.4 "wc -l $text"
#     }
#
# A row whose first line ends in "{ # long" runs only in the long form, or when it is named.
#
# A row runs in a subshell under `set -e`, in an empty directory, with its own IOL_DIR. Its daemon is stopped and its
# background jobs are ended afterwards. A row that fails is recorded as failed and the rest go on. PATH starts with
# build/bin and build/workloads; SOURCE, BUILD and SHIM are set as in the tests.
#
# Setting up
#     data NAME                   prints the path of cached data; workloads/data.sh lists the names
#     start_daemon [OPTION...]    a new daemon; its cache is 2 GiB unless an option says otherwise
#     warm PATH...                into both the page cache and IO-Lite
#     hold PATH...                into the memory of the probe that --ceiling preloads
#     retire_daemon               stops the daemon, if one runs, and waits until its memory is free
#     needs_slow_mount            skips the row where workloads/slow-mount.sh cannot mount
#     slow_mount [--cached] DIRECTORY MOUNTPOINT      a new mount there, which ends with the row
#     requests MOUNTPOINT         how many have reached its server
#     counter KEY                 one value of `iol stat --json`
#     quick, long                 succeed in the quick form and in the long one
#     pick DEFAULT QUICK [LONG]   prints the one that fits the form
#     in_turn ROUND WORD...       prints the words, backwards in every other round
#     give_up MESSAGE             fails the row
#     skip_row REASON             ends the row and records why it could not run here
#
# Timing whole commands. A COMMAND is one string, split into words as a shell would, but with no pipes or
# redirections: use `sh -c` for those.
#     race TITLE [OPTION...] LABEL COMMAND [LABEL COMMAND]... LABEL COMMAND
#         The last command is IO-Lite's. Checks that all print the same and that the last raises a counter, times
#         them in interleaved rounds, and records one ratio against each of the others. A baseline after the
#         first is a way of tuning it: one that turns out slower gets a figure that says so, and no ratio.
#         --untuned           the later baselines are something else, and always get their ratios
#         --target RATIO      the least speed-up wanted over the first command
#         --ceiling           also times the first command under a probe that only copies what `hold` has in huge
#                             pages. The target is then 90% of that speed-up
#         --counter KEY       the counter that proves which path ran: hit_bytes by default, or `none`
#         --filter SCRIPT     outputs pass through this sh script before they are compared
#         --prepare SCRIPT    an untimed sh script that runs before every run
#         --rounds N          by default, as many from 7 to 41 as fit in eight seconds; 3 in the quick form
#     race_for SECONDS            after `suite`: another time than those eight seconds
#     compare TITLE [OPTION...] COMMAND
#         A race of COMMAND on the page cache against `iol run -- COMMAND`.
#     time_commands ROUNDS PREPARE COMMAND...
#         Only the timing: prints a JSON array with an array of seconds for each command.
#     time_schedule PREPARE COMMAND...
#         Runs each once, in order, and prints a JSON array of their seconds.
#
# Recording what a row measured for itself. SAMPLES are numbers separated by spaces, one for each round.
#     record_ratio TITLE [--target RATIO] [--higher-is-better] UNIT LABEL BASELINE_SAMPLES OUR_SAMPLES
#     record_figure TITLE VALUE UNIT [--at-most LIMIT | --at-least LIMIT]
#     record_curve TITLE X_LABEL Y_LABEL [--log-x] [--log-y]      reads lines of "SERIES X Y"; SERIES may hold spaces

: "${SOURCE:?}" "${BUILD:?}" "${RECORDS:?}" "${QUICK=}" "${LONG=}" "${PROFILE=}" "${ROUNDS=}" "${SUITE=}" "${ROW=}"

suite() {
    SUITE_TITLE=$1 RACE_SECONDS=8
    shift
    SUITE_PACKAGES=("$@")
}

race_for() {
    RACE_SECONDS=$1
}

needs_suite_packages() {
    "$SOURCE/scripts/install-packages.sh" "${SUITE_PACKAGES[@]}"
}

data() {
    "$SOURCE/workloads/data.sh" "$1"
}

start_daemon() {
    stop_daemon
    iol daemon start --cache-size 2G "$@" >/dev/null
}

stop_daemon() {
    iol daemon stop >/dev/null 2>&1 || true
}

retire_daemon() {
    ! iol daemon status >/dev/null 2>&1 || "$SOURCE/benchmarks/stop-daemon.sh"
}

needs_slow_mount() {
    local reason
    reason=$("$SOURCE/workloads/slow-mount.sh" usable) || skip_row "no slow mount here: $reason"
}

slow_mount() {
    "$SOURCE/workloads/slow-mount.sh" unmount "${!#}"
    "$SOURCE/workloads/slow-mount.sh" mount "$@"
}

# The counters lie beside each mountpoint.
unmount_all() {
    local counts
    for counts in "$1"/*.counts; do
        [ ! -e "$counts" ] || "$SOURCE/workloads/slow-mount.sh" unmount "${counts%.counts}"
    done
}

requests() {
    "$SOURCE/workloads/slow-mount.sh" count "$1" requests
}

warm() {
    find "$@" -type f -exec cat {} + >/dev/null
    iol warm "$@" >/dev/null
}

hold() {
    mkfifo .held
    ceiling-holder "$@" >.held &
    read -r CEILING_MEMORY <.held || give_up "cannot hold $*"
    rm .held
    export CEILING_MEMORY
}

counter() {
    iol stat --json | jq -er ".$1"
}

quick() {
    [ -n "$QUICK" ]
}

long() {
    [ -n "$LONG" ]
}

pick() {
    if quick; then echo "$2"; elif long; then echo "${3-$1}"; else echo "$1"; fi
}

in_turn() {
    if (($1 % 2)); then printf '%s\n' "${@:2}" | tac; else printf '%s\n' "${@:2}"; fi
}

give_up() {
    echo "$*" >&2
    exit 1
}

skip_row() {
    record '{kind: "skipped", title: $row, reason: $reason}' --arg reason "$*"
    exit 0
}

# record FILTER [JQ_ARGUMENT...]: stores the object that the filter makes, and shows it.
record() {
    local filter=$1 made
    shift
    made=$(jq -nc -L "$SOURCE/benchmarks" --arg suite "$SUITE" --arg suite_title "$SUITE_TITLE" --arg row "$ROW" "$@" \
        "include \"results\"; {\$suite, \$suite_title, \$row} + ($filter)")
    echo "$made" >>"$RECORDS"
    jq -r -L "$SOURCE/benchmarks" 'include "results"; progress_line' <<<"$made"
}

record_ratio() {
    local title=$1 target=null higher=false
    shift
    while :; do
        case $1 in
        --target) target=$2 && shift 2 ;;
        --higher-is-better) higher=true && shift ;;
        *) break ;;
        esac
    done
    record '{$title, $unit, $baseline} + ratio($theirs | samples; $ours | samples; $higher; $target)' \
        --arg title "$title" --arg unit "$1" --arg baseline "$2" --arg theirs "$3" --arg ours "$4" \
        --argjson higher "$higher" --argjson target "$target"
}

record_figure() {
    record '{$title, $unit} + figure($value; $bound; $limit)' \
        --arg title "$1" --argjson value "$2" --arg unit "$3" --arg bound "${4-}" --argjson limit "${5-null}"
}

record_curve() {
    record '{$title, $x_label, $y_label} + curve([inputs]; $options)' -R \
        --arg title "$1" --arg x_label "$2" --arg y_label "$3" --arg options " ${*:4}"
}

time_schedule() {
    local options=()
    [ -z "$1" ] || options=(--prepare "$(jq -nr --arg script "$1" '"sh -c \($script | @sh)"')")
    # Into a pipe, because some programs skip their work when they write to /dev/null.
    hyperfine --shell none --runs 1 --output pipe --style none --export-json .times.json "${options[@]}" \
        "${@:2}" >/dev/null 2>.times.log || give_up "$(cat .times.log)"
    jq -c '[.results[].times[0]]' .times.json
}

time_commands() {
    local rounds=$1 prepare=$2 round schedule=() reversed=() command
    shift 2
    # Every other round runs backwards: the scheduler may deal successive processes to processors of unequal speed.
    for command; do reversed=("$command" "${reversed[@]}"); done
    for ((round = 0; round < rounds; round++)); do
        if ((round % 2)); then schedule+=("${reversed[@]}"); else schedule+=("$@"); fi
    done
    time_schedule "$prepare" "${schedule[@]}" | jq -c --argjson n $# '. as $times | [range($times | length / $n) as $round
        | $times[$round * $n:][:$n] | if $round % 2 == 1 then reverse else . end] | transpose'
}

# output_of PREPARE FILTER COMMAND: a checksum of what the command prints.
output_of() {
    sh -c "$1" >/dev/null || give_up "failed: $1"
    sh -c "$3" </dev/null | sh -c "$2" | cksum || give_up "failed: $3"
}

# check_outputs PREPARE FILTER COUNTER COMMAND...
check_outputs() {
    local prepare=$1 filter=$2 key=$3 expected='' got before
    shift 3
    while [ $# -gt 0 ]; do
        [ $# -gt 1 ] || [ "$key" = none ] || before=$(counter "$key")
        got=$(output_of "$prepare" "$filter" "$1")
        [ "$got" = "${expected:=$got}" ] || give_up "the output differs from the baseline's: $1"
        shift
    done
    [ "$key" = none ] || [ "$(counter "$key")" -gt "$before" ] || give_up "$key did not rise"
}

# under_probe PREPARE FILTER COMMAND: prints the command with the ceiling's probe, once that is seen to serve it rightly.
under_probe() {
    local probed="env LD_PRELOAD=$BUILD/workloads/libceiling.so $3"
    rm -f .proof
    CEILING_PROOF=$PWD/.proof check_outputs "$1" "$2" none "$3" "$probed"
    [ -e .proof ] || give_up "the ceiling's probe served nothing: $3"
    echo "$probed"
}

race() {
    local probed=() ceiling='' tuned=true
    local title=$1 target=null key=hit_bytes filter=cat prepare='' rounds labels=() commands=() times i began
    rounds=$(pick '' 3)
    shift
    while [ $# -gt 0 ]; do
        case $1 in
        --ceiling) ceiling=1 && shift && continue ;;
        --untuned) tuned=false && shift && continue ;;
        --target) target=$2 ;;
        --counter) key=$2 ;;
        --filter) filter=$2 ;;
        --prepare) prepare=$2 ;;
        --rounds) rounds=$2 ;;
        *) labels+=("$1") commands+=("$2") ;;
        esac
        shift 2
    done
    began=$EPOCHREALTIME
    check_outputs "$prepare" "$filter" "$key" "${commands[@]}"
    : "${rounds:=$(jq -n "$RACE_SECONDS / ($EPOCHREALTIME - $began) | floor | [7, ., 41] | sort[1]")}"
    [ -z "$ceiling" ] || probed=("$(under_probe "$prepare" "$filter" "${commands[0]}")")
    times=$(time_commands "${ROUNDS:-$rounds}" "$prepare" "${commands[@]::${#commands[@]}-1}" "${probed[@]}" "${commands[-1]}")
    for ((i = 0; i < ${#commands[@]} - 1; i++)); do
        record '{$title, unit: "s", $baseline, $commands} + ratio($times[$i]; $times[-1]; false; $target)
            | if $ceiling != "" then with_ceiling($times[-2]) else . end
            | if $tuned then unless_slower_than($first; $times[0]) else . end' --arg ceiling "$ceiling" \
            --argjson tuned $tuned --arg first "${labels[0]}" \
            --arg title "$title" --arg baseline "${labels[i]}" --argjson times "$times" --argjson i "$i" \
            --argjson target "$target" --argjson commands "$(portable "${commands[i]}" "${commands[-1]}")"
        target=null ceiling=
    done
    [ -z "$PROFILE" ] || record_profile "$title" "$prepare" "${commands[-1]}"
}

# record_profile TITLE PREPARE COMMAND
record_profile() {
    local functions
    sh -c "$2" >/dev/null
    functions=$("$SOURCE/benchmarks/profile.sh" "$BUILD/bench/profiles/$SUITE-$ROW" "$3") || functions='[]'
    [ "$functions" = '[]' ] ||
        record '{kind: "profile", $title, $functions}' --arg title "$1" --argjson functions "$functions"
}

# portable COMMAND...: a JSON array of them, without the path of this source tree.
portable() {
    printf '%s\0' "${@//$SOURCE\//}" | jq -Rsc 'split("\u0000")[:-1]'
}

compare() {
    race "${@:1:$#-1}" "page cache" "${!#}" IO-Lite "iol run -- ${!#}"
}
