#!/bin/bash
# A process that learns of a write before the daemon does reads the new bytes.
. "$(dirname "$0")/lib.sh"

# This daemon never hears of a write, which holds open a window that otherwise lasts microseconds.
IOL_FAULTS=inotify start_daemon --cache-size 16M --coherence open

# reads WAY BYTES: the first read is a hit.
reads() {
    printf old >"$1" && iol warm "$1" && raises hit_calls 1 iol run -- early-news "$1" "$1" >got &&
        holds "$(<got)" = "old $2"
}

check "with no news, the window is open" reads nothing old
check "and a watch for deletions keeps the cache" reads deletions old
for way in fstat stat statx lseek; do
    check "after $way" reads $way new
done
for way in inotify syscall fanotify dnotify; do
    check "with a watch, by $way" raises fallback_watching 1 reads $way new
done
done_testing
