#!/bin/bash
# Jobs, managers and policies in the running daemon.
# shellcheck disable=SC2016 # the scripts are for other shells
. "$(dirname "$0")/lib.sh"
. "$SOURCE/t/managers.sh"
needs_a_device

make_files 48M loop
make_files 8M hot a b
make_files 1M part{00..47}

# rereads PERCENT -OP COMMAND...: how much of 48 MiB comes from the device in each pass from the fourth on.
rereads() {
    local pass before
    start_daemon --cache-size 32M
    for pass in 1 2 3 4 5; do
        before=$(kernel_reads)
        "${@:3}" || return 1
        [ $pass -lt 4 ] || holds $((($(kernel_reads) - before) * 100 / (48 << 20))) "$1" "$2" || return 1
    done
    holds "$(fincore -bno RES loop part* | sort -n | tail -n 1)" -eq 0
}

scan_parts() {
    for part in part*; do scan "$part" "$@" || return 1; done
}

check "lru reads a loop again whole" rereads -ge 95 scan loop --policy lru
check "auto, the default, reads under 40% again" rereads -lt 40 scan loop
check "so does mru" rereads -lt 40 scan loop --policy mru
check "with the right bytes" raises hit_bytes $((24 << 20)) sh -c 'iol run -- cat loop | cmp - loop'
check "the policy has outlived its jobs" terms_are loop "mru#1 mru 0"
make_cold loop
check "short commands on many files are managed as one" rereads -lt 45 scan_parts --policy mru
check "plan takes a command's files in their order" rereads -lt 45 iol run --policy plan -- cksum part*
printf '%s\n' "loop 384-767" "loop 0-383" >plan
check "or a plan from a file" rereads -lt 45 iol run --plan plan -- sh -c \
    'dd if=loop of=/dev/null bs=64k skip=384 status=none; dd if=loop of=/dev/null bs=64k count=384 status=none'

# The neighbour loops over 14 MiB, which with the hot set fits under LRU until its scan of new data pushes on it.
bystander_misses() {
    start_daemon --cache-size 32M
    for round in $(seq 0 9); do
        scan hot --policy lru --manager bystander
        iol run --policy "$1" --manager neighbour -- sh -c \
            "cksum a; dd if=loop of=/dev/null bs=64k skip=$((round * 64)) count=64 status=none; cksum a" >/dev/null
    done
    of_manager bystander misses
}
beside_lru=$(bystander_misses lru)
beside_worst=$(bystander_misses worst)
check "a hot set beside worst misses no more than beside lru" holds "$beside_worst" -le "$beside_lru"
check "which is once for each block" holds "$beside_lru" -eq 128
check "while worst pays for its mistakes" holds "$(of_manager neighbour mistakes)" -gt 0

start_daemon --cache-size 32M
scan a --manager db --policy lru --priority 1
scan b --manager db
check "a job that names a manager gets its policy" terms_are b "db lru 0"
scan loop --manager db
check "a file of higher priority outlasts its manager's scan" cached_blocks_are a -eq 128
check "and one of the same does not" cached_blocks_are b -eq 0
check "the manager is listed" sh -c 'iol policy managers | grep -E "^lru +0 +3 .* db$"'
check "it may abdicate" iol policy abdicate db
check "and its files go to the default" terms_are a "default auto 0"
check "an unknown manager cannot" refuses "no manager 'db'" iol policy abdicate db

# while_sharing OPTIONS OPTIONS: the terms of a file that two running jobs read.
while_sharing() {
    echo 'exec 3<hot; read -r _ <&3; "$@"; true' >reader
    # shellcheck disable=SC2086 # the options are words
    iol run $1 -- sh reader env -u IOL_JOB iol run $2 -- sh reader iol ls --json hot |
        jq -r '.files[0] | "\(.manager) \(.policy)"'
}
iol warm hot
check "sharers that disagree get LRU" holds "$(while_sharing "--policy mru" "--policy lru-k")" = "null lru"
check "which is counted" counter_is disputes -gt 0
check "until they have ended" eventually sh -c 'iol run -- cksum hot && iol ls --json hot | grep -q \"auto\"'
check "sharers that agree keep their policy" holds "$(while_sharing "--policy mru" "--policy mru")" = "mru#1 mru"
check "as do those that name one manager" \
    holds "$(while_sharing "--manager m --policy sequential" "--manager m")" = "m sequential"
check "a job that asks for nothing is no rival" holds "$(while_sharing "--manager n --policy lru-k" "")" = "n lru-k"
iol run --policy mru --manager outer -- iol run --priority -3 -- cksum hot >/dev/null
check "a job inside another keeps what it does not state" terms_are hot "outer mru -3"
check "nonsense in IOL_JOB is no job" raises hit_bytes 1 env IOL_JOB="1 2 3 opt" LD_PRELOAD="$SHIM" cksum hot

check "an unknown policy" refuses "'fifo' is unknown" iol run --policy fifo -- true
check "one that needs the future" refuses "needs the future" iol run --policy opt -- true
check "a bad priority" refuses "'1001' is not a whole number" iol run --priority 1001 -- true
check "a bad name" refuses "printable" iol run --manager $'a\033b' -- true
check "plan without files" refuses "needs --plan FILE" iol run --policy plan -- true
printf 'a\nmissing\n' >plan
check "a plan's bad line" refuses "plan: line 2: missing: No such file" iol run --plan plan -- true

done_testing
