#!/bin/bash
# Run by `make dist`: builds in the conda environment, against glibc 2.28, and packs that with the libraries it needs.
set -eu -o pipefail
umask 022
: "${VERSION:?}" "${BUILD:?}" "${DIST_ENV:?}"

OLDEST_GLIBC=2.28
CARRIED=lib/iol/carried
name=iol-$VERSION-$(uname -m)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
root=$work/$name
notice=$root/share/doc/iol/licences/README

refuse() {
    echo "dist: $*" >&2
    exit 1
}

# The static libraries of iol-cc suit only the libc that they were built with, so they stay out.
build_and_stage() {
    env -u CFLAGS -u CPPFLAGS -u LDFLAGS -u MAKEFLAGS make -s -j"$(nproc)" BUILD="$BUILD/dist" CC=gcc \
        WITHOUT='llhttp static' PREFIX="/$name" DESTDIR="$work" install >/dev/null
    rm -rf "$root"/lib/iol/{manifest,musl/libstdio-iol.*} "$root/share/systemd" "$root/share/man/man1/iol-httpd.1"
}

# fact PACKAGE KEY: from conda's record of it.
fact() {
    sed -n "s/^ *\"$2\": \"\(.*\)\",\?\$/\1/p" "$DIST_ENV/conda-meta/$1"-[0-9]*.json | head -n 1
}

# carry PACKAGE [LIBRARY...]: from the package as it came, since the environment's copies have its path written in.
carry() {
    local package=$1 from library
    from=$(fact "$package" extracted_package_dir)
    shift
    [ -d "$from/info" ] || refuse "conda's cache no longer has $package; remove $DIST_ENV"
    for library; do
        install -D -m 644 "$from/lib/$library" "$root/$CARRIED/$library"
    done
    echo "$package $(fact "$package" version) ($(fact "$package" license)): ${*:-compiled in}" >>"$notice"
    if [ -d "$from/info/licenses" ]; then
        cp -r "$from/info/licenses" "${notice%/*}/$package"
    elif [ "$package" != libsqlite ]; then
        refuse "$package comes without its licence"
    fi
}

elf_files() {
    find "$root/bin" "$root/lib" "$root/lib/iol/musl" -maxdepth 1 -type f ! -name '*.a' -exec grep -l $'^\177ELF' {} + 2>/dev/null
}

# The tools get an RPATH, which a module's or conda's LD_LIBRARY_PATH cannot override. The libraries need only glibc.
relocate() {
    local file
    strip --strip-debug "$root"/lib/*.a
    for file in $(elf_files); do
        strip --strip-debug "$file"
        case $file in
        "$root"/bin/*) patchelf --force-rpath --set-rpath "\$ORIGIN/../$CARRIED" "$file" ;;
        # Removing it alone would leave its text in the file.
        *) patchelf --force-rpath --set-rpath '' "$file" && patchelf --remove-rpath "$file" ;;
        esac
    done
}

verify() {
    local file needed newest
    for file in $(elf_files) "$root/$CARRIED"/*; do
        for needed in $(patchelf --print-needed "$file"); do
            [[ $needed =~ ^(lib(c|m|dl|rt|pthread)\.so|ld-linux) ]] || [ -f "$root/$CARRIED/$needed" ] ||
                refuse "${file##*/} needs $needed, which is not carried"
        done
        newest=$({ echo $OLDEST_GLIBC && readelf -V "$file" | sed -n 's/.*Name: GLIBC_\([^ ]*\).*/\1/p'; } | sort -V | tail -n 1)
        [ "$newest" = $OLDEST_GLIBC ] || refuse "${file##*/} needs glibc $newest"
    done
}

scripts/conda-environment.sh packaging/environment.yml "$DIST_ENV"
PATH=$DIST_ENV/bin:$PATH
build_and_stage
mkdir "${notice%/*}"
printf '%s\n\n' "IO-Lite's licence is in ../COPYING. It carries these, as conda-forge built them. SQLite is in the public domain." >"$notice"
carry jansson libjansson.so.4
carry liburing liburing.so.2
carry lz4-c liblz4.so.1
carry libsqlite libsqlite3.so.0
carry ncurses libncursesw.so.6 libtinfow.so.6
carry zstd libzstd.so.1
carry xxhash
relocate
verify
tar -C "$work" --sort=name --owner=0 --group=0 --numeric-owner -czf "$BUILD/$name.tar.gz" "$name"
echo "Built $BUILD/$name.tar.gz"
