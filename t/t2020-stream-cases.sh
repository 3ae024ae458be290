#!/bin/bash
# Streams mixed with descriptors, threads and other processes, and what may befall a file under an open stream.
. "$(dirname "$0")/lib.sh"
# A stream has a window only once its file is admitted, and these cases read too little to earn that.
export IOL_ADMIT=all

program= # the build that a case runs
make_text original 300000
make_text other 300000
seq 9000000 | head -c 66000000 >large

fresh_file() {
    rm -rf f waiting && cp original f && iol warm f >/dev/null
}

# agree COMMAND...: it prints the same with $program set to the stock build and to ours, and ours used the counter.
agree() {
    fresh_file && program=$stock "$@" >expected && holds -s expected &&
        fresh_file && program=$ours raises "${key:-stdio_window_bytes}" 1 "$@" >got && cmp expected got
}

run_case() {
    "$program" "$@"
}

under_iol_run() {
    if [ "$program" = "$stock" ]; then "$program" "$@"; else iol run -- "$program" "$@"; fi
}

# meanwhile ACTION CASE FILE: runs the action while the case waits.
meanwhile() {
    rm -rf waiting acted
    { eventually test -d waiting && "$1" >&2 && touch acted; echo; } | "$program" "${@:2}" | cat && holds -e acted
}

overwrite() {
    printf CHANGED | dd of=f bs=1 seek=500 conv=notrunc status=none &&
        printf CHANGED | dd of=f bs=1 seek=4100 conv=notrunc status=none
}

shorten() {
    truncate -s 6000 f
}

empty() {
    truncate -s 0 f
}

append() {
    echo "one more line" >>f
}

# Twice what the cache holds passes through it, so any buffer that is not pinned gets other bytes.
evict() {
    iol evict f && { iol warm large || true; }
}

replace() {
    cp other g && mv g f && iol warm f
}

holds_a_pin() {
    [ "$program" = "$stock" ] || eventually counter_is pinned_buffers -eq 1
}

holds_no_pin() {
    eventually counter_is pinned_buffers -eq 0
}

# The successor knows nothing of the old pins, and fills its cache.
kill_daemon() {
    [ "$program" = "$stock" ] && return
    holds_a_pin && kill -KILL "$(counter pid)" && eventually iol daemon start --cache-size 32M && iol warm other
}

survives_the_daemon() {
    fresh_file && program=$ours meanwhile kill_daemon paused f >got && cmp original got
}

leaves_the_rest() {
    { "$program" first-line -; cat; } <f
}

start_daemon --cache-size 32M
for pair in "glibc stream-cases stream-cases-shared" "musl stream-cases-musl-stock stream-cases-musl"; do
    read -r libc stock ours <<<"$pair"
    iol warm other >/dev/null
    check "$libc: threads share a stream" agree run_case threads f
    check "$libc: a thread is cancelled" agree run_case cancelled f
    check "$libc: dup2 puts another file under a stream" agree run_case swapped f other
    check "$libc: a reopened stdin goes on in another program" agree run_case reopened-input f
    check "$libc: popen and pclose" agree run_case piped f
    check "$libc: fdopen takes over an offset" agree run_case handed-over f r
    check "$libc: a reader sees another stream's writes" agree run_case written f
    check "$libc: fclose frees the descriptor's number" agree run_case reused f r
    key=hit_bytes check "$libc: so does that of an \"m\" stream" agree run_case reused f rm
    key=hit_bytes check "$libc: an \"m\" stream takes over an offset" agree run_case handed-over f rm
    key=hit_bytes check "$libc: read and pread use the cache" agree run_case descriptors f
    key=hit_bytes check "$libc: exit gives unread input back" agree leaves_the_rest
    IOL_FAULTS=stdio-layout key=stdio_unknown_layout \
        check "$libc: with an unknown layout the table does not drift" agree run_case reused f r

    check "$libc: a window pins its buffer" agree meanwhile holds_a_pin paused f
    check "$libc: fclose, freopen and the end of the file unpin it" agree meanwhile holds_no_pin finished f
    for action in overwrite shorten empty append replace evict; do
        check "$libc: $action under an open stream" agree meanwhile "$action" paused f
    done
    check "$libc: a forked child keeps its window through eviction" agree meanwhile evict orphaned f
    check "$libc: the daemon is killed under an open stream" survives_the_daemon
done

# Under iol run a dynamic program has two copies of the entry points, and all calls must reach the same one.
stock=stream-cases
for ours in stream-cases-{shared,archive,static}; do
    check "$ours under iol run: vfork hands the offset on" agree under_iol_run vforked f
    check "$ours under iol run: so does syscall()" agree under_iol_run by-number f
done

logs() {
    run_case logged log "$@" && cat log
}
ours=stream-cases-shared
IOL_WRITE=behind key=write_behind_calls check "a stream's flushes may wait in a journal" agree logs
IOL_WRITE=behind key=write_behind_calls check "and fclose ends it" agree logs closed
IOL_FAULTS=write-enospc start_daemon --cache-size 16M
check "a delayed write's error reaches the stream" \
    refuses "log: No space left" env IOL_WRITE=behind IOL_FAULTS=write-enospc "$ours" logged log closed

start_daemon --cache-size 8M
make_cold large
for pair in "glibc stream-cases stream-cases-shared" "musl stream-cases-musl-stock stream-cases-musl"; do
    read -r libc stock ours <<<"$pair"
    key=fallback_pins check "$libc: a thousand streams on a small cache" agree meanwhile evict many large
done

done_testing
