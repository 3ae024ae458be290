#!/bin/bash
# Help, and one clear line for each kind of mistake.
. "$(dirname "$0")/lib.sh"

has_help() {
    iol "$1" --help | grep -i "^usage: iol $1"
}
for command in $(iol --help | awk '/^  [a-z]/ { print $1 }'); do
    check "iol $command has help" has_help "$command"
done

check "no command" refuses "no command" iol
check "an unknown command" refuses "unknown command 'fly'" iol fly
check "an unknown option" refuses "unknown option --fast" iol run --fast -- true
check "an unknown option of the daemon" refuses "unknown option --fast" iol daemon start --fast
check "a missing value" refuses "cache-size needs a value" iol daemon start --cache-size
check "a bad coherence" refuses "'loose' is neither" iol daemon start --coherence loose
check "a bad verb" refuses "'restart' is not" iol daemon restart
check "nothing to run" refuses "no command to run" iol run --
check "no daemon" refuses "no daemon is running" iol stat
for size in "" banana -1M 12Q 1e3 1..5G 0 4K 101% 999T 99999999999999999999999; do
    check "the size '$size'" refuses "cache-size: '$size' is" iol daemon start --cache-size "$size"
done

size_means() {
    start_daemon --cache-size "$1" && counter_is cache_limit_bytes -eq "$2"
}
for size in 8M 8m 8MiB 8mb "8 MB" 8192K 8388608 0.0078125G; do
    check "the size '$size'" size_means "$size" $((8 << 20))
done
check "a percentage" size_means 1% $(($(getconf _PHYS_PAGES) * $(getconf PAGESIZE) / 100))
check "other options for a running daemon" refuses "already running" iol daemon start --cache-size 9M
check "a second daemon in the foreground" refuses "already runs" iold

echo text >file
mkfifo fifo
for command in warm evict ls; do
    check "$command of a missing path" refuses "'missing': No such file" iol $command missing
done
check "warm of nothing" refuses "no path" iol warm
check "warm of a pipe" refuses "not a regular file" iol warm fifo
check "a bad path does not stop the others" raises cache_bytes 1 refuses missing iol warm missing file
check "a name stays on its line" refuses 'a\\x0ab\\x1b' iol warm $'a\nb\e[2J'
check "a missing program" refuses "cannot run 'missing'" iol run -- missing
check "gives a shell's status" holds "$(iol run -- missing 2>/dev/null; echo $?)" -eq 127
check "a missing program under a report" refuses "cannot run 'missing'" iol run --report=job.json -- missing
check "gives that status too" holds "$(iol run --report=job.json -- missing 2>/dev/null; echo $?)" -eq 127
check "a file that is no program gives 126" holds "$(iol run --report=job.json -- ./file 2>/dev/null; echo $?)" -eq 126

mkdir -m 777 open
for command in "daemon start" activate "warm file"; do
    read -ra words <<<"$command"
    check "$command: IOL_DIR is a file" refuses "IOL_DIR.*Not a directory" env IOL_DIR=file iol "${words[@]}"
    check "$command: IOL_DIR has no parent" refuses "IOL_DIR.*No such file" env IOL_DIR=no/such iol "${words[@]}"
    check "$command: IOL_DIR is open to all" refuses "IOL_DIR.*other users" env IOL_DIR=open iol "${words[@]}"
done
check "IOL_DIR is too long" refuses "IOL_DIR is longer" env IOL_DIR="/$(printf %02000d 0)" iol daemon start

stop_daemon
IOL_DIR=$SCRATCH/$(printf 'a directory with a long name %0150d' 0)
start_daemon --cache-size 8M
iol warm file
check "an IOL_DIR too long for a socket address works" same_with_hits "wc -l file"
done_testing
