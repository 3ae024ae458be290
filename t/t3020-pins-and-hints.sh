#!/bin/bash
# iol pin, iol warm in a full cache, and posix_fadvise from unmodified programs.
. "$(dirname "$0")/lib.sh"
. "$SOURCE/t/managers.sh"
needs_a_device

make_files 48M big
make_files 8M a b c
start_daemon --cache-size 32M

check "pin brings a file in" iol pin a
check "ls says that it is pinned" holds "$(listed a .pinned)" = true
check "pinning twice costs nothing" iol pin a b
check "pins stop at half the cache" refuses "cannot pin 'c': pins may take half the cache, 16.* MiB" iol pin c
check "unpin" iol unpin b
scan big --policy lru
check "a pinned file outlasts a scan" cached_blocks_are a -eq 128
check "an unpinned one does not" cached_blocks_are b -eq 0
check "the pinned bytes are counted" counter_is pinned_file_bytes -eq $((8 << 20))
head -c 20M big >>a
make_cold a big
check "a pinned file that changes is read afresh" sh -c 'iol warm a && iol run -- cat a | cmp - a'
scan big --policy lru
check "and if it has outgrown the share, keeps only that" cached_blocks_are a -eq 256
iol evict a b big
check "evict ends a pin" counter_is pinned_file_bytes -eq 0
check "a missing file" refuses "'missing': No such file" iol pin missing

make_cold b c big
scan big
scan big
check "warm finds room in a cache that a loop has filled" iol warm b c
check "for all of the first file" cached_blocks_are b -eq 128
check "and all of the last" cached_blocks_are c -eq 128
iol evict b c big

advise() {
    holds "$(iol run -- advise-and-read "$@")" = 0 && eventually is_filled
}

make_cold b c big
check "WILLNEED is taken" raises hints 1 advise b willneed 65536 $((10 << 16)) 0
check "and brings the range in" cached_blocks_are b -eq 10
check "with no second copy" holds "$(fincore -bno RES b)" -eq 0
check "DONTNEED drops the whole blocks of a range" advise b dontneed 70000 $((4 << 16)) 0
check "and no others" cached_blocks_are b -eq 7
iol pin b
advise b dontneed 0 0 0
check "nor any that are pinned" cached_blocks_are b -eq 128
iol evict b

advise c random 0 0 3
check "RANDOM reads nothing ahead" cached_blocks_are c -eq 3
iol evict c
advise c normal 0 0 3
check "NORMAL does" cached_blocks_are c -gt 3
iol evict c

iol policy set '*' lru
scan c
iol policy clear '*'
advise big noreuse 0 0 768
check "NOREUSE makes a file the first to go" terms_are big "default read-once -1"
check "so its scan flushes nothing" cached_blocks_are c -eq 128
iol run --admit all -- head -c 1 big >/dev/null
check "until another process reads it" terms_are big "default auto 0"

for arguments in "c unknown 0 0" "c willneed 0 -1" "c willneed -1 0" "c dontneed 9999999999 0" ". willneed 0 0" \
    "missing willneed 0 0"; do
    check "the result is the kernel's: $arguments" same "advise-and-read $arguments 0"
done
check "and for a pipe" same "echo | advise-and-read /dev/stdin willneed 0 0 0"

done_testing
