#!/bin/bash
# The rules file, and recording a trace, in the running daemon.
# shellcheck disable=SC2016 # the scripts are for other shells
. "$(dirname "$0")/lib.sh"
. "$SOURCE/t/managers.sh"
needs_a_device

rules=$XDG_CONFIG_HOME/iol/rules
odd=$'odd, "[name]\n'
mkdir data
make_files 1M data/table data/table.idx
make_files 24M "$odd"

check "a rule can be set without a daemon" iol policy set data mru
start_daemon --cache-size 16M
iol warm data
check "and covers a directory" terms_are data/table "default mru 0"
check "a later rule" iol policy set '*.idx' LRU --priority 2
check "wins at once" terms_are data/table.idx "default lru 2"
check "list shows both" holds "$(iol policy list | tail -n +2 | xargs)" = "mru 0 $(pwd -P)/data lru 2 *.idx"
check "the file has a version" holds "$(head -n 1 "$rules")" = "iol-rules 1"
scan data/table.idx --policy sequential
check "a job's policy wins over a rule's, whose priority stays" terms_are data/table.idx "sequential#1 sequential 2"
check "clear" iol policy clear data/
check "gives the default back" terms_are data/table "default auto 0"
check "but only once" refuses "no rule for" iol policy clear data
check "a rule cannot name opt" refuses "needs the future" iol policy set '*' opt
check "a glob that the shell expanded" refuses "put quotes" iol policy set data/* mru

priority=0
takes_effect() {
    priority=$((priority + 1))
    printf 'iol-rules 1\n# mine\ntable lru-k %d\n' $priority | sh -c "$1" >"$rules"
    iol run -- cksum data/table && terms_are data/table "default lru-k $priority"
}
check "an edit by hand takes effect" takes_effect cat
check "with CRLF and a BOM" takes_effect 'printf "\357\273\277"; sed "s/$/\r/"'
check "in UTF-16" takes_effect 'iconv -t UTF-16'
check "with blank lines and commas" takes_effect 'sed G | tr " " ,'
check "with tabs and capitals" takes_effect 'sed "s/lru-k/LRU-K/; s/iol-rules/IOL-Rules/" | tr " " "\t"'
iol policy set other mru
check "set keeps the comments" grep -q mine "$rules"

printf 'iol-rules 1\n\ntable fastest\n' >"$rules"
cp "$rules" before
check "a bad line is named" refuses "rules: line 3: policy 'fastest' is unknown" iol policy list
check "a job is warned, and runs" sh -c 'iol run -- cksum data/table 2>warning && grep "line 3" warning'
check "the old rules stay in force" terms_are data/table "default lru-k $priority"
check "and are listed" sh -c 'iol policy list | grep "^lru-k"'
check "set does not write over a bad file" refuses "line 3.*nothing was changed" iol policy set x mru
check "which is as it was" cmp before "$rules"
echo "iol-rules 3" >"$rules"
check "another version is refused" refuses "line 1: this iol reads only" iol policy list
rm "$rules"

passes='for pass in 1 2 3 4; do dd if="$0" of=/dev/null bs=128k status=none; done'
simulator_agrees() {
    local real simulated
    start_daemon --cache-size 16M
    iol run --policy "$1" --trace trace -- sh -c "$passes" "$odd" || return 1
    real=$(counter block_misses) simulated=$(iol sim --json --policy "$1" trace | jq .results[0].misses)
    holds $((100 * simulated)) -ge $((95 * real)) && holds $((100 * simulated)) -le $((105 * real))
}
check "the simulator is within 5% of the daemon under lru" simulator_agrees lru
check "and under mru" simulator_agrees mru
check "the trace has a version" holds "$(head -n 1 trace)" = iol-trace,1
check "and every reference, in order" cmp <(grep odd trace | rev | cut -d, -f3 | rev) <(seq 0 383; seq 0 383; seq 0 383; seq 0 383)
check "the advised command runs" sh -c 'iol advise --json trace | jq -r ".commands[]" | bash -e'
check "and fits a file of any name" terms_are "$odd" "default mru 0"

gap_is_withheld() {
    start_daemon --cache-size 16M
    head -c 100 /dev/urandom >tiny && iol warm tiny && iol run --trace trace -- head -c 1 tiny &&
        holds "$(grep '^read-ahead' trace)" = read-ahead,$((65536 - 4096))
}
check "the room beside a small block is withheld from the simulator" gap_is_withheld

iol run --trace trace -- sh -c 'iol run --manager inner -- head -c 1 data/table; iol stat; echo >>data/table' >/dev/null
check "a trace takes in the jobs inside" grep -q '^inner,.*/table,0,' trace
check "and changes" grep -q '/table,changed$' trace
check "the job's status is passed on" holds "$(iol run --trace trace -- sh -c 'exit 7' 2>/dev/null; echo $?)" -eq 7
check "a trace that cannot be written stops the job" refuses "cannot write the trace" iol run --trace no/such -- touch ran
check "before it begins" test ! -e ran
check "a trace that is cut short is reported" refuses "is not whole" iol run --trace trace -- iol daemon stop

done_testing
