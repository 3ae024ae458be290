#!/bin/bash
# The soak in a stable tree, with a store that is too small for it and that is damaged as it goes; see soak/vandal.c.
. "$(dirname "$0")/trials.sh"

kills=${SOAK_KILLS:-40}
seed=${SOAK_SEED:-1}
options=(--cache-size 8M --store-size 3M)
export IOL_CHECK_MS=5 IOL_FAULTS=remote

soaks() {
    (cd tree && IOL_STABLE=$PWD soak "$@") >figures
}

mkdir tree
start_daemon "${options[@]}"
check "$((kills / 2)) kills of clients and daemons: no wrong byte, lost write or hang" \
    soaks "$seed" $((kills / 2)) iol daemon start "${options[@]}"
sed 's/^/# /' figures
check "some were of the daemon" jq -e '.daemon_kills > 0' figures

start_daemon "${options[@]}"
check "$((kills / 2)) kills of the clients of one daemon" soaks $((seed + 1)) $((kills / 2))
sed 's/^/# /' figures
for key in store_opens store_fetches store_bad_copies; do
    check "with $key" counter_is $key -gt 0
done
# A large copy has its sums beside it, under the same name.
files_agree() {
    local sums
    for sums in "$IOL_STORE"/*/sums/*; do
        [[ ! -e $sums || -e ${sums/\/sums\///copies/} ]] || { echo "$sums has no copy" && return 1; }
    done
    holds "$(find "$IOL_STORE" -type f ! -name 'index.db*' ! -path '*/sums/*' | wc -l)" -eq "$(counter store_files)"
}
check "the store has the files that it counts, and no others" eventually files_agree
done_testing
