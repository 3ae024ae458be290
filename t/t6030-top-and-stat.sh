#!/bin/bash
# `iol top` in a real terminal, through a resize and the daemon's death; and the other views of the daemon.
# shellcheck source=lib.sh
. "$(dirname "$0")/lib.sh"

terminal() {
    LC_ALL=C.UTF-8 tmux -f /dev/null -S "$SCRATCH/tmux" "$@"
}
trap 'terminal kill-server 2>/dev/null; clean_up' EXIT

on_screen() {
    terminal capture-pane -p >screen && grep -qE -- "$1" screen
}

shows() {
    eventually on_screen "$1" || { cat screen && false; }
}

resize() {
    terminal resize-window -x "$1" -y "$2"
}

odd=$'caf\xc3\xa9 "<\n\e[2J\xff'
mkdir many
for i in {10..49}; do echo "$i" >"many/$i"; done
make_text big 4M
make_text "$odd" 1M
start_daemon --cache-size 16M
iol warm big "$odd" many >/dev/null

terminal new-session -d -x 120 -y 30 'iol top --interval 0.1; echo "ended with $?"; exec sleep 60'
check "top shows the daemon" shows "^IO-Lite daemon $daemon_pid, up 0:00:"
check "its memory" shows '^Memory \[#{7}\.{13}\] 5(\.[0-9]+)? MiB of 16(\.0)? MiB'
check "and its files" shows ' 4(\.0+)? MiB +100% .*/big$'
check "with names as text" shows $'/caf\xc3\xa9 "<\\\\x0a\\\\x1b\\[2J\\\\xff$'

iol run -- sh -c 'until [ -e enough ]; do wc -l big; sleep 0.02; done' >/dev/null &
check "it shows a rate while a job reads" shows '^hit_bytes +[1-9][0-9.]* [MG]iB '
touch enough
wait $!
check "which falls to nothing afterwards" shows '^hit_bytes +0 B +[1-9]'

terminal send-keys NPage NPage NPage NPage NPage
check "the files scroll" shows '/many/49$'
terminal send-keys c
check "all counters can be shown" shows '^clients_seen +0 +[1-9]'
terminal send-keys c

resize 60 24
check "in a narrower window, a path keeps its end" shows '100% .* \.\.[^ ]*/big$'
check "and the keys move to the last row" grep -q '^q quit' <(sed -n 24p screen)
resize 76 24
check "a line of help ends after a whole word" shows '^hit_bytes .* [a-z]+\.\.\.$'
resize 8 2
check "a tiny window is survived" shows '^IO-Lite$'
resize 120 30
check "and a large one is filled again" shows " $SCRATCH/big\$"

kill -STOP "$daemon_pid"
check "a stopped daemon is noticed" shows 'does not answer'
kill -KILL "$daemon_pid"
check "so is its death" shows '^No daemon is running'
start_daemon --cache-size 8M
check "and a new one is found" shows "daemon $daemon_pid,"
terminal send-keys q
check "q quits" shows '^ended with 0'

check "without a terminal, top refuses" refuses 'needs a terminal' iol top
check "as it does a bad interval" refuses 'from 0.1 to 3600' iol top --interval nan

iol warm big >/dev/null
iol run -- wc -l big >/dev/null
check "ls gives a file's residency" grep -qE '^ +4(\.0+)? MiB +4(\.0+)? MiB +100% .*/big$' <(iol ls)
check "also of one that is not cached" grep -qE '^ +0 B +3 B +0% .*/many/10$' <(iol ls many/10)
check "and only under a directory that is named" holds "$(iol ls --json many | jq -c .files)" = '[]'

iol stat --prometheus >metrics
check "a total is a counter in the metrics" holds "$(grep -B1 '^iol_hit_bytes' metrics)" = \
    $'# TYPE iol_hit_bytes_total counter\niol_hit_bytes_total 4194304'
check "every declared counter is in them" holds -z "$(cat "$SOURCE"/protocol/counters/*.def |
    sed -n 's/^[A-Z]*([A-Z0-9_]*, "\([a-z0-9_]*\)".*/\1/p' | grep -vxFf <(sed -E 's/^iol_|(_total)? [0-9]+$//g' metrics))"
check "and no metric is there twice" holds -z "$(grep '^# TYPE' metrics | cut -d' ' -f3 | sort | uniq -d)"
done_testing
