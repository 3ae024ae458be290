#!/bin/sh
# link-shims.sh LIB MUSL_LIB: makes LIB/iol/preload, through which one LD_PRELOAD serves programs of both libcs.
# MUSL_LIB is relative to LIB.
#
# Each libc's loader dies on the other's shim, and a job may mix the two. So `iol run` preloads
# iol/preload/${PLATFORM}/libiol-shim.so: glibc's loader replaces the token, and musl's takes it as a directory's name.
# The audit module is named in the same way, and musl's loader ignores it.
set -eu
directory=$1/iol/preload
own_machine=$(($(od -An -j18 -N2 -tu2 "$1/libiol-shim.so")))

# link SUBDIRECTORY TARGET [LIBRARY]
link() {
    mkdir -p "$directory/$1"
    ln -sfn "$2/${3-libiol-shim.so}" "$directory/$1/${3-libiol-shim.so}"
}

link "\${PLATFORM}" "../../../$2"

# serve BITS MACHINE FLAGS CODE PLATFORM...: a loader for another processor than the shim's finds an empty library, and
# has no complaint. It also finds an audit module that declines: CODE returns 0.
serve() {
    bits=$1 machine=$2 flags=$3 code=$4
    shift 4
    for platform; do
        if [ "$machine" = "$own_machine" ]; then
            link "$platform" ../../..
            link "$platform" ../../.. libiol-audit.so
            continue
        fi
        mkdir -p "$directory/$platform"
        "${0%/*}/empty-library.sh" "$bits" "$machine" "$flags" >"$directory/$platform/libiol-shim.so"
        "${0%/*}/empty-library.sh" "$bits" "$machine" "$flags" la_version "$code" >"$directory/$platform/libiol-audit.so"
    done
}

serve 64 62 0 0x00c3c031 x86_64 haswell xeon_phi         # xor %eax, %eax; ret
serve 32 3 0 0x00c3c031 i586 i686                        # the same
serve 32 40 $((5 << 24)) "0xe3a00000 0xe12fff1e" v7l v8l # mov r0, #0; bx lr
serve 64 183 0 "0x52800000 0xd65f03c0" aarch64           # mov w0, #0; ret

# For a script or makefile that evaluates LD_PRELOAD, and so replaces the token with nothing.
link . ../..
link . ../.. libiol-audit.so
