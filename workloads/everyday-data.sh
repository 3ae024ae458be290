#!/bin/bash
# everyday-data.sh NAME: prints the path of data for the everyday suites, as data.sh does, whose names it also takes.
#
#   include       the first 8,000 files of /usr/include, or all if it has fewer
#   slow/PART     a part of slow-data.sh
#   small         a little of each kind, for commands that must be quick on the slow mount
set -eu

SOURCE=$(cd "$(dirname "$0")/.." && pwd)
BUILD=${IOL_BUILD:-$SOURCE/build}
DATA=${IOL_DATA:-$BUILD/data}
name=${1-}

# copy_some COUNT FROM TO
copy_some() {
    mkdir -p "$3"
    (cd "$2" && find . -type f | sort | head -n "$1" | xargs -d '\n' cp -p --parents -t "$3")
}

build_include() {
    copy_some 8000 /usr/include "$1"
}

build_small() {
    copy_some 60 "$("$0" slow/headers)" "$1/headers"
    copy_some 50 "$("$0" slow/epoch)" "$1/epoch"
    cp -Rp "$("$0" slow/sources)" "$1/sources"
    mkdir "$1/python"
    cp -Rp "$(/usr/bin/python3 -c 'import email; print(email.__path__[0])')" "$1/python"
    cp "$("$0" text-16M)" "$1/large"
    cp "$("$0" text-8M)" "$1/medium"
    sqlite3 "$1/table" "CREATE TABLE t(id INTEGER PRIMARY KEY, body TEXT);
        INSERT INTO t SELECT value, printf('%0200d', value * 2654435761) FROM generate_series(1, 100000)"
    # Caches distrust what was written a moment ago.
    touch -d 2024-01-01T00:00:00Z "$1"/{large,medium,table}
}

case $name in
include | small) ;;
slow/*) "$SOURCE/workloads/slow-data.sh" "$DATA/slow" "${name#slow/}" ;;
*) exec "$SOURCE/workloads/data.sh" "$name" ;;
esac

if [ ! -e "$DATA/$name" ]; then
    mkdir -p "$DATA"
    draft=$(mktemp -d "$DATA/draft.XXXXXX")
    trap 'rm -rf "$draft"' EXIT
    "build_$name" "$(realpath "$draft")/data"
    sync -f "$draft/data"
    mv -nT "$draft/data" "$DATA/$name"
fi
echo "$DATA/$name"
