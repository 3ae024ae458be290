# shellcheck shell=bash
# shellcheck disable=SC2016 # the dollars in single quotes are jq's
# Timing a job on a stable tree, beside the mount alone, the mount with all its own caches on, and a local disk.
#
#     stable_job TITLE [OPTION...] PART COMMAND
#         PART is a part of workloads/slow-data.sh, and @ in COMMAND stands for the directory that holds it.
#         --repeated RATIO    the least speed-up wanted over the mount when the job is repeated. Without one, the job
#                             may take 1.5 times as long as a local disk and a check of the tree together
#         --first RATIO       the same with nothing cached anywhere; 1 by default
#         --remounted RATIO   the same after a remount and with a new daemon
#         --counter KEY       the counter that proves hits: store_opens by default
#         --filter SCRIPT     outputs pass through this sh script before they are compared
#     stable_pack TITLE PART COMMAND
#         The job on a node with an empty store, which first unpacks a pack: from its own disk, where sbcast would
#         put it, and from the mount.
#
# In every round each side gets a mount of its own, newly made, so that neither gains from what the other has read.
# IO-Lite's also starts with no daemon and an empty store. The sides take turns to go first, and the output of every
# timed run is compared with the local disk's.

MAX_AGE="--max-age 1h"

# sample NAME DIRECTORY [PREFIX]: runs the job there, and appends its seconds to NAME.times.
sample() {
    local command="${3-} ${job//@/$2}" got
    hyperfine --shell none --runs 1 --output ./.output --style none --export-csv .time.csv --command-name job \
        "$command" >/dev/null 2>.times.log || give_up "failed: $command"
    sed -n '2s/^job,\([^,]*\),.*/\1/p' .time.csv >>"$1.times"
    got=$(sed "s|$2/||g" .output | sh -c "$filter" | cksum)
    [ "$got" = "${expected:=$got}" ] || give_up "the output differs from the local disk's: $command"
}

# counted NAME MOUNTPOINT [PREFIX]: a sample, whose requests to the server go to NAME.requests.
counted() {
    local before
    before=$(requests "$2")
    sample "$@"
    echo $(($(requests "$2") - before)) >>"$1.requests"
}

bytes_read() {
    "$SOURCE/workloads/slow-mount.sh" count "$1" bytes_read
}

# stable_run MOUNTPOINT [OPTION]
stable_run() {
    if [ -d "$served/$part" ]; then set -- "$1/$part" "${2-}"; fi
    echo "iol run --stable $1 ${2-} --"
}

# hits NAME [OPTION]: a sample under IO-Lite, which must be served by it.
hits() {
    local before
    before=$(counter "$key" 2>/dev/null) || before=0
    counted "$1" "$PWD/ours" "$(stable_run "$PWD/ours" "${2-}")"
    [ "$(counter "$key")" -gt "$before" ] || give_up "$key did not rise in the run called $1"
}

new_node() {
    retire_daemon
    rm -rf "$IOL_STORE"
    slow_mount "$served" ours
}

mount_side() {
    slow_mount "$served" theirs
    counted mount_first "$PWD/theirs"
    bytes_read theirs >>mount_first.bytes
    counted mount "$PWD/theirs"
    quick || sample cached "$PWD/cached"
}

our_side() {
    local i
    new_node
    counted first "$PWD/ours" "$(stable_run "$PWD/ours")"
    bytes_read ours >>first.bytes
    for ((i = 0; i < repeats; i++)); do
        hits repeated
        sample local "$served"
        hits max_age "$MAX_AGE"
    done
    [ "$repeated" != null ] || time_schedule '' "iol refresh $PWD/ours/$part" | jq '.[0]' >>check.times
    retire_daemon
    slow_mount "$served" ours
    hits remounted
    retire_daemon
}

# take_turns FUNCTION...
take_turns() {
    local round side
    for ((round = 0; round < rounds; round++)); do
        for side in $(in_turn $round "$@"); do "$side"; done
    done
}

# by_round FILE: a JSON array of the median of each round's samples.
by_round() {
    jq -sc -L "$SOURCE/benchmarks" --argjson rounds "$rounds" \
        'include "results"; (length / $rounds) as $n | [range($rounds) as $round | .[$round * $n:][:$n] | median]' "$1"
}

# record_case CASE WORDS LABEL THEIR_NAME OUR_NAME TARGET
record_case() {
    record '{$title, $job, $case, unit: "s", $baseline, $commands} + ratio($theirs; $ours; false; $target)' \
        --arg title "$title, $2" --arg job "$title" --arg case "$1" --arg baseline "$3" --argjson target "$6" \
        --argjson theirs "$(by_round "$4.times")" --argjson ours "$(by_round "$5.times")" \
        --argjson commands "$(portable "${job//@/M}")"
}

# record_requests CASE WORDS THEIR_NAME OUR_NAME [LIMIT]. sshfs may answer a whole repeated job from its own cache.
record_requests() {
    record '{$title, $job, $case, unit: "%", baseline_requests: $theirs, requests: $ours}
            + figure(100 * ($ours | median) / ([($theirs | median), 1] | max); $bound; $limit)' \
        --arg title "$title, $2: requests to the server, of the mount's own" --arg job "$title" --arg case "$1" \
        --argjson theirs "$(by_round "$3.requests")" --argjson ours "$(by_round "$4.requests")" \
        --arg bound "${5:+--at-most}" --argjson limit "${5-null}"
}

# record_load WORDS requests|bytes THEIR_NAME OUR_NAME [LIMIT]: the worst round against their best.
record_load() {
    local most least
    most=$(sort -n "$4.$2" | tail -n 1) least=$(sort -n "$3.$2" | head -n 1)
    record_figure "$title, $1: $2 at the server, over the mount's" "$(jq -n "$most / ([$least, 1] | max)")" x ${5:+--at-most "$5"}
}

record_against_check() {
    record '{$title, $job, case: "with_check", unit: "x"}
            + figure([$ours, $local, $check] | transpose | map(.[0] / (.[1] + .[2])) | median; "--at-most"; 1.5)' \
        --arg title "$title, repeated: time over that of a local disk and an iol refresh" --arg job "$title" \
        --argjson ours "$(by_round repeated.times)" --argjson local "$(by_round local.times)" \
        --argjson check "$(by_round check.times)"
}

# Sets `served`, and `expected` from a run that also brings the data into the server's page cache.
begin_job() {
    needs_slow_mount
    served=$(dirname "$("$SOURCE/workloads/everyday-data.sh" "slow/$part")")
    sample warming "$served"
}

stable_job() {
    local title=$1 repeated=null first=1 remounted=null key=store_opens filter=cat expected='' served part job
    local rounds=${ROUNDS:-$(pick 3 1 7)} repeats
    shift
    while [ $# -gt 2 ]; do
        case $1 in
        --repeated) repeated=$2 ;;
        --first) first=$2 ;;
        --remounted) remounted=$2 ;;
        --counter) key=$2 ;;
        --filter) filter=$2 ;;
        esac
        shift 2
    done
    part=$1 job=$2
    begin_job
    # One run of a few milliseconds says little, so a round takes the median of several.
    repeats=$(jq 'if . < 0.1 then 5 elif . < 0.3 then 3 else 1 end' warming.times)
    if ! quick; then
        slow_mount --cached "$served" cached
        sample warming "$PWD/cached"
    fi
    take_turns mount_side our_side

    record_case repeated repeated "the mount" mount repeated "$repeated"
    record_case first "nothing cached anywhere" "the mount" mount_first first "$first"
    record_case remounted "after a remount, with a new daemon" "the mount" mount_first remounted "$remounted"
    quick || record_case cached repeated "the mount with all its caches on" cached repeated null
    record_case local repeated "a local disk" local repeated null
    record_case max_age "with --max-age" "a local disk" local max_age 0.8
    [ "$repeated" != null ] || record_against_check
    record_load "nothing cached anywhere" requests mount_first first 2
    record_load "nothing cached anywhere" bytes mount_first first 2
    record_requests repeated_requests repeated mount repeated
    record_requests max_age_requests "with --max-age" mount max_age 1
}

# The mount goes again, since a pack's names are given to one mount of their source.
first_mount_side() {
    slow_mount "$served" theirs
    counted mount_first "$PWD/theirs"
    "$SOURCE/workloads/slow-mount.sh" unmount theirs
}

# unpack_and_run NAME DIRECTORY_OF_THE_PACK
unpack_and_run() {
    new_node
    slow_mount packs shelf
    sample "$1" "$PWD/ours" "sh -c 'iol unpack $PWD/$2/pack >&2 && exec \"\$@\"' sh $(stable_run "$PWD/ours" "$MAX_AGE")"
    echo $(($(requests ours) + $(requests shelf))) >>"$1.requests"
    [ "$(counter store_opens)" -gt 0 ] || give_up "the pack served nothing"
    retire_daemon
}

sent_side() { unpack_and_run sent packs; }
fetched_side() { unpack_and_run fetched shelf; }

# record_pack NAME WORDS
record_pack() {
    local title="$title $2"
    record_case unpacked "unpacking included" "the mount" mount_first "$1" 3
    record_requests unpacked_requests "unpacking included" mount_first "$1" 5
}

stable_pack() {
    local title=$1 part=$2 job=$3 filter=cat expected='' served rounds=${ROUNDS:-$(pick 3 1 7)}
    begin_job
    new_node
    sample warming "$PWD/ours" "$(stable_run "$PWD/ours")"
    mkdir packs
    iol pack --output packs/pack "ours/$part" >/dev/null
    retire_daemon
    take_turns first_mount_side sent_side fetched_side
    record_pack sent "from a pack on a local disk, with --max-age"
    record_pack fetched "from a pack on the mount, with --max-age"
    record_figure "$title: size of the pack" $(($(stat -c %s packs/pack) >> 20)) MiB
}
