# shellcheck shell=bash
# shellcheck disable=SC2016 # the dollars in single quotes are jq's and awk's
suite "Replacement policies" cscope fio sqlite3 vmtouch

make_cold() {
    vmtouch -qe "$@"
}

# By the kernel's count: the daemon's, and that of this shell's ended children.
count_device_bytes() {
    local shell=$BASHPID
    device_bytes=$(mawk '$1 == "read_bytes:" { sum += $2 } END { printf "%.0f", sum }' "/proc/$shell/io" \
        ${daemon:+"/proc/$daemon/io"})
}

new_daemon() {
    start_daemon --cache-size "$1"
    daemon=$(counter pid)
}

no_daemon() {
    stop_daemon
    daemon=
}

# passes COUNT BYTES PREPARE COMMAND...: sets `seconds` of each pass from the fourth on, and `share`, the most of
# BYTES that one of those read from the device, in percent. The command may use $pass.
passes() {
    local count=$1 bytes=$2 prepare=$3 pass before began most=0
    seconds=
    for ((pass = 1; pass <= count; pass++)); do
        $prepare
        count_device_bytes
        before=$device_bytes began=$EPOCHREALTIME
        "${@:4}" >/dev/null
        [ $pass -ge 4 ] || continue
        seconds+=" $(jq -n "${EPOCHREALTIME/,/.} - ${began/,/.}")"
        count_device_bytes
        most=$((device_bytes - before > most ? device_bytes - before : most))
    done
    share=$(jq -n "100 * $most / $bytes")
}

row_loop() {
    local size file policy
    size=$(pick 384 96)
    file=$(data "text-${size}M")
    for policy in lru mru auto; do
        new_daemon $((size * 2 / 3))M
        make_cold "$file"
        passes 6 $((size << 20)) : iol run --policy $policy -- dd if="$file" of=/dev/null bs=128k status=none
        # shellcheck disable=SC2046 # the bound is two words or none
        record_figure "dd looping over 1.5 times the cache, read again under $policy" "$share" % \
            $([ $policy = lru ] || echo --at-most 40)
    done
}

row_scarce() {
    local file ballast theirs policy loop
    ! quick || skip_row "it takes all but 2.25 GiB of the machine's memory, so only the full form runs it"
    [ -z "${CI-}" ] || skip_row "it takes most of the machine's memory"
    file=$(data text-3G)
    loop=(dd if="$file" of=/dev/null bs=128k status=none)
    mkfifo ready
    ballast --leave 2304M --seconds 300 >ready &
    ballast=$!
    read -r _ <ready
    no_daemon
    make_cold "$file"
    passes 6 $((3 << 30)) : "${loop[@]}"
    theirs=$seconds
    record_figure "dd looping over 3 GiB with 2.25 GiB free, read again by the page cache" "$share" %
    for policy in mru auto; do
        make_cold "$file"
        new_daemon 2G
        passes 6 $((3 << 30)) : iol run --policy $policy -- "${loop[@]}"
        kill -0 $ballast || give_up "the ballast ended too soon"
        record_figure "the same, read again under $policy with a cache of 2 GiB" "$share" % --at-most 40
        record_ratio "dd looping over 3 GiB with 2.25 GiB free, under $policy" --target 1.4 s "page cache" \
            "$theirs" "$seconds"
        no_daemon
    done
}

# without_page_cache TITLE COUNT BYTES COMMAND...: the page cache is emptied of `files` before each pass, as scarce
# memory would do to a loop. The cache holds two thirds of them.
without_page_cache() {
    local title=$1 count=$2 bytes=$3 policy theirs
    no_daemon
    passes "$count" "$bytes" "make_cold ${files[*]}" "${@:4}"
    theirs=$seconds
    for policy in $policies; do
        new_daemon $((bytes * 2 / 3))
        passes "$count" "$bytes" "make_cold ${files[*]}" launch "$policy" "${@:4}"
        record_figure "$title, read again under $policy" "$share" %
    done
    record_ratio "$title, under $policy" s "an emptied page cache" "$theirs" "$seconds"
}

launch() {
    local launcher=(iol run --policy "$1" --)
    "${@:2}"
}

search() {
    "${launcher[@]}" grep -rc tetene "${files[@]}"
}

row_tree() {
    local files policies="lru mru auto" launcher=()
    mapfile -t files < <(seq -f "$(data tree)/%.0f" 0 "$(pick 99 11)")
    without_page_cache "${#files[@]}00 small files searched ten times" 10 \
        "$(du -cB1 "${files[@]/%//}" | tail -n 1 | cut -f1)" search
}

epoch() {
    "${launcher[@]}" fio --name=epoch --filename="${files[0]}" --readonly --ioengine=psync --rw=randread --bs=256k \
        --invalidate=0 --randrepeat=0 --randseed="$pass" --minimal
}

row_epochs() {
    local size files policies launcher=()
    size=$(pick 384 96) policies=$(pick "lru mru auto" "lru auto")
    files=("$(data "text-${size}M")")
    without_page_cache "shuffled epochs over 1.5 times the cache" "$(pick 8 4)" $((size << 20)) epoch
}

# The workloads of Cao, Felten and Li, each a script, with the policy that they found to fit it.
declare -gA FITTING=([cscope]=mru [joins]=sequential [linking]=read-once)

prepare_paper() {
    local name
    mkdir sources inputs
    split -C 256K -d -a 3 --additional-suffix=.c "$(data source-24M)" sources/
    (cd sources && cscope -b -k -f ../inputs/cscope.out ./*.c)
    for name in kmalloc kfree memcpy printk spin_lock mutex_lock; do
        echo "cscope -d -f inputs/cscope.out -L -3 $name"
    done >cscope

    sqlite3 inputs/joins.db <"$SOURCE/workloads/joins-tables.sql" >/dev/null
    echo "sqlite3 -readonly inputs/joins.db '.read $SOURCE/workloads/joins.sql'" >joins

    for name in c stdc++ gcc asan tsan; do cp "$(cc -print-file-name=lib$name.a)" inputs; done
    for name in first second; do
        echo "ld -r -z muldefs -o /dev/null --whole-archive inputs/*.a 2>/dev/null"
    done >linking
    sync -f inputs
}

# record_run POLICY CACHE_SIZE WORKLOAD...: runs them at once from a cold start, into the trace POLICY.trace. Prints
# the daemon's misses.
record_run() {
    local policy=$1 name
    start_daemon --cache-size "$2"
    make_cold inputs
    for name in "${@:3}"; do
        echo "iol run --manager $name --policy ${policy/fitting/${FITTING[$name]}} -- sh -e $name >$name.out & $name=\$!"
    done >together
    printf 'wait $%s\n' "${@:3}" >>together
    iol run --trace "$policy.trace" -- sh -e together
    for name in "${@:3}"; do
        cmp "$name.out" "$name.expected" >&2
    done
    counter block_misses
}

simulated() {
    iol sim --json "$@" | jq .results[0].misses
}

miss_ratios() {
    iol sim --json "${@:2}" | jq -r --arg series "$1" '.results[] | "\($series) \(.blocks / 16) \(100 * .misses / .references)"'
}

# paper TITLE CACHE_MIB WORKLOAD...
paper() {
    local title=$1 size=$2 name policy real fitting=() worst=0 sizes
    shift 2
    for name; do fitting+=(--manager "$name=${FITTING[$name]}"); done
    for policy in lru fitting $(pick auto ""); do
        real=$(record_run "$policy" "${size}M" "$@")
        name=$policy
        [ "$policy" != fitting ] || name=$([ $# = 1 ] && echo "${FITTING[$1]}" || echo "the policy that fits each")
        record_figure "$title in $size MiB, misses under $name" "$real" blocks
        if [ "$policy" = fitting ]; then
            name=$(simulated --policy lru "${fitting[@]}" fitting.trace)
        else
            name=$(simulated --policy "$policy" "$policy.trace")
        fi
        worst=$(jq -n "[$worst, (100 * ($name - $real) / $real | fabs)] | max")
    done
    record_figure "$title in $size MiB, misses under OPT" "$(simulated --policy opt --one-manager lru.trace)" blocks
    record_figure "$title, the simulator's largest error" "$worst" % --at-most 5
    sizes=$(seq -s, $((size * 4)) $((size * 2)) $((size * 32)))
    {
        miss_ratios LRU --blocks "$sizes" --policy lru lru.trace
        miss_ratios fitting --blocks "$sizes" --policy lru "${fitting[@]}" lru.trace
        miss_ratios auto --blocks "$sizes" --policy auto lru.trace
        miss_ratios OPT --blocks "$sizes" --policy opt --one-manager lru.trace
    } | record_curve "$title, miss ratio" "cache (MiB)" "misses (%)"
}

row_paper() {
    local name
    prepare_paper
    for name in cscope joins linking; do sh -e $name >$name.expected; done
    paper "cscope queries" 16 cscope
    paper "database joins" 16 joins
    paper "linking twice" 16 linking
    paper "all three together" 32 cscope joins linking
}

row_simulator() {
    local count times
    count=$(pick 10000000 4000000)
    mawk -v count="$count" 'BEGIN { while (count--) print int(100000 * rand() ^ 3) }' >long
    head -n $((count / 10)) long >short
    times=$(time_commands "$(pick 5 3)" "" "iol sim --blocks 10000 --policy lru "{short,long} |
        jq -L "$SOURCE/benchmarks" 'include "results"; map(median)')
    record_figure "iol sim under LRU, reading included" "$(jq "$count / .[1] / 1e6" <<<"$times")" \
        "million references/s" --at-least 5
    record_figure "iol sim, time for ten times the trace" "$(jq '.[1] / .[0]' <<<"$times")" x --at-most 12
}
