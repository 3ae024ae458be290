#!/bin/bash
# shellcheck disable=SC2016 # the dollars in single quotes are jq's
set -eu -o pipefail

usage() {
    cat <<'END'
usage: benchmarks/show.sh RESULT.json              its tables, in Markdown
       benchmarks/show.sh --headline RESULT.json   the README's short table
       benchmarks/show.sh --manual RESULT.json N   the tables of docs/performance.md, in N lines at most
       benchmarks/show.sh --html RESULT.json       a page with charts that needs no other file
       benchmarks/show.sh --json RESULT.json       itself, once it is found to be a result
       benchmarks/show.sh OLD.json NEW.json        what changed between two
END
}

refuse() {
    echo "show.sh: $*" >&2
    exit 2
}

query() {
    jq -r -L "$(dirname "$0")" "include \"results\"; include \"tables\"; include \"page\"; include \"manual\"; $1" "${@:2}"
}

# load FILE: the result in it, or a refusal.
load() {
    local encoding=UTF-8 result
    [[ -f $1 && -r $1 ]] || refuse "cannot read ${1@Q}"
    case $(od -An -N2 -tx1 <"$1") in " ff fe" | " fe ff") encoding=UTF-16 ;; esac
    result=$(iconv -f $encoding -t UTF-8 <"$1" 2>/dev/null | query '[inputs] | .[0] | checked' -nc 2>&1) ||
        refuse "${1@Q}: ${result##*): }"
    echo "$result"
}

tables() {
    query '(machine_table | markdown),
        (suites[] | "### \(.[0].suite_title)\n", (ratio_table, figure_table, trouble_table | markdown),
            (of_kind("curve")[] | "\(.title) (\(.y_label)):\n", (curve_table | markdown))),
        "\(tally)."'
}

# Each part of the page is a line of JSON: HTML, or a chart for gnuplot. As images, charts share no ids and run nothing.
page() {
    local part svg
    query 'page($style) | tojson' --rawfile style "$(dirname "$0")/../cli/report/style.css" | while read -r part; do
        if [[ $part == '"'* ]]; then
            jq -r . <<<"$part"
        else
            svg=$(jq -r .plot <<<"$part" | LC_ALL=C.UTF-8 gnuplot | base64 -w0)
            echo "<img alt=\"$(jq -r '.alt | @html' <<<"$part")\" src=\"data:image/svg+xml;base64,$svg\">"
        fi
    done
}

case $#:${1-} in
1:--help | 1:-h) usage ;;
2:--json) load "$2" ;;
2:--html)
    result=$(load "$2")
    page <<<"$result"
    ;;
2:--headline)
    result=$(load "$2")
    query headline <<<"$result"
    ;;
3:--manual)
    [[ $3 =~ ^[1-9][0-9]*$ ]] || refuse "--manual needs a number of lines"
    result=$(load "$2")
    query 'manual($lines)' --argjson lines "$3" <<<"$result"
    ;;
*:-*) refuse "unknown option or missing file; see --help" ;;
1:*)
    result=$(load "$1")
    tables <<<"$result"
    ;;
2:*)
    old=$(load "$1")
    new=$(load "$2")
    query '[inputs] as [$old, $new] | (comparison_table($old; $new) | markdown),
        if [$old, $new | .machine | [.cpu, .kernel]] | .[0] != .[1] then "The two are from different machines or kernels."
        else empty end' -n <<<"$old $new"
    ;;
*) refuse "expected one result or two; see --help" ;;
esac
