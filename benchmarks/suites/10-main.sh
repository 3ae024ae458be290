# shellcheck shell=bash
suite "Unmodified programs" sqlite3 fio mawk dash
race_for 3

# serve NAME: a new daemon with the data in its cache, in the kernel's and in the probe's. Sets `file`.
serve() {
    file=$(data "$1")
    start_daemon
    warm "$file"
    hold "$file"
}

# sqlite_command SCRIPT [PRAGMA]
sqlite_command() {
    echo "sqlite3 $file ${2:+"'.output /dev/null' 'PRAGMA $2' .output "}'.read $SOURCE/workloads/$1.sql'"
}

row_sqlite_lookups() {
    serve table
    compare "sqlite3, 200,000 random lookups" --ceiling "$(sqlite_command lookups)"
}

row_sqlite_scan() {
    serve table
    compare "sqlite3, a full scan" --ceiling "$(sqlite_command scan)"
}

row_fio() {
    serve text-512M
    # fio's worker leaves by _exit and writes no profile. That of its sleeping parent would mislead.
    PROFILE='' compare "fio, psync random 4 KiB reads" --ceiling --rounds "$(pick 5 2 7)" --filter "cut -d';' -f5,6" \
        "fio --name=random --filename=$file --readonly --ioengine=psync --rw=randread --bs=4k --invalidate=0 \
--loops=8 --minimal"
}

row_wc() {
    serve text-512M
    compare "wc -l on 512 MiB" --ceiling "wc -l $file"
}

row_mawk() {
    serve text-512M
    compare "mawk, counting the lines of 512 MiB" --ceiling "mawk 'END{print NR}' $file"
}

row_dash() {
    serve text-1M
    compare "dash, while read over 1 MiB" --ceiling --rounds "$(pick 5 2)" \
        "dash -c 'n=0; while read -r line; do n=\$((n + 1)); done <$file; echo \$n'"
}

row_pread() {
    serve text-16M
    compare "a C loop of random 4 KiB preads on 16 MiB" --ceiling "pread-loop $file 4096 500000"
}

row_dd() {
    serve text-512M
    cmp <(iol run -- dd if="$file" bs=128k status=none) "$file"
    compare "dd bs=128k on 512 MiB" --ceiling "dd if=$file of=/dev/null bs=128k status=none"
}

row_grep() {
    serve tree
    compare "grep -r over 10,000 small files" --ceiling "grep -rc tetene $file"
}

row_cold() {
    file=$(data text-512M)
    start_daemon
    compare "wc -l on 512 MiB, a first cold read" --target 0.95 --counter device_bytes \
        --prepare "iol evict $file && dd if=$file iflag=nocache count=0 status=none" "wc -l $file"
}

row_compile() {
    local compile="cc -O2 -D_GNU_SOURCE -I$SOURCE" sources=("$SOURCE"/common/{escape,fail,options,size}.c) inputs
    start_daemon
    mapfile -t inputs < <($compile -M "${sources[@]}" | grep -o '/[^ ]*' | sort -u)
    warm "${inputs[@]}"
    hold "${inputs[@]}"
    compare "a compile" --ceiling --filter "cat >/dev/null; cat ./*.o" --prepare "rm -f ./*.o" \
        "$compile -c ${sources[*]}"
}

row_two_readers() {
    serve table
    echo "$(sqlite_command lookups) & $(sqlite_command lookups) && wait \$!" >both
    compare "sqlite3, two such readers at once" --ceiling "sh both"
}

# added_ms PLAIN OURS
added_ms() {
    time_commands "$(pick 200 60)" "" "$1" "$2" |
        jq -L "$SOURCE/benchmarks" 'include "results"; transpose | map(.[1] - .[0]) | median * 1000'
}

row_start_up() {
    local idle reading launcher
    serve text-1M
    idle=$(added_ms "env LD_PRELOAD= true" "env LD_PRELOAD=$SHIM true")
    record_figure "start-up added to each process" "$idle" ms --at-most 0.3
    reading=$(added_ms "env LD_PRELOAD= head -c1 $file" "env IOL_ADMIT=all LD_PRELOAD=$SHIM head -c1 $file")
    counter hit_bytes | grep -qvx 0 || give_up "hit_bytes did not rise"
    record_figure "start-up added to a process that attaches and reads" "$reading" ms
    launcher=$(added_ms true "iol run -- true")
    record_figure "start-up added by iol run, once for a job" "$launcher" ms
}

row_sqlite_alternatives() {
    local script
    serve table
    for script in lookups scan; do
        race "sqlite3 $script, against its own settings" \
            "mmap_size = 1 GiB" "$(sqlite_command $script "mmap_size = 1073741824")" \
            "cache_size = 1 GiB" "$(sqlite_command $script "cache_size = -1048576")" \
            IO-Lite "iol run -- $(sqlite_command $script)"
    done
}
