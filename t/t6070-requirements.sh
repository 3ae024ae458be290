#!/bin/bash
# The build on a machine that lacks things, for a user who may not install them.
. "$(dirname "$0")/lib.sh"

# A compiler that has the headers in ./include and no others.
unset WERROR
mkdir include
touch include/{stdio,liburing,lz4,jansson,sqlite3,xxhash,zstd}.h
bare=(BUILD="$PWD/out" CPPFLAGS="-nostdinc -I$PWD/include" LLHTTP_INCLUDE=/nonexistent MUSL_CC=no-musl-gcc)

# builds ARGUMENT...: the output goes to ./said.
builds() {
    make -s -C "$SOURCE" "$@" >said 2>&1
}

fails() {
    ! "$@"
}

check "missing optional parts stop nothing" builds "${bare[@]}" requirements
check "each has one line" holds "$(sed 's/^Skipping \([^,]*\),.*/\1/' said | paste -sd '|')" = \
    'iol top|iol-httpd|the libraries for musl'
builds "${bare[@]}" -n all
check "the rest is built" holds "$(grep -cE -- '-o [^ ]*/out/(bin/iold?|lib/libiol-shim.so)$' said)" -eq 3
check "and they are not" fails grep -E '/out/(musl/obj|bin/iol-top|bin/iol-httpd)' said
check "a warning does not stop a user's build" fails grep -e -Werror said
builds "${bare[@]}" -n all WERROR=1
check "but does stop a developer's" grep -q -e -Werror said

rm include/lz4.h
check "a missing requirement stops the build" fails builds "${bare[@]}" all
check "and names its packages" grep -F 'lz4.h (Debian: liblz4-dev; Fedora: lz4-devel; conda-forge: lz4-c)' said
check "before anything is compiled" holds ! -e out/obj
builds BUILD="$PWD/out" CC=no-such-cc all
check "so does a missing compiler" grep 'C compiler (no-such-cc).*Fedora: gcc' said

BUILD=x86_64-conda-linux-gnu builds -n clean
check "conda's BUILD variable is not ours" holds "$(cat said)" = 'rm -rf build'

if command -v dpkg-query >/dev/null; then
    mkdir tools
    printf '#!/bin/sh\necho 1000\n' >tools/id
    printf '#!/bin/sh\nexit 1\n' >tools/sudo
    chmod +x tools/*
    installs() {
        PATH=$PWD/tools:$PATH "$SOURCE/scripts/install-packages.sh" "$@" >said 2>&1
    }
    check "without root, missing packages stop nothing" installs dpkg iol-absent,dpkg iol-absent
    check "and only they are named" grep -x 'Installing: iol-absent' said
else
    skip "installing packages" "not Debian"
fi
done_testing
