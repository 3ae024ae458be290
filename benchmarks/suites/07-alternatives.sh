# shellcheck shell=bash
# shellcheck disable=SC2016 # the dollars in single quotes are for other programs
# What users would pick instead. Each way is timed on a new node, with whatever it must do there first, and then repeated.
# Making an image is done once for all nodes, and is counted apart.
suite "Other ways to run from a slow mount" python3-pandas python3-scipy rclone squashfuse squashfs-tools zstd
# shellcheck source=../stable.sh
. "$SOURCE/benchmarks/stable.sh"

IMPORT="env PYTHONPATH=@/python /usr/bin/python3 -B -c 'import pandas, scipy.stats; print(scipy.stats.norm.cdf(1))'"

# prepare NAME COMMAND...: at the server, which favours it.
prepare() {
    local began=$EPOCHREALTIME
    "${@:2}" >/dev/null
    jq -n "$EPOCHREALTIME - $began" >"$1.preparation"
}

# way NAME DIRECTORY_TO_MOUNT SCRIPT: the script makes the tree appear in ./unfolded, from ./theirs.
way() {
    mkdir unfolded
    slow_mount "$2" theirs
    sample "$1_first" "$PWD/unfolded" "sh -c '$3 && exec \"\$@\"' sh"
    sample "$1_repeated" "$PWD/unfolded"
    fusermount3 -u -z unfolded 2>/dev/null || true
    rm -rf --one-file-system unfolded rclone-cache
}

plain_side() {
    slow_mount "$served" theirs
    sample plain_first "$PWD/theirs"
    sample plain_repeated "$PWD/theirs"
}

stable_side() {
    new_node
    sample stable_first "$PWD/ours" "$(stable_run "$PWD/ours")"
    hits stable_repeated
    retire_daemon
}

copy_side() { way copy "$served" "cp -a theirs/$part unfolded"; }
untar_side() { way untar images "tar --zstd -xf theirs/tar -C unfolded"; }
squashfuse_side() { way squashfuse images "squashfuse theirs/squashfs unfolded"; }

rclone_side() {
    way rclone "$served" "rclone mount --daemon --config /dev/null --copy-links --read-only --vfs-cache-mode full \
        --cache-dir $PWD/rclone-cache $PWD/theirs $PWD/unfolded"
}

# record_way NAME LABEL
record_way() {
    record_case first "on a new node" "$2" "$1_first" stable_first null
    record_case repeated repeated "$2" "$1_repeated" stable_repeated null
    [ ! -e "$1.preparation" ] || record '{$title, case: "preparation", $baseline, unit: "s"} + figure($value; ""; null)' \
        --arg title "$title: preparing $2" --arg baseline "$2" --argjson value "$(<"$1.preparation")"
}

row_import() {
    local title="import pandas, scipy.stats" part=python job=$IMPORT filter=cat key=store_opens expected='' served
    local rounds=${ROUNDS:-$(pick 3 1 5)}
    begin_job
    mkdir images
    prepare untar tar --zstd -cf images/tar -C "$served" "$part"
    prepare squashfuse mksquashfs "$served/$part" images/squashfs -keep-as-directory -comp zstd -Xcompression-level 3 -quiet
    take_turns plain_side copy_side untar_side squashfuse_side rclone_side stable_side
    record_way plain "the mount"
    record_way copy "a copy on the local disk"
    record_way untar "an archive, untarred there"
    record_way squashfuse "a squashfuse image"
    record_way rclone "rclone's cache"
}

row_far() {
    local title="import dateutil.parser, with a round trip of 30 ms" part=python filter=cat key=store_opens expected='' served
    local job="env PYTHONPATH=@/python /usr/bin/python3 -B -c 'import dateutil.parser as p; print(p.parse(\"1 May 2020\"))'"
    local rounds=${ROUNDS:-$(pick 3 1 5)}
    export RELAY_ROUND_TRIP_MS=30
    begin_job
    take_turns plain_side stable_side
    record_way plain "the mount"
}

# The emulated machine is for counts, not for times.
row_nfs() { # long
    local plain ours job
    make -s -C "$SOURCE" BUILD="$BUILD" test-kernel TESTS=t/kernel/nfs-requests.sh PROVE_FLAGS=-v >guest.log ||
        give_up "the virtual machine failed: $(tail -n 1 guest.log)"
    sed -n 's/^# requests: //p' guest.log | while read -r plain ours job; do
        record '{$title, $job, case: "nfs", unit: "requests", $plain} + figure($ours; ""; null)' \
            --arg title "$job: requests on NFS, where the job alone sends $plain" --arg job "$job" \
            --argjson plain "$plain" --argjson ours "$ours"
    done
}
