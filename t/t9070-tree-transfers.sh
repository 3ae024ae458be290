#!/bin/bash
# What a stable tree's first run costs the server: a file comes once, and only as far as it is read.
. "$(dirname "$0")/lib-stable.sh"

FILES=24
FILE_BYTES=$((1 << 20))

use_slow_mount || skip_all "sshfs cannot mount here"
mkdir "$EXPORT/set"
make_text all $((FILES * FILE_BYTES))
split -b $FILE_BYTES --additional-suffix=.wav all "$EXPORT/set/"
truncate -s 12M "$EXPORT"/set/{1..6}.tar
find "$EXPORT" -exec touch -d yesterday {} +

# transfers MOST_FILES SCRIPT: the script prints what it does at the server, for at most that many files' bytes.
transfers() {
    local before
    before=$("$SLOW_MOUNT" count "$MOUNT" bytes_read)
    holds "$(cd "$MOUNT/set" && job sh -c "$2")" = "$(cd "$EXPORT/set" && sh -c "$2")" &&
        eventually stat_shows '.filling | not' &&
        holds $(("$("$SLOW_MOUNT" count "$MOUNT" bytes_read)" - before)) -le $(($1 * FILE_BYTES))
}

# shellcheck disable=SC2016 # for another shell
for script in 'cat *.wav | cksum' 'for f in *.wav; do dd if=$f bs=1M status=none; done | cksum' 'sed -n \$p *.wav'; do
    start_with_empty_store
    check "files of medium size come once: $script" transfers $((FILES + 4)) "$script"
    check "and then from the store" raises store_opens $FILES transfers 0 "$script"
done

start_with_empty_store
HEADS='head -qc 128K *.wav | cksum'
check "files of which only the start is read are not fetched" leaves store_fetches transfers $((FILES * 2 / 3)) "$HEADS"
check "but that part is cached" eventually raises hit_bytes $((FILES << 16)) transfers $((FILES * 2 / 3)) "$HEADS"
echo changed | dd of="$EXPORT/set/aa.wav" conv=notrunc status=none
check "and a change to it at the server is seen by the next job" transfers $((FILES * 2 / 3)) "$HEADS"

start_with_empty_store
check "nor are all large files of which a little is read" transfers 30 'head -qc 512K *.tar | cksum'
check "only that little is stored" counter_is store_bytes -eq $((6 << 19))
check "until they are read on" raises store_fetches 6 transfers 84 'cat *.tar | cksum'

start_with_empty_store
# shellcheck disable=SC2016 # for another shell
check "nor when each has a process of its own" transfers 30 'for f in *.tar; do head -c 512K $f; done | cksum'
check "of which again only that is stored" counter_is store_bytes -eq $((6 << 19))

start_with_empty_store
check "large files that are read whole come little more than once" transfers 84 'ls *.tar | xargs -n 1 cksum'
check "and all reach the store" counter_is store_files -eq 6

start_with_empty_store --store-size 4M
check "a file that the store cannot hold comes once" leaves store_fetches transfers 13 'cksum 1.tar'
check "and is cached in memory" eventually raises hit_bytes $((11 << 20)) transfers 13 'cksum 1.tar'

start_with_empty_store
check "one file that is read whole brings no others" transfers 2 'cksum aa.wav; head -qc 10 *.wav'
check "to the store" counter_is store_bytes -le $((FILE_BYTES + FILES * 4096))

# The pauses let each guess arrive. In the order of the listing, nearly all would be of files that are not read.
mkdir "$EXPORT/samples"
seq 300000 | split -l 500 -d -a 3 - "$EXPORT/samples/" && touch -d yesterday "$EXPORT"/samples/*
start_with_empty_store
# shellcheck disable=SC2016,SC2317 # perl's variables; check calls it
reads_in_sorted_order() {
    job perl -e 'for (300 .. 339) { open F, "<", "$ARGV[0]/$_" or die; 1 while <F>; select undef, undef, undef, 0.03 }' \
        "$MOUNT/samples" && holds $(($(counter store_fetches) - $(counter stable_prefetches))) -lt 25
}
check "files that are read in sorted order are fetched ahead in that order" reads_in_sorted_order
done_testing
