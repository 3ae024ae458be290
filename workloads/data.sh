#!/bin/bash
# data.sh NAME: prints the path of a benchmark's data, and first builds it if it is not in build/data (or IOL_DATA).
#
#   table         SQLite: t(id INTEGER PRIMARY KEY, body), a million rows of 200 bytes
#   text-SIZE     lines of words, 60 bytes long on average; SIZE is such as 16M
#   source        128 MiB of real C that does not repeat, from Debian's package of the Linux source
#   source-SIZE   the start of that
#   tree          a directory of 10,000 text files of 1 to 8 KiB, a hundred to a subdirectory
#
# Nothing may change these; a benchmark that writes takes a copy.
set -eu

SOURCE=$(cd "$(dirname "$0")/.." && pwd)
BUILD=${IOL_BUILD:-$SOURCE/build}
DATA=${IOL_DATA:-$BUILD/data}
name=${1-}

refuse() {
    echo "data.sh: $*" >&2
    exit 1
}

has_size() {
    [ "$(stat -c %s "$1")" = "$(numfmt --from=iec "$2")" ] || refuse "could not make $2 for $name"
}

build_table() {
    sqlite3 "$1" "PRAGMA journal_mode = OFF; CREATE TABLE t(id INTEGER PRIMARY KEY, body TEXT);
        INSERT INTO t SELECT value, printf('%0200d', value * 2654435761) FROM generate_series(1, 1000000)" >/dev/null
}

build_text() {
    "$BUILD/workloads/words" | head -c "${name#text-}" >"$1"
    has_size "$1" "${name#text-}"
}

# The package is only unpacked, and only as far as needed, so tar is cut off and would complain.
build_source() {
    local package
    [ -n "$(apt-cache show linux-source 2>/dev/null)" ] || refuse "apt knows no linux-source; run apt-get update"
    package=$(apt-cache depends linux-source | sed -n 's/^ *Depends: //p' | head -n 1)
    apt-get download -qq -o APT::Sandbox::User="$(id -un)" "$package" >&2
    { dpkg-deb --fsys-tarfile "$package"_*.deb | tar -xO --wildcards '*/linux-source-*.tar.xz' |
        tar -xJO --wildcards '*.c'; } 2>/dev/null | head -c 128M >"$1"
    has_size "$1" 128M
}

build_source_start() {
    head -c "${name#source-}" "$("$SOURCE/workloads/data.sh" source)" >"$1"
    has_size "$1" "${name#source-}"
}

build_tree() {
    mkdir -p "$1"/{0..99}
    "$BUILD/workloads/words" | mawk -v root="$1" '{
        file = root "/" int(n / 100) "/" n % 100 ".txt"
        print >file
        if ((bytes += length + 1) >= 1024 + n * 7919 % 7168) { close(file); bytes = 0; if (++n == 10000) exit }
    }'
}

case $name in
table | tree | source) builder=build_$name ;;
text-[1-9]*) builder=build_text ;;
source-[1-9]*) builder=build_source_start ;;
*) refuse "no data is named '$name'" ;;
esac

if [ ! -e "$DATA/$name" ]; then
    [ ! -t 2 ] || echo "Making the data '$name'" >&2
    mkdir -p "$DATA"
    draft=$(mktemp -d "$DATA/draft.XXXXXX")
    trap 'rm -rf "$draft"' EXIT
    cd "$draft"
    "$builder" "$draft/data"
    # Pages that are still dirty would be written back in the middle of a measurement.
    sync -f "$draft/data"
    mv -nT "$draft/data" "$DATA/$name"
fi
echo "$DATA/$name"
