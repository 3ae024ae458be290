#!/bin/bash
# Random descriptor calls give the same results, errno values and files with the shim as without.
. "$(dirname "$0")/lib.sh"

make_text original 300000
mkdir plain shimmed

# agree SEED COMMAND...
agree() {
    local seed=$1 name
    shift
    for name in {plain,shimmed}/{a,b,c}; do cp original "$name"; done
    [ -z "$daemon_pid" ] || iol warm shimmed
    (cd plain && descriptor-ops "$seed" 5000 && cksum a b c) >expected &&
        (cd shimmed && "$@" descriptor-ops "$seed" 5000 && cksum a b c) >got &&
        { diff expected got | head; } && cmp expected got
}

IOL_ADMIT=all check "without a daemon" agree 100 env LD_PRELOAD="$SHIM"
IOL_FAULTS=backoff start_daemon --cache-size 16M
for seed in ${SEEDS:-1 2 3 4 5}; do
    check "seed $seed" raises hit_calls 500 agree "$seed" iol run --admit all --
    check "seed $seed, admitted on merit" raises hit_calls 500 agree "$seed" iol run --
    check "seed $seed, written behind" raises write_behind_calls 1 agree "$seed" iol run --write behind --
done
check "with a report" raises hit_calls 500 agree 101 iol run --report=report.json --
IOL_FAULTS=uring,huge start_daemon --cache-size 1M
check "with no doorbell, small pages and a tiny cache" raises hit_calls 500 agree 102 iol run --
done_testing
