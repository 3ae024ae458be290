#!/bin/bash
# A daemon without --cache-size follows the machine's memory. The machine here is a directory of made-up /proc files.
# shellcheck disable=SC2016 # Perl's variables
. "$(dirname "$0")/trials.sh"

export IOL_SYSTEM_ROOT=$SCRATCH/machine
mkdir -p machine/proc/{self,pressure}
MIB=$((1 << 20))

# put FILE LINE...: in one step, since the daemon may be reading.
put() {
    printf '%s\n' "${@:2}" >new && mv new "machine/$1"
}

# available MIB, of 1024
available() {
    put proc/meminfo "MemTotal: 1048576 kB" "MemAvailable: $(($1 * 1024)) kB" "Active(file): 0 kB" "Inactive(file): 0 kB"
}

resident_mib() {
    holds $(($(daemon_kib RssShmem) / 1024)) "$1" "$2"
}

reads_right() {
    holds "$(iol run -- dd if=big bs=16k status=none | cksum)" = "$expected"
}

make_text big 64M
expected=$(cksum <big)

available 400
start_daemon
check "the limit is half of what is spare" stat_shows ".cache_limit_bytes / $MIB - 128 <= 4 and .cache_limit_bytes >= 128 * $MIB and .sizing == \"growing\""
check "an empty cache takes little memory" resident_mib -lt 20
make_cold big
check "it grows on misses" raises cache_bytes $((63 * MIB)) reads_right
check "into real memory" resident_mib -ge 64

available 20
check "memory becomes scarce, and the daemon returns its own" eventually resident_mib -lt 20
check "which it counts" stat_shows '.shrinks > 0 and .throttles == 1 and .sizing == "throttled"'
check "reads stay right" raises hit_bytes 1 reads_right
check "and do not make it grow" resident_mib -lt 20

available 600
check "growth resumes once memory is free" eventually stat_shows '.sizing == "growing"'
iol warm big
check "and the file is served whole again" raises hit_bytes $((64 * MIB)) reads_right

# A stream's window is pinned while the arena shrinks under it.
mkfifo go
iol run --admit all -- perl -e 'open F, "<:stdio", "big" or die; seek F, 60 << 20, 0; $first = <F>; open G, "go"; <G>;
    print $first, <F>' >held &
exec 8>go
available 20
check "a busy buffer does not stop the shrinking" eventually resident_mib -lt 24
check "and stays pinned" counter_is pinned_buffers -eq 1
exec 8>&-
wait $!
check "its reader loses nothing" cmp held <(tail -c 4M big)

available 400
put proc/pressure/memory "some avg10=0.00 total=0"
start_daemon
put proc/pressure/memory "some avg10=90.00 total=900000"
check "stalls stop growth" eventually counter_is throttles -eq 1
put proc/vmstat "pgsteal_kswapd 0" "pgsteal_direct 0"
start_daemon
put proc/vmstat "pgsteal_kswapd 100000" "pgsteal_direct 0"
check "so does reclaim" eventually counter_is throttles -eq 1

available 900
mkdir -p machine/cgroup/job/step
put proc/self/cgroup "0::/job/step"
put proc/self/mountinfo "30 20 0:26 / /cgroup rw - cgroup2 cgroup2 rw"
put cgroup/job/step/memory.max max
put cgroup/job/memory.max $((256 * MIB))
put cgroup/job/memory.current $((200 * MIB))
put cgroup/job/memory.stat "active_file 0" "inactive_file $((44 * MIB))"
start_daemon
check "the limit of a parent cgroup counts, and its page cache as available" \
    stat_shows ".available_bytes == 100 * $MIB and .cache_limit_bytes <= 36 * $MIB"

put proc/self/cgroup "4:cpu,memory:/job"
put proc/self/mountinfo "30 20 0:26 / /cgroup rw - cgroup cgroup rw,cpu,memory"
put cgroup/job/memory.limit_in_bytes $((256 * MIB))
put cgroup/job/memory.usage_in_bytes $((176 * MIB))
start_daemon
check "so does that of version 1" stat_shows ".available_bytes == 80 * $MIB"

rm machine/proc/self/*
IOL_FAULTS=aged start_daemon
make_cold big
check "blocks that nobody came for are reused before new memory" raises aged_reused 1 reads_right

start_daemon --cache-size 16M
check "--cache-size turns all this off" stat_shows ".sizing == \"fixed\" and .cache_limit_bytes == 16 * $MIB"
stop_daemon
check "--keep-free is refused beside it" refuses "keep-free" iol daemon start --cache-size 16M --keep-free 1G
rm machine/proc/meminfo
check "without meminfo the daemon asks for a size" refuses "give --cache-size" iol daemon start
done_testing
