#!/bin/bash
# The archive of `make dist`, for an ordinary user in trees with no compiler and no sudo: Debian's, and one on glibc 2.28.
# shellcheck source=lib.sh
. "$(dirname "$0")/lib.sh"

archive=$BUILD/iol-$(iol --version | grep -o '[0-9][0-9.]*' | head -n 1)-$(uname -m).tar.gz
old_glibc=$(echo "${DIST_ENV:?}"/*-conda-linux-gnu/sysroot)

# Debian no longer serves a release that old, so conda-forge supplies glibc and the programs.
new_old_tree() {
    tree=$TREES/glibc-2.28
    "$SOURCE/scripts/conda-environment.sh" "$SOURCE/t/trees/old-tools.yml" "$TREES/old-tools" || return
    rm -rf --one-file-system "$tree"
    mkdir -p "$tree"/{dev,etc,proc,sys,usr/lib,home/user} && install -d -m 1777 "$tree"/{tmp,var/tmp} &&
        cp -a "$TREES"/old-tools/{bin,lib} "$tree/usr" && cp -a "$old_glibc/lib64" "$tree" &&
        ln -s usr/bin "$tree/bin" && ln -s lib64 "$tree/lib" && ln -sf bash "$tree/usr/bin/sh" &&
        echo 'user:x:1000:1000::/home/user:/bin/sh' >"$tree/etc/passwd" && chown 1000:1000 "$tree/home/user"
}

# has_hits GLIBC_VERSION
has_hits() {
    cp "$archive" "$SOURCE/t/trees/main-job.sh" "$tree/home/user" && as user bash main-job.sh "$1"
}

tar -tzf "$archive" >names
check "the archive has one top directory" holds "$(cut -d/ -f1 names | sort -u)" = "$(basename "$archive" .tar.gz)"
check "with the audit module" grep -q '/lib/libiol-audit.so$' names
for package in jansson liburing lz4-c ncurses xxhash; do
    check "and the licence of $package" grep -q "/licences/$package/." names
done
check "it names no directory of the machine that built it" \
    holds "$(tar -xzOf "$archive" | grep -acF -e "$SOURCE/" -e "$DIST_ENV")" -eq 0

check "a minimal Debian 12" new_tree bookworm bookworm-archive
check "runs the main job with hits" has_hits 2.36
check "a minimal Debian 13" new_tree trixie trixie-archive
check "runs the main job with hits" has_hits 2.41
check "a tree on glibc 2.28" new_old_tree
check "runs the main job with hits" has_hits 2.28

start_daemon --cache-size 16M
make_text text 1M
iol warm text >/dev/null
check "this machine's own build serves a child that brings glibc 2.28" \
    same_with_hits "$(echo "$old_glibc"/lib64/ld-linux*) --library-path $old_glibc/lib64 $TREES/old-tools/bin/sed -n '\$p' text"
done_testing
