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

row_pressure() {
    local file expected ballast pressed reader floor
    ! quick || skip_row "it takes all but 2.5 GiB of the machine's memory, so only the full form runs it"
    [ -z "${CI-}" ] || skip_row "it takes most of the machine's memory"
    floor=3072
    [ "$(available_mib | cut -d. -f1)" -gt $((3 * floor)) ] || skip_row "it needs 9 GiB of available memory"
    file=$(data text-3G)
    expected=$(wc -l "$file")
    vmtouch -qe "$file"
    new_daemon dynamic --keep-free ${floor}M
    watch_memory >samples &
    while [ ! -e enough ]; do
        [ "$(iol run -- wc -l "$file")" = "$expected" ] || exit 1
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
    ! quick || sizes=(128M 1G)
    order=(kernel "${sizes[@]}" dynamic)
    for ((round = 0; round < ${ROUNDS:-$(pick 20 1)}; round++)); do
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

row_copy() {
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

# cold_passes COUNT FILE [LAUNCHER...]: sets `seconds`, and `device` to what the daemon read in the last pass.
cold_passes() {
    local pass
    seconds=
    for ((pass = 0; pass < $1; pass++)); do
        vmtouch -qe "$2"
        device=$(counter device_bytes)
        timed seconds "${@:3}" sh -c "cksum $2 >>sums"
        device=$(($(counter device_bytes) - device))
    done
    [ "$(sort -u sums | wc -l)" = 1 ] || give_up "the sums differ"
}

row_compress() {
    local file seconds device theirs
    file=$(data source)
    new_daemon 64M --compress
    cold_passes 5 "$file"
    theirs=$seconds
    cold_passes 4 "$file" iol run --
    record_figure "cksum over 128 MiB of C with a compressed cache of 64 MiB, read again in the fourth pass" \
        "$(jq -n "100 * $device / $((128 << 20))")" % --at-most 10
    record_figure "the daemon's greatest resident size" "$(resident_mib VmHWM)" MiB --at-most 88
    record_figure "the share of the file left in the page cache" \
        "$(jq -n "100 * $(fincore --bytes --noheadings --output RES "$file") / $((128 << 20))")" % --at-most 0
    cold_passes 5 "$file" iol run --
    record_ratio "cksum over 128 MiB of C with a compressed cache of 64 MiB, later passes" s "the device" "$theirs" "$seconds"
}

row_incompressible() {
    local round seconds device plain='' compressed=''
    head -c 128M /dev/urandom >random
    sync random
    for ((round = 0; round < ${ROUNDS:-$(pick 9 2)}; round++)); do
        new_daemon 64M
        cold_passes 4 random iol run --
        plain+=" $(jq -s add <<<"$seconds")"
        new_daemon 64M --compress
        cold_passes 4 random iol run --
        compressed+=" $(jq -s add <<<"$seconds")"
    done
    [ "$(counter tier_skipped)" -gt 0 ] || give_up "tier_skipped did not rise"
    record_ratio "four passes over 128 MiB of random bytes with --compress" --target 0.95 s "no compression" \
        "$plain" "$compressed"
}

row_spill() {
    local file path seconds device theirs label
    file=$(data source)
    for path in block batch; do
        label="cksum six times over 128 MiB of C, 16 MiB and a spill that is read by the $path"
        new_daemon 16M --spill spill --spill-reads $path
        cold_passes 5 "$file"
        theirs=$seconds
        cold_passes 1 "$file" iol run --
        cold_passes 5 "$file" iol run --
        record_ratio "$label" s "the device" "$theirs" "$seconds"
        record_figure "by the $path: disk writes" "$(counter spill_writes)" batches
        record_figure "by the $path: hits in the spill" "$(counter spill_hits)" blocks
        record_figure "by the $path: compressed hits due to writes" "$(counter tier_write_hits)" blocks
        record_figure "by the $path: compressed hits due to reads" "$(counter tier_read_hits)" blocks
    done
}
