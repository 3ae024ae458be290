#!/bin/bash
# The API as a programmer meets it: the header, the symbols, the manual and the examples.
. "$(dirname "$0")/lib.sh"

example=$BUILD/examples
declared=$(grep -oP '^\w.*\b\Kiol_\w+(?=\()' "$SOURCE/include/iol.h" | sort)

cat >user.c <<'END'
#include <iol.h>
int main(void)
{
    struct iol_agg *agg;
    return iol_agg_new(&agg) || iol_read(0, agg, 100) != 5 || iol_write(1, agg) != 5;
}
END
echoes() {
    "$@" -Wall -Wextra -Wpedantic -Werror -I"$BUILD/include" -o user &&
        holds "$(printf hello | LD_LIBRARY_PATH=$BUILD/lib ./user)" = hello
}
check "a C++ program uses the shared library" echoes c++ -std=c++11 -x c++ user.c -L"$BUILD/lib" -liol
check "a C99 program uses the static one" echoes cc -std=c99 user.c "$BUILD/lib/libiol.a"

symbols_are_right() {
    nm -D --defined-only "$BUILD/lib/libiol.so" | mawk '$2 != "A" { print $3 }' >exported
    holds "$(wc -l <<<"$declared")" -gt 40 && ! grep -vE '^iol_\w+@@IOL_[0-9.]+$' exported &&
        holds -z "$(cut -d@ -f1 exported | sort | comm -13 - <(echo "$declared"))" &&
        ! nm -g --defined-only "$BUILD/lib/libiol.a" | mawk 'NF == 3 && $3 !~ /^iol_/' | grep .
}
check "every call is exported, and every symbol has the prefix and a version" symbols_are_right
check "the library needs libc alone" \
    holds -z "$(readelf -d "$BUILD/lib/libiol.so" | grep NEEDED | grep -vE 'libc\.so|ld-linux')"

manual_is_whole() {
    local name
    holds -z "$(groff -man -t -ww -z "$SOURCE"/man/iol{,_agg,_read,_pool,_channel,_checksum}.3 2>&1)" || return
    for name in $declared; do
        grep -qE "^\.BI? .*\b$name\(" "$SOURCE"/man/*.3 || { echo "no synopsis has $name"; return 1; }
    done
}
check "the manual has every call, and formats without a warning" manual_is_whole

documented_program_works() {
    # shellcheck disable=SC2016 # backquotes of Markdown
    sed -n '/^## The zero-copy API$/,${/^```c$/,/^```$/{/^```$/q;/^```/!p}}' "$SOURCE/docs/api.md" >first.c &&
        cc -Wall -Werror first.c -I"$BUILD/include" "$BUILD/lib/libiol.a" -o first && ./first text >out &&
        { echo "-- text --"; cat text; } | cmp - out
}

make_text text 3000001
{ head -c 200000 /dev/zero | tr '\0' x; printf ' 77 \n\n\t77\r\nlast 77'; } >ragged
: >empty
check "the program in docs/api.md works" documented_program_works

like_the_originals() {
    local file
    for file in text ragged empty; do
        "$@" "$example/cat" $file $file | cmp - <(cat $file $file) &&
            "$@" "$example/grep" 77 $file | cmp - <(grep -aF 77 $file) &&
            holds "$("$@" "$example/wc" <$file)" = "$(wc <$file | xargs)" &&
            holds "$("$example/cat" $file | "$@" "$example/wc" -l)" = "$(wc -l <$file)" &&
            "$@" "$example/pipeline" "$example/cat" $file : "$example/grep" 77 : "$example/cat" |
            cmp - <(grep -aF 77 $file) || return
    done
}
check "cat, wc and grep give what the originals give, with no daemon" like_the_originals
start_daemon --cache-size 16M
iol warm text ragged >/dev/null
check "with one" raises channel_shared_bytes 3000001 like_the_originals
check "and under iol run" raises channel_shared_bytes 3000001 like_the_originals iol run --

shares_offset_with_shim() {
    # shellcheck disable=SC2016 # for the inner shell
    iol run -- sh -c '{ read -r line; echo "$line"; "$0"; cat; } <text' "$example/cat" | cmp - text
}
check "the API and the shim share an offset" raises api_read_shared_bytes 2000000 shares_offset_with_shim
check "the library's own tests pass under iol run" raises api_read_shared_bytes 5000000 \
    env IOL_UNDER_CHECKERS=1 iol run -- "$BUILD/t/t4010-read-write" .
check "with writes held back too" raises write_behind_calls 1 \
    env IOL_UNDER_CHECKERS=1 iol run --write behind -- "$BUILD/t/t4010-read-write" .
check "a missing file is named" refuses 'absent: No such file' "$example/cat" absent

done_testing
