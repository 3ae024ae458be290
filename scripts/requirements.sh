#!/bin/sh
# What the build needs, and where to get it. CC, CPPFLAGS, CFLAGS and MUSL_CC are the build's.
#   requirements.sh            prints the names of what is missing
#   requirements.sh NAME...    prints a line about each, and fails if the build cannot do without one
set -u

table() {
    cat <<'END'
compiler|stdio.h||build-essential|gcc|gcc
uring|liburing.h||liburing-dev|liburing-devel|liburing
lz4|lz4.h||liblz4-dev|lz4-devel|lz4-c
jansson|jansson.h||libjansson-dev|jansson-devel|jansson
sqlite|sqlite3.h||libsqlite3-dev|sqlite-devel|libsqlite
xxhash|xxhash.h||libxxhash-dev|xxhash-devel|xxhash
zstd|zstd.h||libzstd-dev|libzstd-devel|zstd
ncurses|curses.h|iol top|libncurses-dev|ncurses-devel|ncurses
llhttp|llhttp.h|iol-httpd|libllhttp-dev, or node-llhttp on Debian 12|llhttp-devel|none
musl|musl-gcc|the libraries for musl|musl-tools|musl-gcc|none
static|libc.a|iol-cc -static|libc6-dev|glibc-static|sysroot_linux-64
END
}

# One run of the preprocessor for all headers, since every `make` waits for this.
missing_headers() {
    # shellcheck disable=SC2086 # lists of words
    table | sed -n 's/^\([a-z0-9]*\)|\([^|]*\.h\)|.*/#if !__has_include(<\2>)\nlacks \1\n#endif/p' |
        { $CC $CPPFLAGS $CFLAGS -E -P -x c - 2>/dev/null || echo lacks compiler; } | sed -n 's/^lacks //p'
}

if [ $# = 0 ]; then
    missing_headers
    command -v "${MUSL_CC%% *}" >/dev/null || echo musl
    # shellcheck disable=SC2086 # a list of words
    [ -f "$($CC $CFLAGS -print-file-name=libc.a 2>/dev/null)" ] || echo static
    exit 0
fi

status=0
for wanted; do
    IFS='|' read -r name file part debian fedora conda <<END
$(table | grep "^$wanted|")
END
    [ "$name" != compiler ] || file="a working C compiler ($CC)"
    packages="(Debian: $debian; Fedora: $fedora; conda-forge: $conda)"
    if [ -n "$part" ]; then
        echo "Skipping $part, for want of $file $packages" >&2
    else
        echo "Cannot build without $file $packages" >&2
        status=1
    fi
done
[ $status = 0 ] || echo "Run 'make packages', or see docs/install.md for a build without root." >&2
exit $status
