#!/bin/bash
# auto on published traces, against the best hit rate that is known for each from another policy.
. "$(dirname "$0")/lib.sh"

# is_near TRACE BLOCKS PERCENT
is_near() {
    iol sim --json --policy auto --blocks "$2" "$IOL_TRACES/$1.trace" |
        jq -e --argjson best "$3" '.results[0] | 100 - 100 * .misses / .references | debug | . >= $best - 1.5'
}

while read -r trace blocks best policy; do
    name="$trace in $blocks blocks: within 1.5 points of $policy's $best%"
    if [ -z "${IOL_TRACES-}" ]; then
        skip "$name" "IOL_TRACES does not name the directory of the published traces"
    else
        check "$name" is_near "$trace" "$blocks" "$best"
    fi
done <<'END'
cs 500 30.4 LIRS
ps 500 57.4 LIRS
cpp 500 84.8 LRU
sprite 500 78.9 S3-FIFO
multi1 500 46.5 LRU
multi2 500 50.1 LIRS
multi2 1000 57.5 LIRS
loop 500 48.9 LIRS
cloud 5000 25.1 LIRS
END

done_testing
