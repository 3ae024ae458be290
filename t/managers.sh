# shellcheck shell=bash
# shellcheck disable=SC2016 # the dollars in single quotes are jq's
# What the tests of managers share.

# make_files SIZE FILE...: cold, and old enough to be trusted.
make_files() {
    local file
    for file in "${@:2}"; do head -c "$1" /dev/urandom >"$file"; done
    make_cold "${@:2}"
    sleep 0.05
}

# scan FILE [OPTION...]: one pass, as a job with those options.
scan() {
    iol run "${@:2}" -- dd if="$1" of=/dev/null bs=128k status=none
}

# listed FILE FILTER: what the filter makes of the file's entry in `iol ls`.
listed() {
    iol ls --json "$1" | jq -r ".files[0] | $2"
}

# terms_are FILE "MANAGER POLICY PRIORITY"
terms_are() {
    holds "$(listed "$1" '"\(.manager) \(.policy) \(.priority)"')" = "$2"
}

# cached_blocks_are FILE -OP COUNT
cached_blocks_are() {
    holds "$(listed "$1" '(.resident_bytes // 0) / 65536')" "$2" "$3"
}

# of_manager NAME KEY
of_manager() {
    iol stat --json | jq -er --arg name "$1" ".managers[] | select(.name == \$name) | .$2"
}

# kernel_reads: what the daemon has read from devices, by the kernel's count.
kernel_reads() {
    sed -n 's/^read_bytes: //p' "/proc/${daemon_pid:?}/io"
}

# A directory in memory has no cold files.
needs_a_device() {
    [ "$(stat -f -c %T .)" = tmpfs ] || return 0
    echo "1..0 # SKIP the scratch directory is in memory"
    exit 0
}
