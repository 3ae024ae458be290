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

# For a script or makefile that evaluates LD_PRELOAD, and so replaces the token with nothing.
link . ../..
