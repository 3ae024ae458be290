# shellcheck shell=bash
# For the tests of what the daemon says that it cannot serve. Sourced after lib.sh.

# has_problem PATTERN: the daemon lists one whose path or cause matches, with a remedy.
has_problem() {
    iol stat --json | jq -r '.problems[] | select(.remedy != "") | "\(.path // ""): \(.cause)"' | tee /dev/stderr |
        grep -E -- "$1"
}

lacks_problem() {
    iol stat >/dev/null && ! has_problem "$1"
}
