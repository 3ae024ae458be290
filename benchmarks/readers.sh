# shellcheck shell=bash
# shellcheck disable=SC2016 # the dollars in single quotes are jq's
# Timing a reader of one large data set in a stable tree, and counting what the server sends for it.
#
#     reader_job TITLE DIRECTORY COMMAND
#         @ in COMMAND stands for the directory, or a mount of it. The job runs on a local disk, on the mount, and under
#         IO-Lite: first, repeated, and repeated under a new daemon on a new mount. No reader changes its defaults.
#     opening_job TITLE SMALL_DIRECTORY LARGE_DIRECTORY COMMAND
#         The job on two stored data sets, each time under a new daemon.
#
# The bytes of a run include those that are fetched after it has ended.
# shellcheck source=stable.sh
. "$SOURCE/benchmarks/stable.sh"

bytes_sent() {
    "$SOURCE/workloads/slow-mount.sh" count "$1" bytes_read
}

# final_bytes_sent MOUNTPOINT: once the server has sent nothing for half a second.
final_bytes_sent() {
    local earlier='' now
    now=$(bytes_sent "$1")
    until [ "$now" = "$earlier" ]; do
        earlier=$now
        sleep 0.5
        now=$(bytes_sent "$1")
    done
    echo "$now"
}

# weighed NAME MOUNTPOINT [PREFIX]: a sample, whose bytes from the server go to NAME.bytes.
weighed() {
    local before
    before=$(bytes_sent "$2")
    sample "$@"
    echo $(($(final_bytes_sent "$2") - before)) >>"$1.bytes"
}

weighed_in_tree() {
    weighed "$1" "$PWD/ours" "iol run --stable $PWD/ours --"
}

new_daemon_and_mount() {
    retire_daemon
    slow_mount "$served" ours
}

reader_on_mount() {
    slow_mount "$served" theirs
    weighed mount "$PWD/theirs"
}

reader_in_tree() {
    new_node
    weighed_in_tree first
    # The copy's dirty pages would be written back in the middle of the next runs.
    sync -f .
    weighed_in_tree repeated
    sample local "$served"
    new_daemon_and_mount
    weighed_in_tree restarted
    retire_daemon
}

# record_bytes NAME WORDS MOST_PERCENT
record_bytes() {
    record '{$title, $job, $case, unit: "%", baseline_bytes: $theirs, bytes: $ours}
            + figure(100 * ($ours | median) / ($theirs | median); "--at-most"; $limit)' \
        --arg title "$title, $2: bytes from the server, of the mount's own" \
        --arg job "$title" --arg case "$1_bytes" --argjson limit "$3" \
        --argjson theirs "$(by_round mount.bytes)" --argjson ours "$(by_round "$1.bytes")"
}

reader_job() {
    local title=$1 served=$2 job=$3 filter=cat expected='' rounds=${ROUNDS:-$(pick 3 1 7)}
    sample warming "$served"
    take_turns reader_on_mount reader_in_tree

    record_figure "$title: what the mount alone reads" "$(by_round mount.bytes | jq 'add / length / 1e6')" MB
    record_case first "first run" "the mount" mount first 0.95
    record_bytes first "first run" 200
    record_case repeated repeated "a local disk" local repeated 0.8
    record_bytes repeated repeated 5
    record_case restarted "repeated under a new daemon" "a local disk" local restarted 0.8
    record_bytes restarted "repeated under a new daemon" 5
}

# open_stored NAME: the daemon is started first, since that takes longer than the open and varies more.
open_stored() {
    local expected=''
    sample warming "$served/$1"
    new_daemon_and_mount
    iol daemon start >/dev/null
    sample "$1" "$PWD/ours/$1" "iol run --stable $PWD/ours --"
    final_bytes_sent ours >>"$1.bytes"
}

open_small() { open_stored small; }
open_large() { open_stored large; }

opening_job() {
    local title=$1 job=$4 served=$PWD/served filter=cat rounds=${ROUNDS:-$(pick 11 5 21)}
    mkdir served
    cp -Rp "$2" served/small
    cp -Rp "$3" served/large
    new_node
    iol warm --stable "$PWD/ours" >/dev/null
    sync -f .
    take_turns open_small open_large
    record_case opening "under a new daemon" "the small file" small large 0.9
    record_figure "$title: the most that the server sent for the large file" "$(sort -n large.bytes | tail -n 1)" bytes --at-most 0
}
