#!/bin/bash
# With the default admission, the cache takes only what repays it, and a process attaches only when that would.
# shellcheck disable=SC2016 # the scripts are for other shells
. "$(dirname "$0")/lib.sh"

resident() {
    iol ls --json "$@" | jq '[.files[].resident_bytes] | add // 0'
}

resident_is() {
    holds "$(resident "$1")" "$2" "$3"
}

# attaches N COMMAND...: exactly that many processes attach.
attaches() {
    local before
    before=$(counter clients_seen) && "${@:2}" && counter_is clients_seen -eq $((before + $1))
}

thrice() {
    same "$1" && same "$1" && same "$1"
}

make_text text 20M
make_text lines 100K
mkdir tree
head -c 1500K text | split -b 5000 - tree/
cp text pages
LINES='n=0; while read -r x; do n=$((n + 1)); done <lines; echo $n'
RANDOM_READS="$BUILD/workloads/pread-loop pages 4096 20000"

start_daemon --cache-size 128M
check "a tree that the page cache holds is left there" attaches 0 thrice 'grep -rc line tree; tar cf - tree | cksum'
check "so are large reads" attaches 0 thrice 'cat text | cksum; wc -l text'
check "and peeks" attaches 0 thrice 'head -c10 text; head -n1 text; read -r x <text; echo $x'
check "and what a program writes" attaches 0 thrice 'dd if=text of=copy bs=64k count=20 status=none; cksum copy'
check "nothing was copied" counter_is cache_bytes -eq 0

check "one pass in small reads is left to the kernel" attaches 0 same 'sed -n \$p text'
check "the second is admitted" attaches 1 same 'sed -n \$p text'
check "and later ones hit" eventually raises hit_bytes $((15 << 20)) same 'sed -n \$p text'
check "but a peek at the cached file does not attach" attaches 0 same 'head -n100 text'
check "reads of one byte earn their place" eventually raises hit_calls 100000 same "$LINES"
check "and so do random ones" eventually raises hit_calls 15000 same "$RANDOM_READS"

MIXED='open F, "+<", "copy"; for (1..20000) { sysseek F, $_ * 37 % 300 * 4096, 0; sysread F, $b, 100; $s += unpack "%32C*", $b;
    syswrite F, "x" unless $_ % 1000 } print $s'
check "reads between writes earn nothing" attaches 0 iol run -- perl -e "$MIXED"

start_daemon --cache-size 128M
iol warm text tree
check "warmed data is hit from its first byte" raises hit_bytes $((20 << 20)) same 'wc -l text'
check "also in a pipeline" raises hit_bytes $((20 << 20)) same 'cat text | cksum'
check "and in small files" raises hit_bytes $((1500 << 10)) same 'grep -rc line tree'
PEEKS='for i in $(seq 30); do head -c10 text; done'
check "a job's later peeks do not attach" attaches 8 same "$PEEKS"
check "though its long reads do" raises hit_bytes $((19 << 20)) same "$PEEKS; cksum text"
check "files that are not warmed stay with the kernel" attaches 0 same 'cksum pages'
iol pin pages
check "pinned data is hit" raises hit_bytes $((20 << 20)) same 'cksum pages'
iol unpin pages && iol evict pages text
check "evicted data is forgotten" attaches 0 same 'cksum pages text'

THREADED='
import os, threading
threading.Thread(target=lambda: 0).start()
fd, total = os.open("lines", os.O_RDONLY), 0
while byte := os.read(fd, 1): total = (total * 31 + byte[0]) % 1000003
print(total, os.lseek(fd, 0, os.SEEK_CUR))'
hits_without_system_calls() {
    iol run -- strace -fo calls /usr/bin/python3 -c "$THREADED" >ours && /usr/bin/python3 -c "$THREADED" | cmp - ours &&
        holds "$(wc -l <calls)" -lt 5000
}
check "a process with threads takes its offset back when it is admitted" \
    eventually raises hit_calls 100000 hits_without_system_calls

for option in '--policy lru' '--manager m' '--trace trace' --report=report.json '--admit all'; do
    iol evict text
    # shellcheck disable=SC2086 # an option and its value
    iol run $option -- cksum text >/dev/null
    check "$option admits everything" eventually resident_is text -eq $((20 << 20))
done
check "another admission is refused" refuses 'neither' iol run --admit some -- true

iol evict text
iol policy set "$PWD/pa*" mru >/dev/null
check "a rule admits its files" attaches 1 same 'cksum pages'
check "and no others" attaches 0 same 'cksum text'
iol policy clear "$PWD/pa*" >/dev/null

# What the device gives is only the daemon's to count where the page cache can be emptied.
start_daemon --cache-size 14M
make_cold text
if [ "$(fincore -nbo RES text)" -eq 0 ]; then
    check "a peek at a cold file does not attach" attaches 0 iol run -- head -n1 text
    make_cold text
    check "a scan of it goes through the cache" raises device_bytes $((19 << 20)) iol run -- sed -n '$p' text
    check "and not through the page cache" holds "$(fincore -nbo RES text)" -lt $((1 << 20))
    for _ in 1 2 3; do iol run -- cksum text >/dev/null; done
    before=$(counter device_bytes)
    iol run -- cksum text >/dev/null
    check "a loop over more than the cache keeps its share" counter_is device_bytes -lt $((before + (12 << 20)))

    start_daemon --cache-size 14M
    # Written a page at a time, since the kernel keeps a large folio whole.
    dd if=text of=holed bs="$(getconf PAGESIZE)" status=none && sync holed
    dd if=holed bs="$(getconf PAGESIZE)" skip=1 count=1 iflag=nocache of=/dev/null status=none
    check "a warm file can lose one page" holds "$(fincore -nbo RES holed)" -lt $((20 << 20))
    check "and is still left to the page cache" attaches 0 iol run -- cksum holed

    start_daemon --cache-size 14M
    cold_epoch() { make_cold tree/* && iol run -- sh -c 'cat tree/* | cksum'; }
    cold_epoch >/dev/null
    check "small files that are cold once are left to the page cache" counter_is cache_bytes -eq 0
    cold_epoch >/dev/null
    check "those that it does not keep are cached" raises hit_bytes $((1 << 20)) cold_epoch
else
    skip "cold files" "the page cache cannot be emptied on this filesystem"
fi

start_daemon --cache-size 16M
WRITER='open F, ">", "log"; syswrite F, "x" for 1..1000; open G, ">", "written"; close G; select undef, undef, undef, 0.01 until -e "done"'
READER='open F, "<", "lines"; sysread F, $b, 1; open G, ">", "ready"; close G; select undef, undef, undef, 0.001 until -e "written";
    open F, "<", "log"; print sysread F, $b, 4096'
reads_held_back_writes() {
    iol run -- perl -e "$READER" >got &
    local reader=$!
    eventually test -e ready || return
    iol run --write behind -- perl -e "$WRITER" &
    wait $reader
    touch "done"
    wait
    holds "$(cat got)" -eq 1000
}
check "a reader that has not attached sees writes that are held back" raises write_behind_calls 1 reads_held_back_writes

: >"$IOL_DIR/short" && mv "$IOL_DIR/short" "$IOL_DIR"/bulletin-*
check "a damaged bulletin harms no reader" holds "$(LD_PRELOAD=$SHIM cksum text)" = "$(cksum text)"
check "and ends the daemon" eventually sh -c '! iol daemon status'
done_testing
