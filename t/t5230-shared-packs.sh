#!/bin/bash
# Nodes that share a directory: what one has learnt makes the next warm, and nothing in that directory can do harm.
# shellcheck disable=SC2016 # the dollars in single quotes are for eval, and for other shells
. "$(dirname "$0")/lib-stable.sh"

FILES=60

use_slow_mount || skip_all "sshfs cannot mount here"
mkdir -p "$EXPORT"/{env/{a,b,c},home}
for number in $(seq $FILES); do
    for part in a b c; do seq "$number" $((number + 2000)) >"$EXPORT/env/$part/$number"; done
done
make_text "$EXPORT/env/large" 6M
find "$EXPORT" -exec touch -h -d yesterday {} +
SHARED=$SCRATCH/shared
export IOL_SHARED=$SHARED

served() {
    "$SLOW_MOUNT" count "$MOUNT" "$1"
}

new_node() {
    iol daemon stop >/dev/null
    rm -rf "$IOL_STORE"
    "$SLOW_MOUNT" unmount "$MOUNT"
    "$SLOW_MOUNT" mount "$EXPORT" "$MOUNT"
    start_daemon
}

# reads PART...: a job gives the right bytes of those parts.
reads() {
    local script="for part; do cat \$0/env/\$part/*; done | cksum"
    holds "$(job sh -c "$script" "$MOUNT" "$@")" = "$(sh -c "$script" "$EXPORT" "$@")"
}

# The first few files come before the pack is found.
is_warm() {
    "$@" && counter_is shared_reads -ge 1 && counter_is store_fetches -le 12
}

# packs [DIRECTORY]: the names of all that is there, once the daemon has finished.
packs() {
    iol daemon stop >/dev/null
    ls -A "${1:-$SHARED}"
}

has_problem() {
    iol status | grep "$1"
}

start_daemon
check "a first job" reads a b
check "leaves a pack without being told to" eventually counter_is shared_writes -eq 1
first=$(packs)
check "and nothing else" holds "$(stat -c %a "$SHARED" "$SHARED"/* | xargs)" = "700 600"
check "it is compressed" holds "$(stat -c %s "$SHARED/$first")" -lt $(($(cat "$EXPORT"/env/[ab]/* | wc -c) / 2))

new_node
check "a new node takes its files from the pack" is_warm reads a b
check "and leaves it as it is" holds "$(packs)" = "$first"
new_node
mkdir elsewhere && cd elsewhere || exit
check "so it does with other arguments, in another directory" is_warm reads b a
cd ..
new_node
check "and another program finds it by where it reads" raises store_unpacked $FILES \
    prints "$(cd "$EXPORT/env" && md5sum a/* b/*)" job env -C "$MOUNT/env" sh -c 'md5sum a/* b/*'
new_node
check "as does a command in an activated shell" raises store_unpacked $FILES prints "$(cat "$EXPORT"/env/[ab]/* | cksum)" \
    bash -c "eval \"\$(iol activate)\"; cat $MOUNT/env/[ab]/* | cksum"
new_node
check "a job that takes another way" reads c
check "asks for little that it does not use" counter_is stable_checks -le $((FILES + 50))
check "and leaves a pack of its own" holds "$(packs | wc -l)" -eq 2

for number in $(seq 20 $FILES); do echo "changed $number" >"$EXPORT/env/a/$number"; done
touch -d '1 hour ago' "$EXPORT"/env/a/{2,3,4,5,6}?
new_node
check "a stale pack gives the new bytes" reads a b
check "and is replaced" holds "$(packs | wc -l) $(packs | grep -c "$first")" = "2 0"
new_node
check "by one that serves" is_warm reads a b

rm "$SHARED"/*
new_node
reads a b
cp "$SHARED/$(packs)" sound
# spoil COMMAND...: a new node meets the pack after the command has been run on it.
spoil() {
    iol daemon stop >/dev/null
    local pack
    pack=$(echo "$SHARED"/*.pack) && cp sound "$pack" && "$@" "$pack" && new_node && reads a b
}
scribble() {
    printf damage | dd of="$1" bs=1 seek=$(($(stat -c %s "$1") - 3000)) conv=notrunc status=none
}
check "a pack that is cut gives right bytes" spoil truncate -s -2000
check "being left alone" counter_is store_unpacked -eq 0
check "so does one with a damaged frame" spoil scribble
eventually counter_is shared_writes -eq 1 >/dev/null
new_node
check "which is then written anew" is_warm reads a b
check "and one that is something else" spoil cp "$EXPORT/env/large"
check "one that others may write" spoil chmod g+w
check "is not used" counter_is shared_reads -eq 0
check "and iol status says why" has_problem "not yours alone"
if [ "$(id -u)" = 0 ]; then
    check "nor is another user's" eval 'spoil chown 65534 && counter_is shared_reads -eq 0'
else
    skip "nor is another user's" "needs root"
fi

new_node
IOL_SHARED=$SCRATCH/sound/below check "a directory that cannot be made stops no job" reads a b
check "and is reported" eventually has_problem "could not be written to IOL_SHARED"
check "as is a limit that is no size" grep "IOL_SHARED_SIZE is not a size" <(IOL_SHARED_SIZE=plenty job true 2>&1)

rm -f "$SHARED"/*
touch "$SHARED"/{iol-writer.0,iol-draft.killed,notes.pack}
new_node
reads a b
check "a writer that was killed holds nobody up, and is swept away" holds "$(packs | sed 's/^[0-9a-f-]*\.pack/new/' | xargs)" = "new notes.pack"

# Files that do not compress, in three sets of 0.7 MB.
for part in x y z; do
    mkdir "$EXPORT/env/$part" && head -c 700K /dev/urandom | split -b 35K - "$EXPORT/env/$part/"
done
find "$EXPORT/env/"[xyz] -exec touch -d yesterday {} +
export IOL_SHARED=$SCRATCH/small IOL_SHARED_SIZE=1M
for parts in x y "x y z"; do
    new_node
    # shellcheck disable=SC2086 # a list of words
    reads $parts
    check "after '$parts' the directory has one pack, within its limit" \
        holds "$(packs small | wc -l) $(($(cat small/* | wc -c) <= 1 << 20))" = "1 1"
done
unset IOL_SHARED IOL_SHARED_SIZE

new_node
reads a b
check "without IOL_SHARED, a local home gets nothing" eval 'iol daemon stop && holds ! -e ~/.cache/iol/profiles'
export XDG_CACHE_HOME=$MOUNT/home
# A fifth of the large file comes last.
with_large() {
    local script="cat \$0/env/[ab]/* | cksum; dd if=\$0/env/large bs=64K skip=40 count=20 status=none | cksum"
    holds "$(job sh -c "$script" "$MOUNT")" = "$(sh -c "$script" "$EXPORT")"
}
new_node
with_large
check "a home on the mount gets a small profile" holds "$(packs "$EXPORT/home/iol/profiles" | wc -l) $(find "$EXPORT/home" -type f -size -9k | wc -l)" = "1 1"
new_node
check "which a new node follows" raises stable_prefetches $FILES with_large
check "without the rest of a large file" holds "$(served bytes_read)" -lt $((4 << 20))
unset XDG_CACHE_HOME

export IOL_SHARED=$SCRATCH/parts
new_node
with_large
new_node
check "a pack has the parts of a large file that were read" with_large
check "so that they do not come from the mount" holds "$(served bytes_read)" -lt $((256 << 10))

check "iol broadcast needs Slurm" refuses "not a Slurm job" iol broadcast
mkdir slurm sent
printf '#!/bin/sh\nwhile [ "${1#-}" != "$1" ]; do shift; done\nexec "$@"\n' >slurm/srun
ln -s /bin/cp slurm/sbcast
chmod +x slurm/srun
export PATH=$SCRATCH/slurm:$PATH SLURM_JOB_NUM_NODES=1 TMPDIR=$SCRATCH/sent
new_node
check "it fills the node's store" raises store_unpacked $((2 * FILES)) iol broadcast
check "and leaves no file" holds -z "$(ls sent)"
iol daemon stop >/dev/null
start_daemon
check "a later daemon then needs neither the mount's bytes nor the pack" eval \
    'with_large && counter_is shared_reads -eq 0 && holds "$(served bytes_read)" -lt $((256 << 10))'
IOL_SHARED=$SCRATCH/none check "before there is a pack it does nothing" prints "handed out 0 packs, 0 B, to 1 nodes" iol broadcast
done_testing
