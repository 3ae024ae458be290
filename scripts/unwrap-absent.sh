#!/bin/bash
# unwrap-absent.sh OBJECT COMPILER...: prints the options with which objcopy retires the object's entry points for
# functions that the compiler's static libc lacks. A program that calls one then fails to link, as it should.
set -eu -o pipefail
object=$1
shift
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# Only the linker knows which libc the compiler means.
"${NM:-nm}" -uj "$object" | sed -n 's/^__real_//p' | sort >"$work/wanted"
sed 's/^/-Wl,-u,/' "$work/wanted" >"$work/options"
echo 'int main(void) { return 0; }' | "$@" -static -x c - "@$work/options" -o "$work/program" 2>"$work/log" ||
    { cat "$work/log" >&2 && exit 1; }
"${NM:-nm}" -j --defined-only "$work/program" | sort -u | comm -23 "$work/wanted" - |
    sed 's/.*/--localize-symbol=__wrap_& --weaken-symbol=__real_&/'
