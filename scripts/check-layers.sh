#!/bin/sh
# check-layers.sh [TREE]: fails if an include in the daemon points up, if modules include each other in a cycle, or
# if the daemon reads one of its own counters. A module is a .c file and the header of the same name.
set -u

# From the bottom. A directory may include itself and those before it; the files in daemon/ itself are above all.
LAYERS='base arena ipc tables store tier eviction coherence io sizing managers stable pack requests'
ACYCLIC='daemon cache libiol'

cd "${1:-.}" || exit

# Prints FILE:INCLUDED for each of the project's includes under the directories.
includes() {
    grep -r --include='*.[ch]' '^ *# *include *"' "$@" | sed 's/:[^"]*"\([^"]*\)".*/:\1/'
}

upward_includes() {
    includes daemon | awk -F: -v layers="$LAYERS" '
        function layer(path, parts) { return split(path, parts, "/") > 2 ? parts[2] : "." }
        BEGIN { for (i = split(layers " .", names, " "); i; i--) rank[names[i]] = i }
        !(layer($1) in rank) { print $1 ": its directory is not among the layers"; next }
        $2 !~ /^(daemon|cache|common|protocol)\// || $2 ~ /\.\./ { print $1 ": may not include " $2; next }
        $2 ~ /^daemon\// && layer($2) in rank && rank[layer($2)] > rank[layer($1)] {
            print $1 ": the include of " $2 " points up"
        }'
}

cycles() {
    # shellcheck disable=SC2086 # a list of directories
    { includes $ACYCLIC | sed 's/\.[ch]:/ /; s/\.[ch]$//' | LC_ALL=C tsort >/dev/null; } 2>&1 |
        sed 's/.*input contains a loop.*/these modules form an include cycle:/; s/^tsort:/   /'
}

# A counter may only be the target of a statement.
counters_read() {
    grep -rl --include='*.[ch]' 'daemon/base/counts\.h' daemon | xargs grep -HnE '\<(COUNT\(|counts\[)' |
        grep -vE '^daemon/(base/counts|requests/status)\.' |
        grep -E '^[^:]*:[0-9]*:.*[^ ].*\<(COUNT\(|counts\[)|COUNT\(\w*\) *([^-+= ]|[-+] |==)' |
        sed 's/^\([^:]*:[0-9]*\):.*/\1: reads a counter, which is output only/'
}

findings=$(upward_includes; cycles; counters_read)
[ -z "$findings" ] || { echo "$findings" >&2; exit 1; }
