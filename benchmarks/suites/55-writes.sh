# shellcheck shell=bash
suite "Writes"

write_loop() {
    local title=$1 target=$2 mode=$3 counter=$4 loop="small-writes out 300000 128"
    start_daemon
    race "$title" --target "$target" --counter "$counter" --rounds "$(pick 7 3 15)" --prepare "rm -f out" \
        --filter "cat; cksum out" "the kernel" "$loop" IO-Lite "iol run --write $mode -- $loop"
}

row_behind() {
    write_loop "300,000 writes of 128 bytes, --write behind" 4 behind write_behind_calls
}

# A process that only writes through has no need of the daemon, so no counter rises.
row_through() {
    write_loop "300,000 writes of 128 bytes, --write through" 0.95 through none
}
