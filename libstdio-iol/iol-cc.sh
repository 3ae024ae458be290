#!/bin/sh
# iol-cc [--musl] ARGUMENT...: the C compiler, linking against iol stdio. See iol-cc(1).
set -eu

refuse() {
    echo "iol-cc: $*" >&2
    exit 1
}

usage() {
    cat <<'END'
usage: iol-cc [--musl] COMPILER_ARGUMENT...

Compiles as cc does, and links against iol stdio.

  --musl    use musl, and link statically
  -static   link statically on glibc

IOL_CC names another compiler, such as clang or c++.
END
}

# library_directory FILE DIRECTORY...: sets `libraries` to the first directory that has the file.
library_directory() {
    wanted=$1
    shift
    for libraries; do
        [ ! -f "$libraries/$wanted" ] || return 0
    done
    refuse "$1/$wanted is missing"
}

# spare_own_functions WRAP_OPTIONS MAP: --wrap would also divert the calls of a function that the program defines for
# itself, such as a getline with other parameters. Prints the options without those; fails if there are none.
spare_own_functions() {
    awk -F '[ =]+' 'NR == FNR { wrapped[$2] = $0; next }
        /^[^ ]/ && $1 in wrapped && !/\/libc\.a\(/ { wrapped[$1] = "-Wl,--defsym=__real_" $1 "=" $1; found = 1 }
        END { for (name in wrapped) print wrapped[name]; exit !found }' "$1" "$2"
}

[ $# -gt 0 ] || refuse "no input files; try iol-cc --help"
prefix=$(dirname "$(dirname "$(readlink -f "$0")")")
musl=false static=false shared=false links=true has_input=false
for argument; do
    shift
    case $argument in
    --help) usage && exit ;;
    --musl) musl=true && continue ;;
    -static | --static | -static-pie) static=true ;;
    -shared) shared=true ;;
    -c | -S | -E | -M | -MM | -r | -fsyntax-only) links=false ;;
    - | [!-]*) has_input=true ;;
    esac
    set -- "$@" "$argument"
done

if $musl; then compiler=${IOL_CC:-musl-gcc}; else compiler=${IOL_CC:-cc}; fi
command -v "$compiler" >/dev/null ||
    refuse "cannot find the compiler $compiler$(if $musl; then echo "; Debian has it in musl-tools"; fi)"

# Last in the search, since under a prefix such as /usr the same directory holds glibc's headers.
set -- "$@" -idirafter "$prefix/include"
if ! $links || ! $has_input; then
    exec "$compiler" "$@"
fi

# The library comes first and is kept even if no symbol needs it: a program that only calls scanf uses it too.
if $musl; then
    ! $shared || refuse "--musl links statically, so it cannot make a shared library"
    library_directory libstdio-iol.a "$prefix/musl/lib" "$prefix/lib/iol/musl/lib" "$prefix/lib/iol/musl"
    archive=$libraries/libstdio-iol.a
    set -- -static "$@"
elif $static; then
    library_directory libstdio-iol-wrap.a "$prefix/lib"
    archive=$libraries/libstdio-iol-wrap.a
else
    library_directory libstdio-iol.so "$prefix/lib"
    exec "$compiler" -Wl,--push-state,--no-as-needed -Xlinker "$libraries/libstdio-iol.so" -Wl,--pop-state \
        -Xlinker -rpath -Xlinker "$libraries" "$@"
fi

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
trap 'exit 1' INT TERM
set -- -Wl,--whole-archive -Xlinker "$archive" -Wl,--no-whole-archive "$@"
"$compiler" "@$libraries/libstdio-iol.wrap" -Wl,--cref -Xlinker -Map -Xlinker "$work/map" "$@"
if [ -f "$work/map" ] && spare_own_functions "$libraries/libstdio-iol.wrap" "$work/map" >"$work/wrap"; then
    "$compiler" "@$work/wrap" -w "$@"
fi
