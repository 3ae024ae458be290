# shellcheck shell=bash
# shellcheck disable=SC2016 # the dollars in single quotes are jq's and awk's
suite "Memory: the dynamic size and the compressed tier" vmtouch util-linux-extra

# resident_mib [FIELD]
resident_mib() {
    mawk -v field="${1:-VmRSS}:" '$1 == field { print $2 / 1024 }' "/proc/$daemon/status"
}

available_mib() {
    mawk '$1 == "MemAvailable:" { print $2 / 1024 }' /proc/meminfo
}

# new_daemon SIZE [OPTION...]: the size may be "dynamic".
new_daemon() {
    stop_daemon
    if [ "$1" = dynamic ]; then iol daemon start "${@:2}"; else iol daemon start --cache-size "$@"; fi >/dev/null
    daemon=$(counter pid)
}

# timed VARIABLE COMMAND...: appends the seconds that it took.
timed() {
    local began=$EPOCHREALTIME
    "${@:2}" >/dev/null
    printf -v "$1" '%s %s' "${!1-}" "$(jq -n "$EPOCHREALTIME - $began")"
}

# Lines of "SECONDS RESIDENT AVAILABLE", until the file `enough` appears.
watch_memory() {
    until [ -e enough ]; do
        echo "$EPOCHREALTIME $(resident_mib) $(available_mib)"
        sleep 0.1
    done
}

await_growth() {
    local deadline=$((SECONDS + 120))
    until [ "$(counter cache_bytes)" -ge $((3 << 30)) ]; do
        [ $SECONDS -lt $deadline ] || give_up "the cache did not grow to 3 GiB in two minutes"
        sleep 0.1
    done
}

row_pressure() { # long
    local file expected ballast pressed reader floor
    ! quick || skip_row "it takes all but 2.5 GiB of the machine's memory, so the quick form leaves it out"
    [ -z "${CI-}" ] || skip_row "it takes most of the machine's memory"
    floor=3072
    [ "$(available_mib | cut -d. -f1)" -gt $((3 * floor)) ] || skip_row "it needs 9 GiB of available memory"
    file=$(data text-3G)
    expected=$(wc -l "$file")
    vmtouch -qe "$file"
    new_daemon dynamic --keep-free ${floor}M
    watch_memory >samples &
    while [ ! -e enough ]; do
        [ "$(iol run --admit all -- wc -l "$file")" = "$expected" ] || exit 1
    done &
    reader=$!
    await_growth

    mkfifo ready
    ballast --leave 2560M --seconds 120 >ready &
    ballast=$!
    read -r _ <ready
    sleep 3
    kill $ballast || give_up "the ballast was killed"
    wait $ballast || true
    pressed=$EPOCHREALTIME
    await_growth
    record_figure "a dynamic cache grows back to 3 GiB after a ballast has gone, in" \
        "$(jq -n "$EPOCHREALTIME - $pressed")" s
    touch enough
    wait $reader || give_up "the reader failed or was killed"
    [ "$(counter pid)" = "$daemon" ] || give_up "the daemon was killed"

    record_figure "once the ballast reaches --keep-free, the daemon returns nine tenths of its memory in" \
        "$(mawk -v floor=$floor '$2 > peak { peak = $2 }
            !began && $3 < floor * 1.02 { began = $1 }
            began && $2 < 0.1 * peak { print $1 - began; exit }' samples)" s --at-most 2
    record_figure "the least that it holds under the ballast" \
        "$(mawk '$2 > 3000 { full = 1; least = least ? least : $2 } full && $2 < least { least = $2 } END { print least }' samples)" MiB
    mawk 'NR == 1 { start = $1 } NR % 5 == 1 {
        print "the daemon", $1 - start, $2 / 1024; print "available", $1 - start, $3 / 1024 }' samples |
        record_curve "Cache size under pressure" seconds GiB
}

# across_sizes TITLE SCRIPT FILE...: each run starts cold, with a new daemon. The order changes with each round, since
# memory that the last daemon has just freed is the quickest to take.
across_sizes() {
    local title=$1 script=$2 round size sizes=(128M 1G 4G) order expected best launcher took
    local -A spent=()
    shift 2
    long || sizes=(128M 1G)
    order=(kernel "${sizes[@]}" dynamic)
    for ((round = 0; round < ${ROUNDS:-$(pick 3 1 20)}; round++)); do
        mapfile -t order < <(printf '%s\n' "${order[@]}" | shuf --random-source=<(sha512sum <<<$round))
        for size in "${order[@]}"; do
            launcher=() took=''
            [ "$size" = kernel ] || { new_daemon "$size" && launcher=(iol run --); }
            vmtouch -qe "$@"
            timed took "${launcher[@]}" sh -ec "{ $script; } >output"
            spent[$size]+=$took
            [ "$(sort output)" = "${expected:=$(sort output)}" ] || give_up "the output differs with a cache of $size"
            [ "$size" = kernel ] || [ "$(counter hit_bytes)" -gt 0 ] || give_up "hit_bytes did not rise"
        done
    done
    best=$(for size in "${sizes[@]}"; do
        echo "$(jq -L "$SOURCE/benchmarks" -R 'include "results"; samples | median' <<<"${spent[$size]}") $size"
    done | sort -g | mawk 'NR == 1 { print $2 }')
    record_ratio "$title, dynamic" s "the kernel" "${spent[kernel]}" "${spent[dynamic]}"
    record_ratio "$title, dynamic" --target 0.9 s "the best fixed size, $best" "${spent[$best]}" "${spent[dynamic]}"
    record_ratio "$title, a fixed ${sizes[0]}" s "the kernel" "${spent[kernel]}" "${spent[${sizes[0]}]}"
}

row_copy() { # long
    local file size
    size=$(pick 384 96)
    file=$(data "text-${size}M")
    across_sizes "a file of $size MiB copied eight times" \
        "for pass in 1 2 3 4 5 6 7 8; do rm -f copy; dd if=$file of=copy bs=16k status=none; done; cksum copy" "$file"
}

row_mix() {
    local table text tree
    table=$(data table) text=$(data "text-$(pick 384 96)M") tree=$(data tree)
    across_sizes "queries, counts and searches at once" "for pass in $(pick "1 2 3" 1); do
        sqlite3 $table '.read $SOURCE/workloads/scan.sql' &
        sqlite3 $table 'SELECT max(body) FROM generate_series(1, 5000) JOIN t ON id = value * 7919 % 1000000' &
        wc -l $text & mawk 'END { print NR }' $text & grep -r tetene $tree/1* | wc -l & wait; done" "$table" "$text" "$tree"
}

# on NAME COMMAND...: with the daemon of that name. Two caches of the same size can then take turns.
on() {
    IOL_DIR=$PWD/.iol-$1 "${@:2}"
}

# start_pair SIZE OPTION...: a daemon with the options, and a plain one. Sets `daemon` to the former's pid.
start_pair() {
    on plain new_daemon "$1"
    on tiered new_daemon "$@"
}

# cold_passes COUNT FILE SIDE...: cksum, under each daemon in turn, with none of the file in the page cache.
# Sets the `seconds` of each. By default a cache admits no file that is read in large blocks.
cold_passes() {
    local pass side took
    seconds=()
    [ -e sums ] || cksum "$2" >sums
    for ((pass = 0; pass < $1; pass++)); do
        for side in $(in_turn $pass "${@:3}"); do
            took=
            dd if="$2" iflag=nocache count=0 status=none
            timed took on "$side" iol run --admit all -- sh -c "cksum $2 >>sums"
            seconds[$side]+=$took
        done
    done
    [ "$(sort -u sums | wc -l)" = 1 ] || give_up "the sums differ"
}

# fetched_again FILE: the share of 128 MiB that the tiered daemon reads from its device in one more pass, in percent.
fetched_again() {
    local before
    before=$(on tiered counter device_bytes)
    cold_passes 1 "$1" tiered
    jq -n "100 * ($(on tiered counter device_bytes) - $before) / $((128 << 20))"
}

COMPRESSED="cksum over 128 MiB of C with a compressed cache of 64 MiB"
PLAIN="a plain cache of that size"
declare -gA seconds

row_compress() {
    local file
    file=$(data source)
    start_pair 64M --compress
    cold_passes 3 "$file" plain tiered
    record_figure "$COMPRESSED, read again in the fourth pass" "$(fetched_again "$file")" % --at-most 10
    record_figure "the daemon's greatest resident size" "$(resident_mib VmHWM)" MiB --at-most 88
    record_figure "the share of the file left in the page cache" \
        "$(jq -n "100 * $(fincore --bytes --noheadings --output RES "$file") / $((128 << 20))")" % --at-most 0
    cold_passes 5 "$file" plain tiered
    record_ratio "$COMPRESSED, on a local disk" s "$PLAIN" "${seconds[plain]}" "${seconds[tiered]}"
}

row_compress_slow() {
    needs_slow_mount
    slow_mount "$(dirname "$(data source)")" mount
    start_pair 64M --compress
    cold_passes 3 mount/source plain tiered
    cold_passes "$(pick 3 1 7)" mount/source plain tiered
    [ "$(on tiered counter tier_write_hits)" -gt 0 ] || give_up "tier_write_hits did not rise"
    record_ratio "$COMPRESSED, on the slow mount" s "$PLAIN" "${seconds[plain]}" "${seconds[tiered]}"
    record_figure "the same, read again from the mount" "$(fetched_again mount/source)" %
}

row_incompressible() {
    local round plain='' compressed=''
    head -c 128M /dev/urandom >random
    sync random
    for ((round = 0; round < ${ROUNDS:-$(pick 3 2 9)}; round++)); do
        start_pair 64M --compress
        cold_passes 4 random plain tiered
        plain+=" $(jq -s add <<<"${seconds[plain]}")" compressed+=" $(jq -s add <<<"${seconds[tiered]}")"
    done
    [ "$(on tiered counter tier_skipped)" -gt 0 ] || give_up "tier_skipped did not rise"
    record_ratio "four passes over 128 MiB of random bytes with --compress" --target 0.95 s "no compression" \
        "$plain" "$compressed"
}

row_spill() {
    local file path
    file=$(data source)
    for path in block batch; do
        start_pair 16M --spill spill --spill-reads $path
        cold_passes 1 "$file" plain tiered
        cold_passes 5 "$file" plain tiered
        record_ratio "cksum over 128 MiB of C on a local disk, with 16 MiB and a spill that is read by the $path" s "$PLAIN" \
            "${seconds[plain]}" "${seconds[tiered]}"
        record_figure "by the $path: disk writes" "$(on tiered counter spill_writes)" batches
        record_figure "by the $path: hits in the spill" "$(on tiered counter spill_hits)" blocks
        record_figure "by the $path: compressed hits due to writes" "$(on tiered counter tier_write_hits)" blocks
        record_figure "by the $path: compressed hits due to reads" "$(on tiered counter tier_read_hits)" blocks
    done
}
