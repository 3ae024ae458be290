# shellcheck shell=bash
# For tests that compare a script's run with and without IO-Lite, each time on a new copy of the cached file "f".
. "$(dirname "${BASH_SOURCE[0]}")/trials.sh"

make_text original 300K

# trial OUTPUT SCRIPT [LAUNCHER...]
trial() {
    local status=0
    rm -rf trial && mkdir trial && cp original trial/f || return
    [ -z "$daemon_pid" ] || iol warm trial/f >/dev/null || return
    (cd trial && "${@:3}" sh -c "$2") </dev/null >"$1" 2>&1 || status=$?
    holds $status -eq 0 || { tail "$1" && false; }
}

# agrees SCRIPT [LAUNCHER...]: it succeeds both ways, and prints the same.
agrees() {
    local script=$1
    shift
    [ $# -gt 0 ] || set -- iol run --
    trial plain "$script" && trial shimmed "$script" "$@" && diff -a plain shimmed
}

# hazard NAME SCRIPT [COUNTER [LEAST]]: and the counter shows which path ran; by default, that the cache served.
hazard() {
    check "$1" raises "${3:-hit_bytes}" "${4:-1}" agrees "$2"
}
