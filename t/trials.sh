# shellcheck shell=bash
# For the tests that put the daemon through something and then look at what is left.
. "$(dirname "${BASH_SOURCE[0]}")/lib.sh"

# stat_shows EXPRESSION: a jq expression holds of `iol stat --json`.
stat_shows() {
    iol stat --json >"$SCRATCH/.stat" && jq -e "$1" "$SCRATCH/.stat" >/dev/null && return
    echo "false: $1"
    jq -c 'with_entries(select(.value != 0))' "$SCRATCH/.stat"
    return 1
}

daemon_descriptors() {
    find "/proc/$daemon_pid/fd" -mindepth 1 ! -lname 'socket:*' | wc -l
}

daemon_sockets() {
    find "/proc/$daemon_pid/fd" -lname 'socket:*' | wc -l
}

daemon_shared_mappings() {
    grep -c memfd: "/proc/$daemon_pid/maps"
}

# daemon_kib FIELD: from /proc/PID/status.
daemon_kib() {
    awk -v field="$1:" '$1 == field { print $2 }' "/proc/$daemon_pid/status"
}

# daemon_holdings: what must come back to where it began.
daemon_holdings() {
    echo "$(daemon_descriptors) descriptors, $(daemon_sockets) sockets, $(daemon_shared_mappings) mappings"
}

# at_rest HOLDINGS
at_rest() {
    holds "$(daemon_holdings)" = "$1" &&
        stat_shows '.clients + .pinned_buffers + .journals + .open_files == 0 and (.filling | not)'
}

only_listens() {
    test "$(daemon_sockets)" -eq 2
}

# start_resting_daemon OPTION...: sets `holdings` once the daemon has hung up on those who started it.
start_resting_daemon() {
    start_daemon "$@"
    eventually only_listens
    # shellcheck disable=SC2034 # for the tests
    holdings=$(daemon_holdings)
}
