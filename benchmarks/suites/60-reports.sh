# shellcheck shell=bash
suite "Job reports" sqlite3

# The difference is less than the noise, so it takes many rounds.
row_overhead() {
    local table lookups plain reported calls percent
    table=$(data table)
    start_daemon
    warm "$table"
    lookups="sqlite3 $table '.read $SOURCE/workloads/lookups.sql'"
    plain="iol run -- $lookups" reported="iol run --report=job.json -- $lookups"
    check_outputs '' cat hit_bytes "$plain" "$reported"
    calls=$(jq .total.hit_calls job.json)
    [ "$calls" -gt 100000 ] || give_up "the report counted only $calls hits"
    percent=$(time_commands "${ROUNDS:-$(pick 120 8)}" '' "$plain" "$reported" |
        jq -L "$SOURCE/benchmarks" 'include "results"; transpose | map(.[1] / .[0]) | 100 * median - 100')
    record_figure "time that --report adds to sqlite3's 200,000 lookups" "$percent" % --at-most 3
}
