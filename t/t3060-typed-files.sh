#!/bin/bash
# Rules, plans and traces as people type them mean what the clean ones do, and version 1 means what it did.
# shellcheck disable=SC2016,SC2088 # the tildes and dollars are for iol
. "$(dirname "$0")/lib.sh"
. "$SOURCE/t/managers.sh"

here=$(pwd -P) rules=$XDG_CONFIG_HOME/iol/rules
mkdir -p "${rules%/*}" data/shards.d 'my files' 'take #2'
ln -s data link
for file in data/shards.d/a.idx 'my files/b' 'take #2/c' '~lock' other; do echo text >"$file"; done
start_daemon --cache-size 16M
iol warm data 'my files' 'take #2' '~lock' other

# governs FILE LINE...: as rules, they give that file MRU and priority -2, and leave another alone.
governs() {
    printf '%s\n' "${@:2}" >"$rules.new" && mv "$rules.new" "$rules" && iol policy list && iol stat >/dev/null &&
        holds "$(iol ls --json | jq -r '[.files[] | select(.policy != "auto") | "\(.path) \(.policy) \(.priority)"][]')" \
            = "$here/$1 mru -2"
}

for glob in "$here/data/" "$here//data/./shards.d//" "$here/link/" "$here/link/*/*.idx" "$here/data/../data" '~/data' \
    '$HOME/data' '${HOME}/data/' '*.d/' '*/shards.d/' "'*.idx'" '“*.idx”' '*.{dat,idx}' '~/{none,link}/'; do
    check "the glob ${glob/$here/}" governs data/shards.d/a.idx "$glob mru -2"
done
for line in '*.idx mru -2 # hot, or so; "they" say' '*.idx,mru,-2,#hot' $'*.idx mru\t-2' '*.idx, mru -2' '*.idx;MRU;−2.0'; do
    check "the rule $line" governs data/shards.d/a.idx 'iol-rules 1 # mine' Glob,Policy,Priority "$line"
done
check "an escaped space" governs 'my files/b' '~/my\ files mru -2'
check "a space in a table's cell" governs 'my files/b' "$here/my files,mru,-2"
check "a # in a quoted name" governs 'take #2/c' "\"$here/take #2\" mru -2 # note"
check "and in a table's cell" governs 'take #2/c' "$here/take #2,mru,-2"
check "a name may still begin with a tilde" governs '~lock' '~lock mru -2'
check "the root covers all but what a later rule takes" \
    governs other '/ mru -2' '*.idx auto' 'b auto' 'c auto' '~* auto'

refuses_rule() {
    echo "$2" >"$rules" && refuses "$1" iol policy list
}
check "a space without quotes is named" refuses_rule "line 1: policy 'files'.*needs quotes" '/my files mru'
check "so is the fault before a comment" refuses_rule "policy 'fast' is unknown" '/data fast # a, b'
check "a list of globs is no glob" refuses_rule "policy '/b" '/a,/b mru'
check "a variable that the daemon may lack" refuses_rule 'other than \$HOME' '$DATA/x mru'
check "an unknown user" refuses_rule "unknown user" '~no-such-user/x mru'
check "too many choices" refuses_rule "limit of 64" "$(printf '{a,b}%.0s' {1..40}) mru"

# stores TYPED GLOB
stores() {
    rm -f "$rules" && (cd data && iol policy set "$1" mru) && holds "$(iol policy list | tail -n +2 | xargs)" = "mru 0 $2"
}
check "set expands a tilde" stores '~/data' "$here/data"
check "alone too" stores '~' "$here"
check "and a user's" stores '~root/no-such/*.x' "$(realpath ~root)/no-such/*.x"
DATA=$here/link check "and a variable" stores '$DATA/*.x' "$here/data/*.x"
check "but not one that is unset" refuses "names no variable" iol policy set '$UNSET/x' mru
printf '%s\n' "$here/data/ lru # old" '~/other lru' >"$rules"
check "set replaces a rule that is spelt otherwise" iol policy set data mru
check "and clear finds one" iol policy clear "$here/other"
check "so one is left" holds "$(iol policy list | tail -n +2 | xargs)" = "mru 0 $here/data"

# Two passes over two files, in a cache of four blocks: only a plan that names every block does as well as OPT.
# plans_well FIRST SECOND LINE...
plans_well() {
    { echo manager,file,block && for file in "$1" "$2" "$1" "$2"; do printf 'm,"%s",%d\n' "$file" 0 "$file" 1 "$file" 2; done; } >trace
    printf '%s\n' "${@:3}" >plan
    holds "$(iol sim --json --blocks 4 --policy plan,lru --plan plan trace | jq -c '[.results[].misses]')" = "[8,12]"
}
check "a clean plan" plans_well a b a b a b
check "a plan with comments" plans_well a b 'iol-plan  1 # mine' 'a # first, then b' 'b 0-2 # all' '#a' '# b' a,0-2,#x b
check "from a spreadsheet" plans_well a b iol-plan,1, File,Blocks Sequence, a,0-2 b, '"a","0-2"' b,0.0 b,1-2
check "with other ranges" plans_well a b 'a 0 - 2' 'b 0..2' 'a 0–2' 'b, 0 - 2'
check "with spaces in names" plans_well 'a 1' 'b c' 'a 1 0-2' "'b c' 0 - 2" 'a\ 1' 'b c # last'
check "with a # in names" plans_well '#a#' 'b #2' '#a#' 'b #2' '#a# 0-2' 'b #2 # last'
check "with the home directory" plans_well "$HOME/a" "$HOME/b" '~/a' '$HOME/b 0-2' '"~/a"' '${HOME}/b'
echo 'iol-plan 2 # newer' >plan
check "another version of plan" refuses "line 1: this iol reads only" iol sim --blocks 4 --policy plan --plan plan trace
printf 'a\nmissing # note\n' >plan && printf 'manager,file,block\nm,a,0\n' >trace
check "a missing file is named without its comment" \
    refuses "line 2: missing: " iol sim --blocks 4 --policy plan --plan plan trace

# reads_as "MANAGER REFERENCES MISSES..." LINE...
reads_as() {
    printf '%s\n' "${@:2}" >trace
    holds "$(iol sim --json --blocks 4 --policy lru trace 2>warning |
        jq -r '[.results[0].managers | to_entries[] | "\(.key) \(.value.references) \(.value.misses)"] | join(" ")')" = "$1"
}
check "a lone header" reads_as "default 3 2" Block 1 2 1
check "and one of a spreadsheet" reads_as "default 3 2" '"blocks",' 1200.0, '"1,200"' '2 # two'
check "and numbers from NumPy" reads_as "default 4 2" 1.200000000e+03 1200 0.000e+00 0
check "a header without managers" reads_as "default 3 2" file,block a,1 b,1 a,1
check "or files" reads_as "m 2 1" block\;manager 1\;m '1,0;m'
check "a header in a comment" reads_as "m 2 1" '# manager,file,block' m,a,1 m,a,1
check "a title, and a fence" reads_as "m 2 1" '```csv' 'Nightly job' 'manager,file,block # three' m,a,1 m,a,1 '```'
check "comments after rows" reads_as "m 3 2" manager,file,block 'm,a,1 # cold, alas' 'm,a #2,1' 'm,a,1,#hot'
check "a # in the last column is still the name's" reads_as "m 2 2" block,manager,file '1,m,a #1' '1,m,a #2'
check "a manager that begins with #" reads_as "#1 2 1 m 1 1" manager,file,block '#1,a,1' '# a, b, 3' '#note' m,b,1 '#1,a,1'
check "without a warning" test ! -s warning
check "a file that does" reads_as "m 2 1" file,manager,block '#a#,m,1' '#a#,m,1'
check "a row that was commented out stays so" reads_as "m 1 1" iol-trace,1 manager,file,block '#m,a,0' m,a,1 '#m,a,2'
check "with one warning" holds "$(grep -c "line 3: taken for a comment; put quotes around '#m'" warning)" -eq 1

refuses_trace() {
    printf '%s\n' "${@:2}" >trace && refuses "$1" iol sim --blocks 1 trace
}
check "a number that could be two" refuses_trace "line 2: '1.000' is not a block number" block 1.000
check "or that has lost digits" refuses_trace "line 1: '1.23E\+11' is not a block number" 1.23E+11
check "a spreadsheet's error is no comment" refuses_trace "line 2: '#N/A' is not a priority" block,priority 1,#N/A
check "a column that may be the file's" refuses_trace "line 1: expected.*the header" path,block a,1
check "rows above the header are no title" refuses_trace "line 1: expected.*the header" m,a,1 manager,file,block m,a,2
check "nor is a word above a list" refuses_trace "line 1: 'oops' is not a block number" oops 1 2
done_testing
