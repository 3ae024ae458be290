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
    retire_daemon
    daemon=
}

# under POLICY: sets what the jobs below start their programs with. "kernel" is no policy and no IO-Lite.
under() {
    launcher=()
    [ "$1" = kernel ] || launcher=(iol run --policy "$1" --)
}

# passes COUNT BYTES PREPARE JOB: sets `seconds` of each pass from the fourth on, and `share`, the most of BYTES that one
# of those read from the device, in percent. Every pass of a row must print the same. The job may use $pass.
passes() {
    local count=$1 bytes=$2 prepare=$3 pass before began ended most=0
    seconds=
    for ((pass = 1; pass <= count; pass++)); do
        $prepare
        count_device_bytes
        before=$device_bytes began=$EPOCHREALTIME
        "$4" >output
        ended=$EPOCHREALTIME
        count_device_bytes
        [ -e expected ] || cp output expected
        cmp -s output expected || give_up "the output of pass $pass differs: ${launcher[*]} $4"
        [ $pass -ge 4 ] || continue
        seconds+=" $(jq -n "$ended - $began")"
        most=$((device_bytes - before > most ? device_bytes - before : most))
    done
    share=$(jq -n "100 * $most / $bytes")
    [ -z "$daemon" ] || [ $(($(counter hit_bytes) + $(counter miss_bytes))) -gt 0 ] || give_up "the cache served nothing"
}

loop() {
    "${launcher[@]}" dd if="${files[0]}" of=/dev/null bs=128k status=noxfer 2>&1
}

# A timed loop prints only its count of records, so one more pass has its bytes compared.
same_bytes() {
    local sum
    sum=$("${launcher[@]}" dd if="${files[0]}" bs=128k status=none | cksum)
    [ "$sum" = "${expected_sum:=$(cksum <"${files[0]}")}" ] || give_up "the bytes differ: ${launcher[*]} dd"
}

row_loop() {
    local size files policy
    size=$(pick 384 96)
    files=("$(data "text-${size}M")")
    for policy in lru mru auto; do
        new_daemon $((size * 2 / 3))M
        under $policy
        make_cold "${files[@]}"
        passes 6 $((size << 20)) : loop
        same_bytes
        # shellcheck disable=SC2046 # the bound is two words or none
        record_figure "dd looping over 1.5 times the cache, read again under $policy" "$share" % \
            $([ $policy = lru ] || echo --at-most 40)
    done
}

# The two caches cannot both have the memory that is left, so in each round each side starts cold and has it to itself.
row_scarce() {
    local files ballast side round policies rounds=${ROUNDS:-$(pick 3 1 5)}
    local -A spent=() shares=()
    ! quick || skip_row "it takes all but 2.25 GiB of the machine's memory, so the quick form leaves it out"
    [ -z "${CI-}" ] || skip_row "it takes most of the machine's memory"
    files=("$(data text-3G)")
    read -ra policies <<<"$(pick auto auto "mru auto")"
    expected_sum=$(cksum <"${files[0]}")
    mkfifo ready
    ballast --leave 2304M --seconds 600 >ready &
    ballast=$!
    read -r _ <ready
    for ((round = 0; round < rounds; round++)); do
        for side in $(in_turn $round kernel "${policies[@]}"); do
            no_daemon
            make_cold "${files[@]}"
            [ "$side" = kernel ] || new_daemon 2G
            under "$side"
            passes "$(pick 4 4 6)" $((3 << 30)) : loop
            [[ $side = kernel || $round != 0 ]] || same_bytes
            spent[$side]+=$seconds shares[$side]+=" $share"
        done
    done
    kill -0 $ballast || give_up "the ballast ended too soon"
    record_figure "dd looping over 3 GiB with 2.25 GiB free, read again by the page cache" \
        "$(jq -s max <<<"${shares[kernel]}")" %
    for side in "${policies[@]}"; do
        record_figure "the same, read again under $side with a cache of 2 GiB" "$(jq -s max <<<"${shares[$side]}")" % \
            --at-most 40
        record_ratio "dd looping over 3 GiB with 2.25 GiB free, under $side" --target 1.4 s "page cache" \
            "${spent[kernel]}" "${spent[$side]}"
    done
}

# read_again TITLE BYTES JOB: how much of `files` each policy reads again, with a cache for two thirds of them. The page
# cache is emptied before each pass so that every miss is counted; that is no fair race, so nothing is timed.
read_again() {
    local policy
    under kernel
    pass=0 "$3" >expected
    for policy in $(pick "lru auto" "lru auto" "lru mru auto"); do
        new_daemon $(($2 * 2 / 3))
        under "$policy"
        passes "$(pick 5 4 10)" "$2" "make_cold ${files[*]}" "$3"
        record_figure "$1, read again under $policy" "$share" %
    done
}

search() {
    "${launcher[@]}" grep -rc tetene "${files[@]}"
}

row_tree() { # long
    local files
    mapfile -t files < <(seq -f "$(data tree)/%.0f" 0 "$(pick 99 11)")
    read_again "a search of ${#files[@]}00 small files, 1.5 times the cache" \
        "$(du -cB1 "${files[@]/%//}" | tail -n 1 | cut -f1)" search
}

# fio's fifth and sixth fields are its error and the KiB that it read.
epoch() {
    "${launcher[@]}" fio --name=epoch --filename="${files[0]}" --readonly --ioengine=psync --rw=randread --bs=256k \
        --invalidate=0 --randrepeat=0 --randseed="$pass" --minimal | cut -d';' -f5,6
}

row_epochs() {
    local size files
    size=$(pick 384 96)
    files=("$(data "text-${size}M")")
    read_again "shuffled epochs over 1.5 times the cache" $((size << 20)) epoch
    same_bytes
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
    # Workloads that run at once interleave differently each time, so another policy's run can beat this figure.
    name=OPT
    [ $# = 1 ] || name="OPT, as they interleaved under lru"
    record_figure "$title in $size MiB, misses under $name" "$(simulated --policy opt --one-manager lru.trace)" blocks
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
    times=$(time_commands "$(pick 3 3 5)" "" "iol sim --blocks 10000 --policy lru "{short,long} |
        jq -L "$SOURCE/benchmarks" 'include "results"; map(median)')
    record_figure "iol sim under LRU, reading included" "$(jq "$count / .[1] / 1e6" <<<"$times")" \
        "million references/s" --at-least 5
    record_figure "iol sim, time for ten times the trace" "$(jq '.[1] / .[0]' <<<"$times")" x --at-most 12
}
