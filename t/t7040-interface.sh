#!/bin/bash
# What programs, scripts and stored files rely on. Lines may be added to samples/interface, and none may leave it.
. "$(dirname "$0")/lib.sh"

samples=$SOURCE/t/samples

# keys NAME: of the JSON on the standard input, with * for what a user names.
keys() {
    jq -r --arg name "$1" '[paths | map(if type == "number" then "*" else . end) | join(".")] | unique[] | "key \($name) \(.)"'
}

describe() {
    local library command
    for library in libiol.so libstdio-iol.so libiol-shim.so; do
        nm -Dj --defined-only "$BUILD/lib/$library" | sed "s/^/symbol $library /"
    done
    for command in $(iol --help | sed -n 's/^  \([a-z]\+\) .*/\1/p'); do
        echo "command $command"
        iol "$command" --help | grep -oE -- '--[a-z][a-z-]*' | sed "s/^/option $command /"
    done
    iol-httpd --help | grep -oE -- '--[a-z][a-z-]*' | sed 's/^/option iol-httpd /'
    iol stat --json | keys stat | grep -v 'problems\.'
    iol ls --json | keys ls
    iol doctor --json | keys doctor | grep -vE 'checks\.\*\.|slow_mounts\.'
    iol sim --json --blocks 1 --policy lru "$samples/1.trace" | keys sim
    iol advise --json "$samples/1.trace" | keys advise
    iol bench --json --rounds 5 -- wc -l file | keys bench
    iol run --report=job.json -- wc -l file >/dev/null && keys report <job.json | grep -vE '(fallbacks|advice|notes|slices)\.'
}

start_daemon --cache-size 16M
make_text file 200K
iol warm file >/dev/null
describe | sort -u >current
[ -z "${RENEW-}" ] || sort -u -o "$samples/interface" current "$samples/interface"
check "nothing has left the interface" holds -z "$(comm -13 current "$samples/interface")"
check "nothing has joined it unrecorded (RENEW=1 records it)" holds -z "$(comm -23 current "$samples/interface")"

mkdir -p "$XDG_CONFIG_HOME/iol"
cp "$samples/1.rules" "$XDG_CONFIG_HOME/iol/rules"
check "rules of version 1" holds "$(iol policy list | tail -n +2 | tr -s ' ' | paste -sd '|')" = \
    'mru 0 /data/shards|lru 1 *.idx|read-once -5 a name, with spaces'
check "a trace of version 1" holds "$(iol sim --json --policy lru,mru "$samples/1.trace" | jq -c '[.results[] | .blocks, .references, .misses]')" = \
    '[2,8,8,2,8,6]'
check "a plan of version 1" holds "$(iol sim --json --policy plan --plan "$samples/1.plan" "$samples/1.trace" | jq .results[0].misses)" -eq 6
check "a job report of version 1" holds "$(iol report merge "$samples/1.report.json" | jq -cS '.total, .files')" = \
    "$(jq -cS '.total, .files' "$samples/1.report.json")"
check "benchmark results of version 1" grep -qE 'a race .* 2\.00x' <("$SOURCE/benchmarks/show.sh" "$samples/1.results.json")
done_testing
