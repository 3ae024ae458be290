#!/bin/bash
# iol-cc, -lstdio-iol, the fortified functions, the counters and the extensions of stdio-iol.h.
. "$(dirname "$0")/lib.sh"
# These programs read too little to earn the cache.
export IOL_ADMIT=all

make_text f 300000
lines=$(grep -c '' f)
cat >count.c <<'END'
#include <stdio.h>
#include <stdlib.h>
int main(int argc, char **argv)
{
    char line[100];
    long lines = 0, size = argc > 2 ? atol(argv[2]) : 100;
    FILE *file = fopen(argv[1], "r");
    while (fgets(line, size, file))
        lines++;
    fseek(file, 5, SEEK_SET);
    printf("%ld %zu\n", lines, fread(line, 1, size, file));
    return fclose(file);
}
END
cat >scan.c <<'END'
#include <stdio.h>
int main(void)
{
    int number = 0;
    return scanf("line %d", &number) != 1 || number != 1;
}
END
cat >borrow.c <<'END'
#include <errno.h>
#include <stdio-iol.h>
#include <string.h>
int main(int argc, char **argv)
{
    FILE *file = argc > 2 ? fopen(argv[2], "r") : stdin;
    struct iol_loan loan = {0};
    ssize_t length;
    if (iol_borrow_block(file, 0, &loan) != -1 || errno != EINVAL)
        return 3;
    for (int turn = 0;; turn++) {
        int by_line = argv[1][0] == 'l' || (argv[1][0] == 'm' && turn % 2);
        length = by_line ? iol_borrow_line(file, '\n', &loan) : iol_borrow_block(file, 3000, &loan);
        if (length <= 0)
            break;
        if (by_line ? memchr(loan.data, '\n', length - 1) || !(loan.data[length - 1] == '\n' || feof(file))
                    : length > 3000)
            return 4;
        fwrite(loan.data, 1, loan.length, stdout);
        if (argv[1][0] == 'm')
            ungetc(getc(file), file);
    }
    iol_loan_free(&loan);
    return length < 0 ? 5 : 0;
}
END
start_daemon --cache-size 128M
iol warm f >/dev/null

# counts COMMAND...: the program is right, and saw the whole file in place.
counts() {
    raises stdio_window_bytes 300000 "$@" f >got && holds "$(cat got)" = "$lines 100"
}

# links COMMAND...
links() {
    rm -f count && holds -z "$("$@" -o count 2>&1)" && counts ./count
}

is_static() {
    ! readelf -l count | grep INTERP
}

cc -O2 -c count.c
check "iol-cc links an unchanged object file" links iol-cc count.o
check "under iol run it counts each byte once" holds "$(before=$(counter stdio_bytes) && iol run -- ./count f >got &&
    echo $((($(counter stdio_bytes) - before) / 100000)))" -eq 3
check "cc -lstdio-iol" links cc count.o -L"$BUILD/lib" -lstdio-iol -Wl,-rpath,"$BUILD/lib"
check "cc with the archive" links cc count.o -L"$BUILD/lib" -Wl,-Bstatic -lstdio-iol -Wl,-Bdynamic
check "the same without PIE" links cc -no-pie count.o "$BUILD/lib/libstdio-iol.a"
check "iol-cc -static" links iol-cc -static count.o
check "is static" is_static
check "iol run has no complaint about it" holds "$(iol run -- ./count f 2>&1)" = "$lines 100"
check "iol-cc -static-pie" links iol-cc -static-pie count.o
check "iol-cc --musl" links iol-cc --musl count.c
check "is static too" is_static
check "nor about that" holds "$(iol run -- ./count f 2>&1)" = "$lines 100"
check "iol-cc --musl -c only compiles" iol-cc --musl -Werror -c count.c -o musl.o
check "and its object file links" links iol-cc musl.o --musl

plain_static_link() {
    ! cc -static count.o -L"$BUILD/lib" -lstdio-iol -o count 2>errors && grep iol-cc errors
}
check "cc -static fails and points to iol-cc" plain_static_link

keeps_own_getline() {
    echo 'int getline(void) { return 7; }' >own.c && echo 'int getline(void); int main(void) { return getline(); }' >main.c &&
        "$@" main.c own.c -o own && holds "$(./own; echo $?)" -eq 7
}
check "a program keeps a getline of its own" keeps_own_getline iol-cc
check "linked statically too" keeps_own_getline iol-cc -static
check "and on musl" keeps_own_getline iol-cc --musl
check "with the archive too" keeps_own_getline cc -Wl,--whole-archive "$BUILD/lib/libstdio-iol.a" -Wl,--no-whole-archive

# Such a copy would see the streams, and none of the descriptor calls.
only_a_library_needs_it() {
    echo 'int unused;' >library.c && iol-cc -shared -fPIC library.c -o library.so &&
        cc count.o -Wl,--no-as-needed "$PWD/library.so" -o count &&
        holds "$(before=$(counter stdio_bytes) && ./count f && echo $(($(counter stdio_bytes) - before)))" = "$lines 100"$'\n'0
}
check "a copy behind libc leaves the streams alone" only_a_library_needs_it

only_scans() {
    iol-cc "$@" scan.c -o scan && raises stdio_bytes 1 ./scan <f
}
check "a program that only calls scanf uses the cache" only_scans
check "so it does on musl" only_scans --musl

moved() {
    mkdir -p "a, b/"{bin,lib/iol} links && cp "$BUILD/bin/iol-cc" "a, b/bin" && cp "$BUILD"/lib/libstdio* "a, b/lib" &&
        cp -r "$BUILD/musl/lib" "a, b/lib/iol/musl" && ln -s "../a, b/bin/iol-cc" links &&
        links links/iol-cc count.o && ldd count | grep "a, b/lib" && links links/iol-cc --musl musl.o
}
check "iol-cc finds its libraries beside itself, through a link" moved
rm "a, b/lib/libstdio-iol.so"
check "a missing library is named" refuses "libstdio-iol.so is missing" links/iol-cc count.o
check "so is a missing compiler" refuses "cannot find the compiler no-cc" env IOL_CC=no-cc iol-cc count.o
check "no arguments" refuses "no input files" iol-cc
check "--musl makes no shared library" refuses "cannot make a shared library" iol-cc --musl -shared count.c
check "iol-cc -v links nothing" iol-cc -v

check "fortified calls" links iol-cc -O2 -D_FORTIFY_SOURCE=2 count.c
check "are the library's" holds "$(nm -D count | grep -cE ' U __(fgets|fread)_chk$')" -eq 2
check "and still catch an overflow" holds "$(./count f 101 2>&1 | grep -c 'buffer overflow')" -eq 1

counted() {
    local before after
    before=$(iol stat --json) && ./count f && after=$(iol stat --json) &&
        holds "$(jq -nr "[($after, $before) | [.stdio_calls, .stdio_seeks, .stdio_fallbacks]] | transpose |
            map(.[0] - .[1]) | @csv")" = "$((lines + 2)),1,0"
}
check "calls, seeks and fallbacks are counted" counted

# borrows HOW FILE [RUNNER...]
borrows() {
    "${@:3}" ./borrow "$1" "$2" >got && cmp "$2" got
}

borrows_from_a_pipe() {
    head -c 100000 f | ./borrow mixed >got && head -c 100000 f | cmp - got
}

{ head -c 70000 /dev/zero; echo; echo; printf 'no newline'; } >odd
: >nothing
for libc in glibc musl; do
    if [ "$libc" = musl ]; then iol-cc --musl borrow.c -o borrow; else iol-cc borrow.c -o borrow; fi
    for how in lines blocks mixed; do
        check "$libc: borrowing $how" raises stdio_window_bytes 290000 borrows "$how" f
    done
    check "$libc: long, empty and unended lines" borrows lines odd
    check "$libc: an empty file" borrows lines nothing
    check "$libc: a pipe" borrows_from_a_pipe
    check "$libc: under iol run" raises stdio_window_bytes 290000 borrows mixed f iol run --
    check "$libc: with an unknown layout" borrows mixed f env IOL_FAULTS=stdio-layout
    check "$libc: a read error is not the end of the file" holds "$(./borrow lines .; echo $?)" -eq 5
done

exports_only_entry_points() {
    nm -g --defined-only "$BUILD"/lib/libstdio-iol{.so,.a} | grep -o ' iol_.*' | sort -u | xargs >got
    holds "$(cat got)" = "iol_borrow_block iol_borrow_line iol_interposer iol_loaded_copies iol_loan_free iol_stood_down"
}
check "the libraries keep their inner names to themselves" exports_only_entry_points

done_testing
