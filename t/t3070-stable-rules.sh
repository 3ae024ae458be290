#!/bin/bash
# The rule that makes a tree stable for every job.
# shellcheck disable=SC2016,SC2088 # iol expands ~ itself
. "$(dirname "$0")/lib.sh"

rules=$XDG_CONFIG_HOME/iol/rules
here=$(pwd -P)
odd='odd, "name" #*'
mkdir env data "$odd" with:colon
ln -s env link
ln -s "$odd" 'to; odd'
cd "$here" || exit

# lists LINES: with | between them, and without the headings.
lists() {
    holds "$(iol policy list | grep -v '^[A-Z]\|^$' | tr -s ' ' | paste -sd '|')" = "$1"
}

has_version() {
    holds "$(grep iol-rules "$rules")" = "iol-rules $1"
}

iol policy set data mru
echo '# mine' >>"$rules"
cp "$rules" first
check "a tree is made stable" iol policy set link/ stable --max-age 1h
check "and listed under both of its paths" lists "mru 0 $here/data|stable 1h $here/link/ -> $here/env"
check "the file is now of version 2" has_version 2
check "and stays so when another rule changes" eval 'iol policy set data mru && has_version 2'
check "setting it again replaces it" eval 'iol policy set "~/env" STABLE && lists "mru 0 $here/data|stable 0 $here/env"'
check "clearing it by another name" iol policy clear link
check "brings back version 1, with its other lines" diff <(sort first) <(sort "$rules")
iol policy set data stable
check "a directory may have both kinds of rule" lists "mru 0 $here/data|stable 0 $here/data"
check "and clear takes both" eval 'iol policy clear data && lists ""'

iol policy set 'to; odd' stable
check "odd names stay as they are" lists "stable 0 $here/to; odd -> $here/$odd"
iol policy set "$odd" stable
check "without a link too" lists "stable 0 $here/$odd"
rmdir "$odd"
check "a tree that has gone can be cleared" eval 'iol policy clear "$odd" && lists ""'

check "a missing directory is refused" refuses "No such file" iol policy set none stable
check "a file" refuses "is not a directory" iol policy set first stable
check "a colon" refuses "has a colon" iol policy set with:colon stable
check "a bad age" refuses "not a time" iol policy set env stable --max-age soon
check "a priority for a tree" refuses "priority goes with" iol policy set env stable --priority 1
check "an age for a policy" refuses "max-age goes with" iol policy set env lru --max-age 1h

fills_the_list() {
    local long i
    long=$(printf 'd%.0s' {1..250})
    for i in {1..20}; do
        mkdir "$long$i"
        iol policy set "$long$i" stable || return
    done
}
check "more paths than a job can hold" refuses "limit of 4095 bytes" fills_the_list

reads() {
    printf '%b' "$1" >"$rules" && lists "$2"
}
check "a line by hand" reads '~/env Stable # mine\r\n' "stable 0 $HOME/env"
check "a row of a table" reads '\xef\xbb\xbf/a b,stable,7d,/c d\n' "stable 7d /c d -> /a b"
for line in 'env stable:must begin with /' '/env/* stable:not a glob' '/env stable soon:not a time'; do
    echo "${line%:*}" >"$rules"
    check "'${line%:*}' is refused" refuses "line 1: .*${line#*:}" iol policy list
done
cp "$SOURCE/t/samples/2.rules" "$rules"
check "the sample of version 2" lists "lru 1 *.idx|stable 1h /home/user/env -> /shared/env|stable 0 /shared/a name, with spaces"
done_testing
