#!/bin/bash
# Unmodified stdio programs print the same, and the cache serves them.
. "$(dirname "$0")/lib.sh"

make_text f 300000
sed 's/line/línea €/' f >accents
cat >lines.cc <<'END'
#include <fstream>
#include <iostream>
#include <string>
int main(int, char **argv)
{
    std::ifstream in(argv[1]);
    in.seekg(5);
    for (std::string line; std::getline(in, line);)
        std::cout << line.size() << line << '\n';
}
END
c++ lines.cc -o lines
start_daemon --cache-size 128M
iol warm f accents >/dev/null

all_hits() {
    raises hit_bytes 299000 same "$1"
}

# A stream has a window only if its file is admitted from the first read.
in_place() {
    IOL_ADMIT=all raises stdio_window_bytes 300000 all_hits "$1"
}

check "sed" in_place "sed -n '/7 of/p' f"
check "cut" in_place "cut -d' ' -f2 f"
check "uniq" in_place "uniq -w 7 f"
check "uniq into a file" in_place "uniq -w 7 f out && cksum <out"
check "paste" in_place "paste f accents"
check "sort" all_hits "sort -r f"
check "md5sum" all_hits "md5sum f"
check "cksum" all_hits "cksum f"
check "od" all_hits "od -c f"
check "od with a skip and a limit" same_with_hits "od -j 70000 -N 100 -c f"
check "rev in a UTF-8 locale" all_hits "LC_ALL=C.UTF-8 rev accents"
check "a C++ ifstream" all_hits "./lines f"
check "a redirected stdin" all_hits "sed -n '\$p' <f"
check "sed leaves the rest to cat" same_with_hits "{ sed 1q; cat; } <f"
check "and that is the whole file" cmp f <(iol run -- sh -c '{ sed 1q; cat; } <f')
check "a shell, sed and head share one offset" same_with_hits "{ read x; sed 700q; head -n 1; sed 2q; } <f"
check "a pipe" same "cat f | sed -n 9000p"
check "a file in /proc" same "sed -n 1p /proc/self/status"
check "a directory" same_failure "Is a directory" "sed p .; cut -c1 ."
check "a full device" same_failure "No space left" "sed p f >/dev/full"
check "sed -i" same "cp f g; sed -n 1p g; sed -i s/line/LINE/ g; sed -n '1p;\$p' g"
check "stdbuf" all_hits "stdbuf -i 16K -oL cut -c 1-9 f"

reported() {
    iol run --report=job.json -- uniq f out &&
        holds "$(jq -r '.files[] | select(.name | endswith("/f")) |
            [.stdio_bytes, .copies_avoided, .hit_bytes, .stdio_fallbacks] | @csv' job.json)" = 300000,300000,300000,0 &&
        holds "$(jq '.files[] | select(.name | endswith("/out")) | .write_bytes' job.json)" -eq "$(wc -c <out)" &&
        iol run --report=job.json -- sed -n "\$p" f &&
        holds "$(jq '.files[] | select(.name | endswith("/f")) | .stdio_calls' job.json)" -ge "$(wc -l <f)"
}
check "a job's report has each file's stream reads and writes" reported

unknown_layout() {
    local before
    before=$(counter stdio_bytes)
    IOL_FAULTS=stdio-layout raises stdio_unknown_layout 1 same "sed -n 9000p f; { sed 1q; cat; } <f" &&
        counter_is stdio_bytes -eq "$before" && iol stat | grep -i 'layout'
}
check "an unknown layout leaves stdio alone, and iol stat says so" unknown_layout

done_testing
