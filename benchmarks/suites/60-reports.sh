# shellcheck shell=bash
# shellcheck disable=SC2016 # the dollars in single quotes are jq's
suite "Job reports" sqlite3 git python3-pandas python3-scipy

IMPORT="env PYTHONPATH=@/python /usr/bin/python3 -c 'import pandas, scipy.stats'"

needs_pandas() {
    [ -d /usr/lib/python3/dist-packages/pandas ] || skip_row "it needs Debian's python3-pandas and python3-scipy"
}

# The directory that holds a part of workloads/slow-data.sh.
slow_data() {
    dirname "$("$SOURCE/workloads/everyday-data.sh" "slow/$1")"
}

compute() {
    jq -L "$SOURCE/benchmarks" "${@:2}" "include \"results\"; $1"
}

# median_seconds ROUNDS COMMAND [PREPARE]
median_seconds() {
    time_commands "$1" "${3-}" "$2" | compute '.[0] | median'
}

# overhead WORDS ROUNDS COMMAND. The difference is less than the noise, so it takes many rounds.
overhead() {
    local percent
    percent=$(time_commands "${ROUNDS:-$2}" '' "iol run -- $3" "iol run --report=job.json -- $3" |
        compute 'transpose | map(.[1] / .[0]) | 100 * median - 100')
    record_figure "time that --report adds to $1" "$percent" % --at-most 3
}

row_overhead() {
    local table lookups calls
    table=$(data table)
    start_daemon
    warm "$table"
    lookups="sqlite3 $table '.read $SOURCE/workloads/lookups.sql'"
    check_outputs '' cat hit_bytes "iol run -- $lookups" "iol run --report=job.json -- $lookups"
    calls=$(jq .total.hit_calls job.json)
    [ "$calls" -gt 100000 ] || give_up "the report counted only $calls hits"
    overhead "sqlite3's 200,000 lookups" "$(pick 40 6 120)" "$lookups"
}

row_import_overhead() {
    local import
    needs_pandas
    import=${IMPORT//@/$(slow_data python)}
    start_daemon
    sh -c "$import"
    overhead "importing pandas and scipy.stats from a local disk" "$(pick 24 2 80)" "$import"
    [ "$(jq .total.stat_calls job.json)" -gt 1000 ] || give_up "the report counted too few stats"
}

row_mount_overhead() { # long
    local import=${IMPORT//@/$PWD/mount}
    needs_pandas
    needs_slow_mount
    start_daemon
    slow_mount "$(slow_data python)" mount
    sh -c "iol run -- $import"
    overhead "importing pandas and scipy.stats from the slow mount" "$(pick 6 2 16)" "$import"
}

# advice PATTERN: the command that job.json advises, which must match.
advice() {
    jq -er --arg pattern "$1" '.advice[0].command // "" | select(test($pattern))' job.json ||
        give_up "the report does not advise $1: $(jq -c '[.verdict, .advice]' job.json)"
}

# record_prediction TITLE SECONDS_BEFORE SECONDS_AFTER
record_prediction() {
    record '{$title, $job, case: "prediction", unit: "%", predicted_seconds: $predicted, saved_seconds: ($before - $after)}
            + figure(100 * ($predicted / ($before - $after) - 1 | fabs); "--at-most"; 25)' \
        --arg title "$1: error of the predicted saving" --arg job "$1" --argjson before "$2" --argjson after "$3" \
        --argjson predicted "$(jq '.advice[0].saving_seconds' job.json)"
}

# A figure has one bound, so the one that is nearer stands for both.
record_accounted() {
    record '(100 * $charged / ($on_mount - $local)) as $percent
            | {$title, $job, case: "accounted", unit: "%", charged_seconds: $charged, lost_seconds: ($on_mount - $local)}
            + if $percent > 100 then figure($percent; "--at-most"; 115) else figure($percent; "--at-least"; 85) end' \
        --arg title "$1: of the time lost against a local disk, what the report charges to the mount" --arg job "$1" \
        --argjson on_mount "$2" --argjson local "$3" --argjson charged "$(jq --arg mount "$PWD/mount" '.mounts[]
            | select(.name == $mount) | .read_seconds + .write_seconds + .metadata_seconds + .loader_seconds + .fault_seconds' job.json)"
}

# on_mount TITLE PART COMMAND: reports the job's second run, follows the advice, and times the runs after its first.
on_mount() {
    local served job=${3//@/$PWD/mount} on_disk reported advised
    needs_slow_mount
    served=$(slow_data "$2")
    start_daemon
    on_disk=$(time_commands 3 '' "iol run --report=job.json -- ${3//@/$served}" | jq '.[0] | min')
    slow_mount "$served" mount
    quick || time_schedule '' "iol run -- $job" >/dev/null
    reported=$(median_seconds 1 "iol run --report=job.json -- $job")
    record_accounted "$1" "$reported" "$on_disk"
    advised=$(advice '^iol run --stable')
    time_schedule '' "$advised" >/dev/null
    # Not having to write a report is no part of the saving.
    record_prediction "$1, with --stable" "$(jq .seconds job.json)" "$(median_seconds "$(pick 2 1 7)" "$advised")"
    [ "$(counter stable_hits)" -gt 0 ] || give_up "stable_hits did not rise"
}

row_python() {
    needs_pandas
    on_mount "import pandas, scipy.stats" python "$IMPORT"
}

row_grep() {
    on_mount "grep -r" headers "grep -rc define @/headers"
}

row_compile() {
    on_mount "gcc -fsyntax-only" sources "gcc -fsyntax-only -I @/sources/include $(echo @/sources/unit{0..11}.c)"
}

row_mapped() {
    on_mount "a mapped file" mapped "touch-mapped @/mapped"
}

row_git() {
    on_mount "git status" repository "git --no-optional-locks -C @/repository status"
}

row_warming() {
    local text job before
    text=$(data text-512M)
    job="dd if=$text of=/dev/null bs=4k status=none"
    cat "$text" >/dev/null
    start_daemon
    sh -c "iol run --admit earned --report=job.json -- $job"
    before=$(median_seconds "$(pick 15 3)" "$job")
    sh -c "$(advice '^iol warm')" >/dev/null
    record_prediction "dd in blocks of 4 KiB, after iol warm" "$before" "$(median_seconds "$(pick 15 3)" "iol run -- $job")"
}

row_write_behind() {
    local job="small-writes log 200000 20" before advised
    start_daemon
    before=$(median_seconds "$(pick 15 3)" "iol run -- $job" "rm -f log")
    rm -f log
    sh -c "iol run --report=job.json -- $job"
    advised=$(advice 'write behind')
    record_prediction "200,000 small writes, with --write behind" "$before" "$(median_seconds "$(pick 15 3)" "$advised" "rm -f log")"
}
