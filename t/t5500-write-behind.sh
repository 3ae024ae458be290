#!/bin/bash
# Writes: reading back what was written, and --write behind with its flush points and errors.
# shellcheck disable=SC2016 # the scripts are for other shells
. "$(dirname "$0")/lib.sh"
PATH=$BUILD/workloads:$PATH

behind() {
    iol run --write behind -- "$@"
}

size_is() {
    holds "$(stat -c %s "$1")" -eq "$2"
}

start_daemon --cache-size 64M
small-writes expected 30000 128

read_back() {
    iol run -- small-writes through 30000 128 && cmp expected through &&
        eventually counter_is cache_bytes -ge 3840000 && eventually is_filled &&
        raises hit_bytes 3840000 iol run -- cmp through /dev/stdin < <(cat expected)
}
IOL_ADMIT=all check "what was written through is read back from the cache" read_back
check "and nothing was held back" counter_is write_behind_calls -eq 0

check "small writes go to the journal" raises write_behind_calls 29900 behind small-writes out 30000 128
check "and the file is identical" cmp expected out

few_system_calls() {
    behind strace -o calls -e trace=write,pwrite64,pwritev small-writes out 30000 128 &&
        holds "$(wc -l <calls)" -lt 100 && cmp expected out
}
check "they make no system call" few_system_calls

killed() {
    rm out
    ! IOL_WRITE=behind LD_PRELOAD=$SHIM small-writes out 30000 128 kill && eventually cmp -s expected out
}
check "the daemon finishes a killed writer's" raises write_behind_flushed_bytes 1 killed

# It fills two journals, kills the daemon, makes one more write, and is killed. A stopped daemon writes nothing out.
cat >outlive.pl <<'END'
use Socket;
my ($daemon, $next, $length) = @ARGV;
my %file = map { open my $handle, ">", $_ or die; ($_ => $handle) } qw(out journalled plain);
open my $stat, "<", "/proc/$daemon/stat" or die;
socket my $control, AF_UNIX, SOCK_SEQPACKET, 0 or die;
connect $control, pack_sockaddr_un "$ENV{IOL_DIR}/control" or die;
sub fill { for my $name (qw(out journalled)) { syswrite $file{$name}, "x" x 10 for 1 .. 50 } }
fill;
kill STOP => $daemon;
1 while sysseek $stat, 0, 0 and sysread $stat, $_, 99 and !/\) T /;
fill;
kill KILL => $daemon;
recv $control, $_, 1, 0;
syswrite $file{$next}, "x" x $length if $length;
kill KILL => $$;
END
# outlives FILE LENGTH: of the next write.
outlives() {
    start_daemon --cache-size 64M
    ! IOL_WRITE=behind LD_PRELOAD=$SHIM perl outlive.pl "$daemon_pid" "$@" || return
    if [ "$2" = 0 ]; then holds "$(stat -c %s out)" -lt 1000; else size_is out 1000; fi
}
check "killing both loses what was held back" outlives plain 0
check "a writer that outlives the daemon finishes every file at its next write to another" outlives journalled 10
check "also to one that has no journal" outlives plain 10
check "or that is too large for one" outlives plain 5000
start_daemon --cache-size 64M

for case in fsync fdatasync close dup2 fstat stat statx seek ftruncate truncate reopen rename flock fcntl-lock \
    append-flag times fork read read-elsewhere mmap overwrite timer threads; do
    check "held-back writes are out for: $case" raises write_behind_calls 1 behind behind-cases "$case" out
done

leaves_whole() {
    local size
    size=$(behind behind-cases "leave-$1" out)
    size_is out "$size"
}
for how in exit _exit exec kill; do
    check "the file is whole when iol run returns after $how" leaves_whole "$how"
done

for case in O_APPEND O_SYNC shared mapped; do
    check "writes go through with: $case" behind behind-cases "$case" out
done

# The writer is dead and its journal not yet written when the next command begins.
check "another client reads them" behind sh -c 'small-writes out 30000 128 kill; cmp expected out'
check "another client's truncation comes after them" \
    behind sh -c 'small-writes out 30000 128 kill; : >out; sleep 0.3; test ! -s out'
check "another client's append comes after them" \
    behind sh -c 'small-writes out 30000 128 kill; echo end >>out; { cat expected; echo end; } | cmp - out'

runs_at_once() {
    behind sh -c 'dd if=/bin/true of=copy bs=64 status=none && chmod +x copy && ./copy'
}
check "a program that was written behind can be run at once" runs_at_once

sqlite_survives() {
    rm -f db db-*
    iol run --write "$1" -- sqlite3 db "PRAGMA journal_mode = $2" "PRAGMA synchronous = OFF" "PRAGMA cache_size = 20" \
        "CREATE TABLE t AS SELECT value AS k, printf('%.200c', 'x') AS v FROM generate_series(1, 20000)" \
        "CREATE INDEX i ON t (k)" "UPDATE t SET v = k WHERE k % 3 = 0" "DELETE FROM t WHERE k % 7 = 0" VACUUM &&
        holds "$(sqlite3 db 'PRAGMA integrity_check' 'SELECT count(*) FROM t' | xargs)" = "ok 17143"
}
check "SQLite is intact, written through" sqlite_survives through DELETE
check "SQLite is intact, written through with a WAL" sqlite_survives through WAL
check "SQLite is intact, written behind" raises write_behind_calls 100 sqlite_survives behind DELETE
check "SQLite is intact, written behind with a WAL" sqlite_survives behind WAL
check "no journal is left" counter_is journals -eq 0

# fails_with FAULT CALL MESSAGE
fails_with() {
    holds "$(IOL_FAULTS=$1 behind behind-cases "error-$2" out 2>said || echo failed)" = "$3" &&
        grep "delayed write failed.*/out: $3" said && iol stat | grep "/out: $3"
}
IOL_FAULTS=write-enospc start_daemon --cache-size 16M
for call in write fsync close; do
    check "ENOSPC reaches the program at $call" fails_with write-enospc $call "No space left on device"
done
IOL_FAULTS=write-eio start_daemon --cache-size 16M
for call in write fsync close; do
    check "EIO reaches the program at $call" fails_with write-eio $call "Input/output error"
done
check "each is counted" counter_is write_errors -eq 3

fills_a_disk() {
    unshare -m sh -c 'mount -t tmpfs -o size=1m none small && iol run --write behind -- small-writes small/out 30000 128' \
        2>said
    holds $? -eq 1 && grep "small-writes: .*No space left" said
}
start_daemon --cache-size 16M
mkdir small
if unshare -m mount -t tmpfs none small 2>/dev/null; then
    check "a filesystem that really fills up gives ENOSPC" raises write_errors 1 fills_a_disk
else
    skip "a filesystem that really fills up gives ENOSPC" "no mount namespace"
fi

check "a bad mode is refused" refuses "neither through nor behind" iol run --write later -- true
done_testing
