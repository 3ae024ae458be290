#!/bin/bash
# A program's own policy.
# shellcheck disable=SC2016 # the scripts are for other shells
. "$(dirname "$0")/lib.sh"
. "$SOURCE/t/managers.sh"
needs_a_device

make_files 24M loop
make_files 12M own
make_files 8M other

# says "LINE, LINE..." STEP...
says() {
    holds "$(own-manager own "${@:2}" 2>&1 | paste -sd, | sed 's/,/, /g')" = "$1"
}

policy='run:iol ls --json own | jq -r .files[0].policy'
push='run:iol warm other'

check "without a daemon there is no manager" says "new ENOTCONN"
expected=$("$BUILD/examples/passes" loop 1 2>/dev/null)
make_cold loop
start_daemon --cache-size 16M
check "the example reads the right bytes" holds "$("$BUILD/examples/passes" loop 6 | uniq)" = "$expected"
check "and far fewer than LRU would" counter_is device_bytes -lt $((6 * (24 << 20) * 65 / 100))
check "through upcalls" counter_is upcalls -gt 0

start_daemon --cache-size 16M
check "victims given ahead go first" says "claim 0, offer 70, program" claim read:0:192 offer:0:100:70 "$push" "$policy"
check "and the oldest blocks stay" raises hit_bytes $((100 << 16)) \
    iol run -- dd if=own of=/dev/null bs=64k count=100 status=none
check "a manager that has ended leaves its files to the default" terms_are own "default auto 0"

start_daemon --cache-size 16M
late='run:for _ in $(seq 200); do iol stat --json | jq -e .upcalls_late==1 >/dev/null && break; sleep 0.05; done'
check "a slow manager holds no one up, and has no say until it answers" \
    holds "$(own-manager own claim read:0:192 "$push" "$late" "$policy" serve "$policy" | sed 's/:[0-9]*$//' | xargs)" = \
    "claim 0 auto candidate 0 serve 1 program"
check "the other reader got all of its room" cached_blocks_are other -eq 128

check "one that names another's block is dismissed" \
    says "claim 0, offer 1, claim EACCES, serve EACCES, auto" claim offer:1:0:1 claim serve "$policy"
check "which is counted" counter_is managers_dismissed -eq 1
check "a block that is not cached is no fault" says "claim 0, offer 5, claim 0" claim offer:0:9999:5 claim
check "a manager may abdicate" says "claim 0, abdicate 0, auto, abdicate ENOENT" claim abdicate "$policy" abdicate
check "two programs that claim one file get LRU" \
    says "claim 0, claim 0, lru" claim "run:own-manager own claim '$policy'"
says "claim 0" claim die >/dev/null
check "a dead manager loses its files" eventually terms_are own "default auto 0"
check "and its place in the list" counter_is "managers | length" -eq 1
check "a manager hears of the daemon's end" says "claim 0, serve EPIPE" claim "run:iol daemon stop >/dev/null" serve

done_testing
