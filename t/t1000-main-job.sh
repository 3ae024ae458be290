#!/bin/bash
# Unmodified programs are served from the cache, and the commands around that.
# shellcheck disable=SC2016 # the scripts are for other shells
. "$(dirname "$0")/lib.sh"

resident() {
    iol ls --json "$@" | jq '[.files[].resident_bytes] | add // 0'
}

resident_is() {
    holds "$(resident "$1")" -eq "$2"
}

make_text text 8M
mkdir -p tree/deep
for size in 1 4096 4097 30000 65536 65537; do make_text "tree/deep/$size" $size; done
: >tree/empty
mkfifo tree/fifo
sqlite3 db "CREATE TABLE t AS SELECT value AS k, printf('%.200c', 'x') AS v FROM generate_series(1, 20000)"

IOL_ADMIT=all check "a bare preload is silent without a daemon" \
    holds "$(LD_PRELOAD=$SHIM wc -c text 2>&1)" = "8388608 text"
check "status says that none runs" holds "$(iol daemon status >/dev/null; echo $?)" -eq 3
check "iol run starts one" iol run -- true
check "which status then finds" iol daemon status

start_daemon --cache-size 64M
check "stat has the promised keys" sh -c 'iol stat --json |
    jq -e "[.pid, .cache_bytes, .hit_bytes, .miss_bytes, .device_bytes] | all(type == \"number\")"'
check "and the limit" counter_is cache_limit_bytes -eq $((64 << 20))
check "it names the mechanisms" holds "$(iol stat | grep -cE '^  (huge_pages|doorbell|io_uring) +o(n|ff)')" -eq 3

check "warm takes files and directories" iol warm text tree db
check "ls shows a whole file" resident_is text $((8 << 20))
check "and a directory" resident_is tree $((1 + 4096 + 4097 + 30000 + 65536 + 65537))
check "small files do not cost a block each" counter_is cache_bytes -lt $(($(resident) + (96 << 10)))

check "wc is served whole" raises hit_bytes $((8 << 20)) same 'wc -l text'
check "with no miss" counter_is miss_bytes -lt 65536
# Without huge pages, reads as large as cat's stay with the kernel.
check "files of every size class" raises hit_bytes "$(resident tree)" same 'cat tree/deep/* tree/empty | cksum
    for file in tree/deep/* tree/empty; do dd if=$file bs=4K status=none; done | cksum'
check "sqlite3" raises hit_bytes 4000000 same 'sqlite3 db "SELECT count(*), sum(k * length(v)) FROM t"'
check "and again, after it has closed the file for writing" \
    raises hit_bytes 4000000 same 'sqlite3 db "SELECT max(v) FROM t"'
check "mawk" raises hit_bytes $((8 << 20)) same 'mawk "END { print NR }" text'
check "dash" raises hit_calls 30000 same 'n=0; while read -r x; do n=$((n + 1)); done <tree/deep/30000; echo $n'

no_system_calls() {
    iol run -- strace -o calls "$BUILD/workloads/pread-loop" text 4096 100000 && holds "$(wc -l <calls)" -lt 200
}
check "100,000 hits make no system call" raises hit_calls 100000 no_system_calls

check "evict drops a directory" iol evict tree
check "from the cache" resident_is tree 0
check "and leaves the rest" resident_is text $((8 << 20))

iol evict text
IOL_ADMIT=all check "data in the page cache is read from there" raises fallback_page_cache 1 same 'wc -l text'
check "while the daemon copies it" eventually resident_is text $((8 << 20))

check "a writer reads its own writes" same_with_hits 'cp text mine; iol warm mine; exec 3<>mine 4<mine
    read -r x <&4; printf "ABCDEFGHIJKLMNOPQRSTUVWXYZ\n" >&3; read -r y <&4; echo "$x/$y"'
check "pipes, devices and /proc pass through" same 'echo a | cat; head -c3 /dev/zero | od; head -n1 /proc/version'

check "the exit status is passed on" holds "$(iol run -- sh -c 'exit 7'; echo $?)" -eq 7
check "also past a report" holds "$(iol run --report -- sh -c 'exit 7' 2>/dev/null; echo $?)" -eq 7
check "an existing LD_PRELOAD is kept" \
    holds "$(LD_PRELOAD=libm.so.6 iol run -- iol run -- printenv LD_PRELOAD | grep -cE '^libm.so.6:[^:]+$')" -eq 1
IOL_ADMIT=all check "a relative IOL_DIR survives a change of directory" \
    raises hit_bytes 1 env IOL_DIR=iol iol run -- sh -c 'cd tree && wc -l ../text'

passes_signal() {
    rm -f started
    iol run "$@" -- sh -c 'trap "exit 9" TERM; touch started; while :; do sleep 0.05; done' &
    eventually test -e started && kill $!
    wait $!
    holds $? -eq 9
}
check "signals are passed on" passes_signal
check "also past a report" passes_signal --report
check "and so is death by one" \
    perl -e 'system "iol", "run", "--report", "--", "sh", "-c", q(kill -USR1 $$); exit(($? & 127) != 10)'

is_gone() {
    ! kill -0 "$1" 2>/dev/null || grep -q ') Z' "/proc/$1/stat"
}
start_daemon --cache-size 4M --idle-exit 1
check "an idle daemon leaves" eventually is_gone "$daemon_pid"
start_daemon --cache-size 4M
rm -r "$IOL_DIR"
check "and so does one whose directory is removed" eventually is_gone "$daemon_pid"

start_together() {
    local i
    for i in 1 2 3 4 5 6; do iol run -- iol stat --json | jq .pid >"pid$i" & done
    wait
    holds "$(sort -u pid? | wc -l)" -eq 1 && test -s pid1
}
check "jobs that start together share one daemon" start_together
done_testing
