#!/bin/bash
# publish.sh RESULT.json: puts a result's tables between the marks in docs/performance.md, and its headline rows between
# those in the README.
set -eu -o pipefail
shopt -s inherit_errexit

SOURCE=$(cd "$(dirname "$0")/.." && pwd)
MOST_LINES=149
START='<!-- figures -->' END='<!-- end of figures -->'

refuse() {
    echo "publish.sh: $*" >&2
    exit 2
}

# with_figures DOCUMENT TEXT
with_figures() {
    { grep -qxF "$START" "$1" && grep -qxF "$END" "$1"; } || refuse "$1 has no lines $START and $END"
    sed "/^$START\$/q" "$1"
    printf '\n%s\n\n' "$2"
    sed -n "/^$END\$/,\$p" "$1"
}

[[ $# = 1 && $1 != -* ]] || refuse "usage: benchmarks/publish.sh RESULT.json"
prose=$(with_figures "$SOURCE/docs/performance.md" '' | wc -l)
tables=$("$SOURCE/benchmarks/show.sh" --manual "$1" $((MOST_LINES - prose + 1)))
headline=$("$SOURCE/benchmarks/show.sh" --headline "$1")
[ -n "$headline" ] || refuse "${1@Q} has none of the headline rows"
manual=$(with_figures "$SOURCE/docs/performance.md" "$tables")
readme=$(with_figures "$SOURCE/README.md" "$headline")
printf '%s\n' "$manual" >"$SOURCE/docs/performance.md"
printf '%s\n' "$readme" >"$SOURCE/README.md"
