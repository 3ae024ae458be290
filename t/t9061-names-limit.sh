#!/bin/bash
# Names count against the memory limit. The least used are evicted, and nothing that was known through them goes wrong.
# shellcheck disable=SC2016 # the scripts are Perl's and sh's
. "$(dirname "$0")/lib-stable.sh"

MIB=$((1 << 20))
NAMES=30000

use_disk
mkdir "$MOUNT"/{large,small}
echo old | tee "$MOUNT"/small/{1..20} >/dev/null
perl -e 'for $i (0 .. $ARGV[1] - 1) { $directory = sprintf "%s/%d", $ARGV[0], $i / 500; mkdir $directory;
    open F, ">", sprintf "%s/%0250d", $directory, $i or die }' "$MOUNT/large" $NAMES
touch -d '1 hour ago' "$MOUNT"/small{/*,}

# survey [LAUNCHER...]
survey() {
    "$@" find "$MOUNT/large" -printf '%s %P\n' | cksum
}
expected=$(survey)

use_small_tree() {
    iol run --stable "$MOUNT" --max-age 1h -- perl -e 'for (1 .. 50) { -e or die for @ARGV }' "$MOUNT"/small/{1..20}
}

start_daemon --cache-size 8M
use_small_tree
before=$(daemon_kib RssShmem)
check "a tree of four times the names' share is right" raises stable_hits $NAMES prints "$expected" survey job
check "and names were evicted for it" counter_is names_evicted -gt $((NAMES / 2))
check "within the limit" holds $(($(daemon_kib RssShmem) - before)) -lt 6000
check "with few calls left to the mount, and few checks made twice" \
    stat_shows ".stable_mount_calls < $NAMES / 50 and .stable_checks < $NAMES * 1.5"
check "names that were used more are still there" leaves stable_checks use_small_tree

make_text data 8M
iol warm data
check "the cache has what the names leave" stat_shows ".cache_bytes > $MIB and .cache_bytes + .names_bytes < 8.5 * $MIB"

export IOL_SYSTEM_ROOT=$SCRATCH/machine
mkdir -p machine/proc/self
# available MIB, of 1024
available() {
    printf '%s: %d kB\n' MemTotal 1048576 MemAvailable $(($1 * 1024)) 'Active(file)' 0 'Inactive(file)' 0 >new &&
        mv new machine/proc/meminfo
}
available 400
start_daemon
survey job >/dev/null
check "with memory to spare, all are kept" stat_shows ".names > $NAMES and .names_evicted == 0"
available 20
gave_back() {
    holds "$(daemon_kib RssShmem)" -lt 4000
}
check "when it becomes scarce, their memory goes back" eventually gave_back
check "and the table fills again" raises stable_hits 1000 use_small_tree
unset IOL_SYSTEM_ROOT

# From here on the table keeps only a few names. Each missing one that begins with a dot takes the place of another.
cat >crowd <<'END'
perl -e 'for (1 .. 300) { -e "$ARGV[0]/.$_"; select undef, undef, undef, 0.001 }' "$1"
END
populate() {
    mkdir d e && echo old | tee d/{1..5} >/dev/null && touch -d '1 hour ago' d/* d e
}
use_disk few-names
start_daemon
hazard "an evicted name is not missing from a directory that was listed" \
    'ls d; perl -e "for (1 .. 300) { -e q(d/1); -e qq(e/.\$_); select undef, undef, undef, 0.001 } print -s qq(d/\$_) for 1 .. 6"' \
    names_evicted 100
printf '%s\n' 'open F, "d/1"; sysread F, $a, 1; -e "e/.$_" and die or select undef, undef, undef, 0.001 for 1 .. 300;' \
    'open W, "+<d/1"; syswrite W, "new"; sysread F, $b, 2; print "$a$b\n"' >held
hazard "an open file whose name is evicted sees a later write" "perl $SCRATCH/held" names_evicted 100

# Whole seconds, and no true ctime: only the event tells of this write.
rewritten_and_evicted() {
    mkdir "$EXPORT/e" && echo old >"$EXPORT/f" && touch -d @1000000000 "$EXPORT/f" &&
        raises store_opens 1 prints old job cat "$MOUNT/f" && mkdir "$MOUNT/d" || return
    echo new >"$MOUNT/g" && touch -d @1000000000 "$MOUNT/g" && mv "$MOUNT/g" "$MOUNT/f" &&
        raises names_evicted 100 job sh crowd "$MOUNT/e" && prints new job cat "$MOUNT/f"
}
if use_slow_mount; then
    IOL_FAULTS=few-names start_daemon
    check "a change that kept a file's size and times is not forgotten with its name" rewritten_and_evicted
else
    skip "a change that kept a file's size and times" "FUSE is unusable here"
fi
done_testing
