#!/bin/bash
# Of a large library or program, the server sends what is used, and sends it once.
. "$(dirname "$0")/lib-stable.sh"

MIB=$((1 << 20))

use_slow_mount || skip_all "sshfs cannot mount here"
cc -D_GNU_SOURCE -fPIC -c "$SOURCE/t/audit/library.c"
echo 'int main(void) { return 0; }' >main.c

# build NAME: the files hold that name's text.
build() {
    make_text "$1" 12M && mv "$1" bulk && cc -fPIC -c "$SOURCE/t/audit/large.c" &&
        cc -shared library.o large.o -o made.so -ldl && cc main.c large.o -o made &&
        touch -d "$2" made.so made && mv made.so "$EXPORT/large.so" && mv made "$EXPORT/program"
}
build first yesterday

sent() {
    "$SLOW_MOUNT" count "$MOUNT" bytes_read
}

# run WHAT DIRECTORY [LAUNCHER...]
run() {
    if [ "$1" = program ]; then "${@:3}" "$2/program"; else "${@:3}" load-libraries open "$2/large.so"; fi | grep '^sum'
}

# takes MOST_BYTES WHAT: a job gives the sum that the server's file does, and takes no more than that, afterwards included.
takes() {
    local before
    before=$(sent)
    holds "$(run "$2" "$MOUNT" job)" = "$(run "$2" "$EXPORT")" && eventually is_filled &&
        holds $(($(sent) - before)) -le "$1"
}

# What the loader and the kernel touch before the copy can be laid over it comes each time, with the pages around it.
OF_LOADING=$((MIB / 2 + MIB / 4))

for what in library program; do
    start_with_empty_store
    export USED_MIB=3
    check "a $what of 24 MiB, of which 2 are used, is not fetched whole" takes $((5 * MIB)) $what
    check "nor stored whole" counter_is store_bytes -lt $((6 * MIB))
    check "the next job has those pages from the store" takes $OF_LOADING $what
    start_daemon
    check "under a new daemon too" takes $OF_LOADING $what
    USED_MIB=8
    check "other pages come from the mount" takes $((5 * MIB)) $what
    check "and soon from the store too" eventually takes $OF_LOADING $what
done

run library "$MOUNT" job >/dev/null && eventually is_filled
# is_as_on_mount: the lines that name the library, but for their addresses.
is_as_on_mount() {
    load-libraries open "$MOUNT/large.so" show /proc/self/maps | grep large.so$ | cut -d ' ' -f 2- >plain &&
        job load-libraries open "$MOUNT/large.so" show /proc/self/maps maps maps | grep large.so$ | cut -d ' ' -f 2- >stable &&
        diff plain stable && grep "$IOL_STORE" maps
}
check "the library's own list of mappings does not show the parts" is_as_on_mount

# A long --max-age leaves the table with the old file, while the loader opens the new one.
build second '1 hour ago'
is_all_new() {
    holds "$(run library "$MOUNT" iol run --stable "$MOUNT" --max-age 1h --)" = "$(run library "$EXPORT")"
}
check "old pages are not laid over a library that the server has replaced" is_all_new
done_testing
