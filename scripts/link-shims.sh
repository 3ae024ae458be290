#!/bin/sh
# link-shims.sh LIB MUSL_LIB: makes LIB/iol/preload, through which one LD_PRELOAD serves programs of both libcs.
# MUSL_LIB is relative to LIB.
#
# Each libc's loader dies on the other's shim, and a job may mix the two. So `iol run` preloads
# iol/preload/${PLATFORM}/libiol-shim.so: glibc's loader replaces the token, and musl's takes it as a directory's name.
set -eu
directory=$1/iol/preload

# link SUBDIRECTORY TARGET
link() {
    mkdir -p "$directory/$1"
    ln -sfn "$2/libiol-shim.so" "$directory/$1/libiol-shim.so"
}

for platform in x86_64 haswell xeon_phi; do
    link "$platform" ../../..
done
link "\${PLATFORM}" "../../../$2"

# stub BITS MACHINE FLAGS PLATFORM...: a loader for another processor finds an empty library, and has no complaint.
stub() {
    bits=$1 machine=$2 flags=$3
    shift 3
    for platform; do
        mkdir -p "$directory/$platform"
        "${0%/*}/empty-library.sh" "$bits" "$machine" "$flags" >"$directory/$platform/libiol-shim.so"
    done
}

stub 32 3 0 i586 i686
stub 32 40 $((5 << 24)) v7l v8l
stub 64 183 0 aarch64

# For a script or makefile that evaluates LD_PRELOAD, and so replaces the token with nothing.
link . ../..
