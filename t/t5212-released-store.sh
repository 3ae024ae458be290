#!/bin/bash
# A store that release 355629a made goes on serving its copies.
. "$(dirname "$0")/lib-stable.sh"

# The sample is of this tree, mounted with these options.
use_slow_mount -o fsname=sample:/tree,uid=1000,gid=1000 || skip_all "sshfs cannot mount here"
echo small >"$EXPORT/small"
yes large | head -c 270000 >"$EXPORT/large"
chmod 644 "$EXPORT"/*
touch -d @1700000000 "$EXPORT"/*
mkdir -p "$IOL_STORE"
tar -C "$IOL_STORE" --no-same-owner -xpf "$SOURCE/t/samples/1.store.tar.gz"

reads_right() {
    prints "$(cat "$EXPORT"/* | cksum)" job sh -c "cat $MOUNT/* | cksum"
}

for daemon in "the first daemon" "the next"; do
    start_daemon
    check "$daemon gives the files' bytes" raises stable_hits 2 reads_right
    check "to a mapping too" raises store_mapped_bytes 270000 \
        prints "$(read-parts "$EXPORT/large" private touch:0:270000)" job read-parts "$MOUNT/large" private touch:0:270000
    check "none of which come from the mount" holds "$("$SLOW_MOUNT" count "$MOUNT" bytes_read)" -eq 0
    check "and keeps both copies" stat_shows '.store_files == 2 and .store_bad_copies == 0 and .store_rebuilds == 0'
done
done_testing
