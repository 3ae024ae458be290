#!/bin/bash
# iol sim and iol advise, and traces as people save them.
# shellcheck disable=SC2016 # the dollars in single quotes are awk's
. "$(dirname "$0")/lib.sh"

misses() {
    iol sim --json "$@" | jq -r '[.results[].misses] | join(" ")'
}

misses_are() {
    holds "$(misses "${@:2}")" = "$1"
}

for _ in 1 2 3 4; do seq 0 149; done >loop
check "a loop under three policies at two sizes" misses_are "600 150 300 150 300 150" \
    --blocks 100,150 --policy lru,mru,opt loop
check "the JSON has the promised shape" holds "$(iol sim --json --blocks 100 --policy LRU - <loop | jq -c .)" = \
    '{"results":[{"policy":"lru","blocks":100,"references":600,"misses":600,"managers":{"default":{"references":600,"misses":600}}}]}'

# The paper's second example, after three references that fill the cache.
printf '%s\n' manager,file,block Q,q,0 P,p,0 Q,q,1 Q,q,2 Q,q,1 P,p,0 >example
bystander() {
    iol sim --json --blocks 3 --policy lru --manager Q=worst "$@" example | jq .results[0].managers.P.misses
}
check "place-holders protect a bystander" holds "$(bystander)" -eq 1
check "who is hurt without them" holds "$(bystander --no-placeholders)" -eq 2

printf '%s\n' manager,file,block,bytes m,{a,b,c,a,b,c},0,16384 m,a,changed m,a,0,16384 >small
check "small blocks share room, and a change drops them" misses_are 4 --blocks 1 --policy lru small

printf '%s\n' cache-blocks,8 manager,file,block m,a,{0..7} read-ahead,131072 m,a,{2..7} read-ahead,0 m,a,{0..7} >ahead
check "read-ahead takes its room from the policies, but not from the floor" misses_are "10 8" --policy lru,opt ahead

{ echo manager,file,block && mawk '{ print "m" $1 % 2 ",\"f, " $1 % 2 "\"," $1 }' loop; } >table
expected=$(iol sim --blocks 100 table)
reads_the_same() {
    holds "$(sh -c "$1" <table | iol sim --blocks 100 -)" = "$expected" &&
        misses_are 300 --blocks 100 --policy opt <(sh -c "$1" <loop)
}
check "CRLF" reads_the_same 'sed "s/$/\r/"'
check "a BOM" reads_the_same 'printf "\357\273\277"; cat'
check "UTF-16" reads_the_same 'sed "s/$/\r/" | iconv -t UTF-16'
check "UTF-16 without a mark" reads_the_same 'iconv -t UTF-16BE'
check "blank lines" reads_the_same 'echo; sed G'
check "letter case" reads_the_same 'sed "1s/.*/\U&/"'
for separator in ';' '\t' ' ' '|'; do
    check "'$separator' between fields" reads_the_same "sed -E 's/,([^ ])/$separator\1/g'"
done

refuses_line() {
    printf '%b' "$2" >bad && refuses "$1" iol sim --blocks 1 bad
}
check "a bad number is named by its line" refuses_line "bad: line 3: 'x' is not a block number" '1\n\nx\n'
check "so is a missing field" refuses_line "line 3: the block is missing" 'manager,file,block\r\na,b,1\r\na,b\r\n'
check "and a bad size" refuses_line "line 2: '0' is not a number of bytes" 'manager,file,block,bytes\na,b,1,0\n'
check "another version is refused" refuses_line "version 1, not 2" 'iol-trace,2\n'
check "so is an empty trace" refuses_line "no references" '\n'
check "a size of nothing" refuses "whole numbers from 1" iol sim --blocks 0 loop
check "an unknown manager" refuses "no manager 'R'" iol sim --blocks 1 --manager R=lru example

advice() {
    iol advise --json "${@:2}" | jq -r "$1"
}
mawk 'BEGIN {
    print "manager,file,block"
    for (i = 0; i < 100; i++) order[i] = i
    for (i = 0; i < 3000; i++) {
        j = i % 100 + int(rand() * (100 - i % 100)); block = order[j]; order[j] = order[i % 100]; order[i % 100] = block
        print "m,/loop," i % 300 "\nm,/scan," i "\nm,/hot," int(200 * rand() ^ 6) "\nm,/random," int(200 * rand())
        print "m,/shuffled," block
    }
}' >mixed
check "advise names each pattern" holds "$(advice '[.files[].pattern] | join(", ")' mixed)" = \
    "loop, scan, hot set, random, shuffled passes"
check "its advice lies between OPT and the default" holds \
    "$(advice '.misses | .opt <= .advised and .advised <= .auto and .auto < .lru' --blocks 400 mixed)" = true
check "a trace without files gets a command for the job" holds "$(advice '.commands[]' --blocks 100 loop)" = \
    "iol run --policy mru -- COMMAND"
check "and the saving in words" sh -c 'iol advise --blocks 100 loop | grep -E "saving: 50(.0)?% of the misses under LRU"'

traces=${IOL_TRACES-}

# hits_are TRACE BLOCKS POLICIES "PERCENT..."
hits_are() {
    holds "$(iol sim --blocks "$2" --policy "$3" "$traces/$1.trace" | mawk 'NR > 1 { print $5 }' | tr -d % | xargs)" = "$4"
}
published() {
    hits_are cs 500 lru,opt "1.8 31.3" && hits_are ps 500 lru,opt "48.5 58.1" && hits_are cpp 500 lru,opt "84.8 86.5" &&
        hits_are sprite 500 lru,opt "78.3 87.9" && hits_are multi1 500 lru,opt "46.5 58.8" &&
        hits_are multi2 500 lru,opt "36.0 53.6" && hits_are loop 500 lru,opt "0.0 49.4" &&
        hits_are cpp 20,50,100 opt "26.4 62.8 82.5" && hits_are sprite 100,400,1000 opt "50.8 84.6 93.2" &&
        hits_are multi2 600,1800 opt "55.5 73.1"
}
if [ -n "$traces" ]; then
    check "LRU and OPT on the traces of the LIRS study" published
else
    skip "LRU and OPT on the traces of the LIRS study" "IOL_TRACES does not name their directory"
fi

done_testing
