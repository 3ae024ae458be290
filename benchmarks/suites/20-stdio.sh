# shellcheck shell=bash
suite "iol stdio" musl-tools
race_for "$(pick 2 2 8)"

# Sets `file` to 128 MiB of C source that is in both caches, and in the probe's memory.
serve_source() {
    file=$(data source)
    start_daemon
    warm "$file"
    hold "$file"
}

# relinked TITLE LOOP [OPTION...]: one object file, linked both ways, beside what a user of stock glibc could do instead.
relinked() {
    local loop="$2 $file" alternatives=()
    quick || [ "$2" = fseek ] || alternatives=("glibc, 64 KiB setvbuf" "stdio-loop $loop 64k")
    ! long || alternatives+=('glibc, "rm"' "stdio-loop $loop mmap")
    race "$1" --ceiling "${@:3}" glibc "stdio-loop $loop" "${alternatives[@]}" relinked "stdio-loop-shared $loop"
}

row_fgets() {
    serve_source
    relinked "fgets, relinked" fgets
    compare "fgets, preloaded" --ceiling "stdio-loop fgets $file"
}

row_getline() {
    serve_source
    relinked "getline, relinked" getline
    compare "getline, preloaded" --ceiling "stdio-loop getline $file"
}

row_fread() {
    serve_source
    relinked "fread of 4 KiB" fread
}

row_fseek() {
    serve_source
    relinked "random fseek and a 100-byte fread" fseek --rounds 3
}

row_getc() {
    serve_source
    relinked getc getc --rounds "$(pick 3 3 7)"
}

row_musl() {
    serve_source
    race "getline on musl" --target 3 musl "stdio-loop-musl-stock getline $file" \
        relinked "stdio-loop-musl getline $file"
}

row_sed() {
    serve_source
    compare "sed -n" --ceiling "sed -n '\$p' $file"
}

row_cut() {
    serve_source
    compare cut --ceiling "cut -c 1-8 $file"
}

row_writing() {
    local loop
    start_daemon
    for loop in fprintf fwrite; do
        race "$loop" --target 0.9 --counter none --prepare "rm -f written" \
            glibc "stdio-loop $loop written" relinked "stdio-loop-shared $loop written"
    done
}

row_small_files() {
    local tree
    tree=$(data tree)
    find "$tree" -type f | sort >list
    start_daemon
    race "opening 10,000 small files, not in the cache" --target 0.95 --counter none \
        --prepare "iol daemon stop && iol daemon start --cache-size 2G" \
        glibc "stdio-loop fopen list" relinked "stdio-loop-shared fopen list"
    warm "$tree"
    hold "$tree"
    race "opening 10,000 small files, cached" --ceiling --prepare "iol run -- true" \
        glibc "stdio-loop fopen list" relinked "stdio-loop-shared fopen list"
}
