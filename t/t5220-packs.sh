#!/bin/bash
# A pack takes a stable tree to a node that has an empty store, a new daemon and a new mount of the same server.
. "$(dirname "$0")/lib-stable.sh"

FILES=20

use_slow_mount || skip_all "sshfs cannot mount here"
mkdir -p "$EXPORT"/{env/lib,env/empty,other}
for number in $(seq $FILES); do
    make_text "$EXPORT/env/lib/$number" $((number * 999))
done
make_text "$EXPORT/env/large" 1M
make_text "$EXPORT/env/"$'odd \xff\nname' 10
echo secret >"$EXPORT/other/secret"
echo private >"$EXPORT/env/private"
chmod 600 "$EXPORT/env/private"
ln -s lib/1 "$EXPORT/env/link"
find "$EXPORT" -exec touch -h -d yesterday {} +

# shellcheck disable=SC2016 # for the inner shell
work=(sh -c 'cd "$1/env"; cat lib/* link large odd* private | cksum; ls empty; readlink link; test -e absent || echo no
    stat -c "%n %s %a %Y %F" lib/* link' -)
expected=$("${work[@]}" "$EXPORT")

# works [OPTION...]
works() {
    holds "$(iol run --stable "$MOUNT" "$@" -- "${work[@]}" "$MOUNT")" = "$expected"
}

aged() {
    iol run --stable "$MOUNT" --max-age 1h -- "$@"
}

served() {
    "$SLOW_MOUNT" count "$MOUNT" "$1"
}

# new_node [MOUNTPOINT [SSHFS_OPTION...]]
new_node() {
    stop_daemon
    rm -rf "$IOL_STORE"
    "$SLOW_MOUNT" unmount "$MOUNT"
    MOUNT=${1:-$MOUNT}
    mounted=("$MOUNT")
    "$SLOW_MOUNT" mount "$EXPORT" "$MOUNT" "${@:2}"
    start_daemon
}

unpacks() {
    raises store_unpacked $((FILES + 3)) iol unpack "$@"
}

# The catalog ends with its sum.
catalog_of() {
    tar -xOf "$1" iol-pack/catalog | head -c -8 | zstd -dc
}

reads_nothing() {
    "$@" && holds "$(served bytes_read)" -eq 0 && counter_is store_opens -ge $FILES
}

start_daemon
check "with nothing cached there is nothing to pack" refuses "nothing is cached" iol pack --output pack "$MOUNT"
check "nor on a local disk" refuses "not on a slow mount" iol pack --output pack "$EXPORT"
check "--output is needed" refuses "no file given" iol pack "$MOUNT"
check "and must be a place for a file" refuses "not a regular file" iol pack --output . "$MOUNT"
check "no refusal leaves a file" holds -z "$(find . -maxdepth 1 -name 'pack*')"

works --max-age 1s && job cat "$MOUNT/other/secret" >/dev/null && iol warm --stable "$MOUNT/env/large"
check "iol pack counts what it saved" grep " $((FILES + 3)) copies" <(iol pack --output pack "$MOUNT"/env{,/lib})
check "the pack is private" holds "$(stat -c %a pack)" = 600
check "it is a tar archive" prints "iol-pack 2" tar -xOf pack iol-pack/format
check "of under half the size of its files" holds "$(stat -c %s pack)" -lt 600000
check "with nothing of other paths" holds "$(catalog_of pack | grep -aoE 'secret|private' | sort -u)" = private
check "a single file can be packed" grep "1 names and 1 copies" <(iol pack --output one "$MOUNT/other/secret")

start_daemon
check "a later daemon packs the same" grep " $((FILES + 3)) copies" <(iol pack --output later "$MOUNT/env")
iol pack --output one-frame "$MOUNT/env/lib" >/dev/null

for pack in later pack; do
    new_node
    check "'$pack' unpacks" unpacks $pack
    check "a job with --max-age reads nothing from the mount" reads_nothing works --max-age 1h
    check "and has looked up only the directories and the private file" holds "$(served requests)" -le 14
    check "which it had to open, since this machine might be refused" holds "$(served open)" -eq 1
done
check "a second unpack adds nothing" prints "unpacked 0 names and 0 copies, 0 B" iol unpack pack

distinct_inodes() {
    aged stat -c %d:%i "$MOUNT"/{,other,other/secret,env,env/link,env/lib} "$MOUNT"/env/lib/* >inodes &&
        holds "$(sort -u inodes | wc -l)" -eq $((FILES + 6)) && holds "$(cut -d: -f1 inodes | sort -u)" = "$(stat -c %d "$MOUNT")"
}
check "files have this mount's device, and no two share an inode number" distinct_inodes
check "cp finds that it has opened what it looked at" aged cp "$MOUNT/env/lib/2" copied
# shellcheck disable=SC2016 # Perl's variables
check "as does a program that opens for writing" aged perl -e \
    'open F, "+<", $ARGV[0] or die; (stat F)[1] == (stat $ARGV[0])[1] or die' "$MOUNT/env/lib/3"
# shellcheck disable=SC2016 # Perl's variables
check "or takes a lock" raises store_swaps 1 aged perl -e \
    'open F, "<", $ARGV[0] or die; flock F, 1 or die; (stat F)[1] == (stat $ARGV[0])[1] or die' "$MOUNT/env/lib/6"

new_node
check "a pack may come through a pipe" unpacks - < <(cat pack)
check "a job without --max-age checks the names, and uses the copies" raises stable_checks $FILES reads_nothing works

new_node
iol unpack pack >/dev/null
stop_daemon
start_daemon
check "so does one under another daemon than the one that unpacked" raises stable_checks $FILES reads_nothing works --max-age 1h

first_mount=$MOUNT
new_node "$MOUNT.elsewhere"
check "the mount may be in another place" unpacks pack
check "where the names serve too" reads_nothing works --max-age 1h
check "without lookups" holds "$(served requests)" -le 14
mounted+=("$first_mount")
"$SLOW_MOUNT" mount "$EXPORT" "$first_mount"
check "of two mounts, the one where it was packed gets the names" raises names_unpacked $FILES iol unpack pack
"$SLOW_MOUNT" unmount "$first_mount"
new_node "$first_mount"

new_node "" -o "fsname=second-address:$EXPORT"
check "the server may have another address" unpacks pack
check "where the copies serve" reads_nothing works --max-age 1h
new_node "" -o "fsname=second-address:$EXPORT.other"
check "but not another export" refuses "not mounted here" iol unpack pack
new_node

# From here on the server's lib/1 is newer than the pack's, with nothing in its directory to show it.
echo changed >"$EXPORT/env/lib/1"

# gives OLD|NEW MAX_AGE
gives() {
    local word
    word=$(iol run --stable "$MOUNT" --max-age "$2" -- head -c 4 "$MOUNT/env/lib/1")
    holds "$word" = "$([ "$1" = OLD ] && echo line || echo chan)"
}

redate-pack -3600 <pack >old
iol unpack old >/dev/null
check "a pack that is an hour old serves --max-age 2h" gives OLD 2h
check "but not 59m" gives NEW 59m
iol unpack old >/dev/null
check "and unpacking again does not bring the old file back" gives NEW 2h

new_node
redate-pack 3600 <pack >ahead
check "a pack from a clock that is ahead is reported" grep "dated later" <(iol unpack ahead 2>&1)
check "and its names are not used" gives NEW 7d
touch -d '1 hour ago' later
check "nor are they once that time has come, if the file's own time tells" grep "dated later" <(iol unpack later 2>&1)

new_node
iol unpack pack >/dev/null
echo here >"$MOUNT/env/lib/4"
touch "$MOUNT/env/absent"
check "changes made on this machine after unpacking are seen at once" prints here aged cat "$MOUNT"/env/{lib/4,absent}
iol refresh "$MOUNT"
check "and iol refresh checks unpacked names" gives NEW 1h

new_node
iol unpack pack >/dev/null
check "a directory that has changed since packing keeps none of its packed names" aged test -e "$MOUNT/env/absent"

new_node
aged test -e "$MOUNT/env/lib/."
echo earlier >"$MOUNT/env/lib/5"
iol unpack pack >/dev/null
check "a change that the daemon saw before unpacking stands" prints earlier aged cat "$MOUNT/env/lib/5"

# refused PATTERN FILE
refused() {
    refuses "$1" iol unpack "$2" && stat_shows '.store_files + .store_bytes + .names_unpacked == 0' &&
        holds -z "$(find "$IOL_STORE" -type f ! -name 'index.db*')"
}

# spoilt OFFSET
spoilt() {
    cp pack spoilt && printf '\377' | dd of=spoilt bs=1 seek="$1" conv=notrunc status=none && echo spoilt
}

new_node
size=$(stat -c %s pack)
check "text is refused" refused "not a pack" "$EXPORT/env/large"
check "and an empty file" refused "not a pack" /dev/null
check "and a directory" refused "Is a directory" .
tar -cPf foreign "$EXPORT/../copied"
check "and another tar archive" refused "not a pack" foreign
sed '1s/iol-pack 2$/iol-pack 3/' pack >next
check "and a later format" refused "format 3" next
check "and a damaged catalog" refused "catalog is damaged" "$(spoilt 1600)"
check "and a damaged copy" refused "copy in it is damaged" "$(spoilt $((size - 2000)))"
head -c $((size - 1024)) pack >short
check "and a pack that lacks only its end" refused "cut short" short
cat pack pack >twice
check "and one with more after its end" refused "follows its end" twice

half_unpacked() {
    counter_is store_files -gt 0
}
mkfifo pipe
iol unpack pipe 2>complaint &
exec 6>pipe
head -c $((size - 1024)) pack >&6
check "while a pack is stalled" eventually half_unpacked
check "the daemon serves jobs" raises store_opens 1 job cat "$MOUNT/other/secret"
kill -KILL "$daemon_pid"
wait $!
exec 6>&-
check "if it is killed, iol unpack says so" grep "daemon has gone" complaint
start_daemon
iol evict "$MOUNT"
check "and the next one sweeps up" refused "not a pack" /dev/null

# Frames are written in parallel, so with more than one the disk may fill before anything is kept.
IOL_FAULTS=store-full:3 start_daemon
check "a disk that fills up takes what it can" grep "no room for" <(iol unpack one-frame 2>&1)
check "and what it took is right" raises store_opens 1 prints "$(cksum <"$EXPORT/env/lib/7")" \
    aged sh -c "cat $MOUNT/env/lib/* >/dev/null; cat $MOUNT/env/lib/7 | cksum"

stop_daemon
rm -rf "$IOL_STORE"
IOL_STORE_SIZE=1M start_daemon
check "a store that is too small takes what fits" grep "no room for" <(iol unpack pack 2>&1)
check "within its limit" stat_shows '.store_files > 0 and .store_bytes <= 1048576'

"$SLOW_MOUNT" unmount "$MOUNT"
check "a pack of what is not mounted is refused" refuses "slow:.*not mounted here" iol unpack pack
check "the sample of format 1 is read as far as that" refuses "not mounted here" iol unpack "$SOURCE/t/samples/1.pack"

# Each sample is of this tree, which its release mounted with these options.
for sample in 1.release.pack 2.pack; do
    EXPORT=$SCRATCH/$sample
    mkdir "$EXPORT" && echo small >"$EXPORT/small" && yes large | head -c 270000 >"$EXPORT/large"
    chmod 644 "$EXPORT"/* && touch -d @1700000000 "$EXPORT"/*
    new_node "" -o fsname=sample:/tree,uid=1000,gid=1000
    check "the sample $sample unpacks" raises store_unpacked 2 iol unpack "$SOURCE/t/samples/$sample"
    check "and gives the files' bytes" prints "$(cat "$EXPORT"/* | cksum)" job sh -c "cat $MOUNT/* | cksum"
    check "none of which come from the mount" holds "$(served bytes_read)" -eq 0
    new_node "" -o fsname=sample:/tree,uid=1000,gid=1000
    head -c -1024 "$SOURCE/t/samples/$sample" >short
    check "cut short, it is refused whole" refused "cut short" short
done
"$SLOW_MOUNT" unmount "$MOUNT"

# A filesystem with true inodes and permissions.
use_disk
mkdir "$MOUNT/closed"
echo one | tee "$MOUNT"/{all,owner,denied,closed/inside} >/dev/null
chmod 600 "$MOUNT/owner"
chmod 700 "$MOUNT/closed"
chgrp 65534 "$MOUNT/denied" 2>/dev/null && chmod 604 "$MOUNT/denied"

empty_store() {
    stop_daemon
    rm -rf "$IOL_STORE"
    start_daemon
}

packs_all() {
    job cat "$MOUNT"/{all,owner,denied,closed/inside} && iol pack --output local "$MOUNT" | grep "4 copies"
}
empty_store
check "files that were new are packed once they have been fetched again" eventually packs_all
empty_store
check "where the server numbers the inodes, a pack" raises names_unpacked 4 iol unpack local
check "gives the true numbers" prints "$(stat -c %d:%i "$MOUNT/all")" aged stat -c %d:%i "$MOUNT/all"

if [ "$(id -u)" = 0 ]; then
    stop_daemon
    mkdir -m 777 nobody && cp -a "$BUILD"/{bin,lib} nobody && chmod 755 "$SCRATCH" "$LOCAL_SCRATCH" && chmod 644 local
    export PATH=$SCRATCH/nobody/bin:$PATH IOL_DIR=$SCRATCH/nobody/iol IOL_STORE=$SCRATCH/nobody/store
    iol() {
        setpriv --reuid 65534 --regid 65534 --clear-groups iol "$@"
    }
    start_daemon
    check "another user unpacks it" raises store_unpacked 4 iol unpack local
    check "and is served what the mount would serve" raises store_opens 1 prints one aged cat "$MOUNT/all"
    for name in owner denied closed/inside; do
        check "but is refused '$name'" refuses "Permission denied" aged cat "$MOUNT/$name"
    done
    check "and even its attributes" refuses "Permission denied" aged stat "$MOUNT/closed/inside"
    stop_daemon
    chmod 600 "$MOUNT/all"
    check "a stored file that may no longer be read is refused" refuses "Permission denied" job cat "$MOUNT/all"
else
    skip "another user is refused what the mount would refuse" "needs root"
fi
done_testing
