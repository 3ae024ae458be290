#!/bin/bash
# Run by `make install` and, with --undo, by `make uninstall`. The installed files are listed in a manifest, so that
# removing or upgrading them needs no build, and touches nothing else.
set -eu
shopt -s nullglob
umask 022
: "${VERSION:?}" "${BUILD:?}" "${PREFIX?}" "${DESTDIR=}"

MANIFEST=lib/iol/manifest
MANIFEST_HEADING='iol manifest 1'
root=$DESTDIR$PREFIX

refuse() {
    echo "install: $*" >&2
    exit 1
}

# put MODE DIRECTORY FILE...: stages them.
put() {
    local mode=$1 directory=$2
    shift 2
    [ $# = 0 ] || install -D -m "$mode" -t "$stage/$directory" "$@"
}

put_libraries() {
    local library
    for library in "$1"/*; do
        if [ -L "$library" ]; then
            mkdir -p "$stage/$2" && cp -P "$library" "$stage/$2"
        elif [ -f "$library" ]; then
            put 644 "$2" "$library"
        fi
    done
}

# fill_in TEMPLATE PATH
fill_in() {
    local text
    text=$(<"$1")
    text=${text//@VERSION@/"$VERSION"}
    install -D -m 644 <(echo "${text//@PREFIX@/"${PREFIX//%/%%}"}") "$stage/$2"
}

fill_stage() {
    local file units=share/systemd/user
    [ "$PREFIX" != /usr ] || units=lib/systemd/user
    put 755 bin "$BUILD"/bin/*
    put_libraries "$BUILD/lib" lib
    put_libraries "$BUILD/musl/lib" lib/iol/musl
    scripts/link-shims.sh "$stage/lib" iol/musl
    put 644 include include/*.h
    put 644 include/iol include/iol/*.h
    for file in man/*.[1-8]; do
        put 644 "share/man/man${file##*.}" "$file"
    done
    put 644 share/doc/iol README.md COPYING
    put 644 share/doc/iol/docs docs/*.md
    put 644 share/doc/iol/docs/internals docs/internals/*.md
    put 644 share/doc/iol/examples examples/*.*
    for file in packaging/*.pc.in; do
        fill_in "$file" "lib/pkgconfig/$(basename "$file" .in)"
    done
    fill_in packaging/iold.service.in "$units/iold.service"
    install -D -m 644 packaging/iol.bash "$stage/share/bash-completion/completions/iol"
}

installed_files() {
    [ -f "$root/$MANIFEST" ] || return 0
    [ "$(head -n 1 "$root/$MANIFEST")" = "$MANIFEST_HEADING" ] || refuse "$root/$MANIFEST is of another version"
    tail -n +2 "$root/$MANIFEST"
}

# Reads paths. Of the directories, only IO-Lite's own go: the rest are shared with other software.
remove() {
    local file directory
    while read -r file; do
        [ -z "$file" ] || rm -f -- "$root/$file"
    done
    for directory in "$root/lib/iol" "$root/include/iol" "$root/share/doc/iol"; do
        [ ! -d "$directory" ] || find "$directory" -type d -empty -delete
    done
}

# A program that is running keeps its old library, since each file is replaced and not overwritten.
copy_stage() {
    local file files
    files=$(find "$stage" ! -type d -printf '%P\n' | sort)
    comm -23 <(sort <<<"$previous") <(echo "$files") | remove
    mkdir -p "$root/${MANIFEST%/*}"
    printf '%s\n' "$MANIFEST_HEADING" "$files" >"$root/$MANIFEST"
    while read -r file; do
        [ -d "$root/${file%/*}" ] || mkdir -p "$root/${file%/*}"
        cp -P --preserve=mode --remove-destination "$stage/$file" "$root/$file"
    done <<<"$files"
}

[[ $PREFIX == /* ]] || refuse "PREFIX must be an absolute path, such as \$HOME/.local, and not ${PREFIX@Q}"
[[ $PREFIX != *[[:space:]:\"\\]* ]] || refuse "LD_PRELOAD cannot name a PREFIX that holds a space, colon or quote"
previous=$(installed_files)

if [ "${1-}" = --undo ]; then
    [ -n "$previous" ] || refuse "IO-Lite is not installed in $root"
    [ -w "$root/$MANIFEST" ] || refuse "cannot change $root; use sudo"
    printf '%s\n' "$previous" "$MANIFEST" | remove
    echo "Removed IO-Lite from $root"
    exit
fi

{ mkdir -p "$root/bin" && [ -w "$root/bin" ]; } 2>/dev/null || refuse "cannot write to $root; use sudo or another PREFIX"
stage=$(mktemp -d)
trap 'rm -rf "$stage"' EXIT
fill_stage
copy_stage
echo "Installed IO-Lite $VERSION in $root"
