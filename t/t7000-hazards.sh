#!/bin/bash
# The ways in which other interposers have failed. The cases in C are in hazards/.
# shellcheck disable=SC2016 # the scripts are for other shells
. "$(dirname "$0")/lib-hazards.sh"

# All of f but a stream's first buffer, which is an ordinary read: 4 KiB on a disk, and 8 KiB on NFS.
STREAMED=$(((300 - 8) << 10))

filesystem=$(stat -fc %T .)
start_daemon --cache-size 64M

echo "# Shared offsets"
hazard "through fork and exec" '{ read x; head -n1; cat; } <f' offsets_shared
hazard "through a socket" 'hazards passed_over_socket' offsets_shared
hazard "between threads" 'hazards threads_share_offset' hit_bytes 300000

echo "# What libc does inside"
hazard "sed -i" 'sed -i s/e/E/ f; cat f | cksum'
hazard "descriptors that it makes and closes" 'hazards number_reused_by_libc'
hazard "POSIX AIO" 'hazards posix_aio'
hazard "inlined stdio and gnulib" 'cut -c 3-9 f; uniq f; { sed 1q; cat; } <f' stdio_bytes $((2 * STREAMED))
hazard "streams that are reopened" 'uniq f out; cksum out' stdio_bytes 300000
printf '#include <fstream>\n#include <iostream>\nint main() { std::cout << std::ifstream("f").rdbuf(); }\n' |
    c++ -x c++ - -o ifstream
hazard "libstdc++" '../ifstream' hit_bytes 300000
hazard "wide streams" 'echo žluťoučký >>f; iol warm f >/dev/null; LC_ALL=C.UTF-8 rev f' stdio_bytes $STREAMED

echo "# Other names for the same calls"
hazard "64-bit, fortified and flagged" 'hazards variants' hit_calls 9
hazard "cmp, tar and od" 'cmp f ../original && tar --mtime=@0 -c f | cksum && od -c f' hit_bytes 900000

echo "# Changes without write"
hazard "copies, splices, holes and truncation" 'hazards changed_without_write' invalidations 12
hazard "cp over an open file" 'exec 3<f; read a <&3; seq 99999 >g; cp g f; read b <&3; echo $a $b' invalidations 2
hazard "kernel AIO" 'hazards kernel_aio' fallback_mapped
# On a remote mount, some of the reads can go to the kernel for another reason first.
mapped_reads=4
[ "$filesystem" != nfs ] || mapped_reads=1
hazard "two stores to one mapped page" 'hazards mapped' fallback_mapped $mapped_reads
hazard "a mapping that is made writable later" 'hazards mapped_then_made_writable' fallback_mapped $mapped_reads

echo "# Locks"
if [ "$filesystem" = nfs ]; then
    hazard "are neither dropped nor kept" 'flock f sh -c "cksum f; flock -n f true; echo \$?"; flock -n f echo free'
    skip "two kinds of lock, and leases" "on NFS the kinds conflict, and a lease needs a delegation"
else
    hazard "are neither dropped nor kept" 'hazards locks'
    hazard "flock -n just after a holder has ended" 'for i in 1 2 3; do flock -n 3 && cksum <&3; done 3<f; flock -n f echo free'
    check "a lease can be had although the daemon had the file open" raises hit_calls 1 eval \
        'trial got "hazards lease" iol run -- && holds "$(sed -n "3p; 5p" got | xargs)" = "0 1"'
fi

echo "# Programs that the shim cannot enter"
cc -static -x c - -o static <<<'int read(), write(); int main() { char b[9]; return write(1, b, read(0, b, 9)) != 9; }' 2>/dev/null
hazard "a static one runs, and shares the offset" '{ read x; ../static; read y; echo $y; } <f'
check "iol run says that it was not accelerated" grep -q 'static' <(iol run -- ./static <original 2>&1)

echo "# The table of descriptors"
hazard "closed by syscall, close_range, closefrom and fclose" 'hazards closed_unusually' hit_calls 5
hazard "the shim holds none to close or redirect onto" 'hazards no_descriptors_of_its_own' hit_calls 2
hazard "as configure scripts do" 'exec 7<f; read x <&7; exec 3>a 4>b 5>c 6>d; read y <&7; echo $x $y >&3; cat a'
hazard "the highest possible" 'hazards many_descriptors' hit_calls 3
IOL_ADMIT=all check "none left to attach with" agrees 'hazards last_descriptor'

echo "# Children"
hazard "of vfork" 'hazards vfork_child' offsets_shared
hazard "of posix_spawn with actions" 'hazards spawn_actions' offsets_shared
hazard "of make" 'printf "all: a b\na b:\n\t@wc -l f >\$@\n" >Makefile; make -j2; cat a b' hit_bytes 600000
hazard "of Python" '/usr/bin/python3 -c "
import subprocess
f = open(\"f\", \"rb\", 0)
print(f.read(9), subprocess.run([\"head\", \"-c9\"], stdin=f, capture_output=True).stdout, f.read(9))"'

echo "# Start-up and exit"
for library in libtcmalloc.so.4 libjemalloc.so.2; do
    hazard "$library before the shim" 'LD_PRELOAD="'$library' $LD_PRELOAD" sort f' hit_bytes 300000
    hazard "$library after it" 'LD_PRELOAD="$LD_PRELOAD '$library'" sort f' hit_bytes 300000
done
hazard "reads before its constructor and after its destructor" 'LD_PRELOAD="$LD_PRELOAD $BUILD/t/helpers/early.so" /bin/true'
hazard "ls -Z" 'ls -Z f; wc -l f'
hazard "dlerror's message outlasts the shim's lookups" 'hazards dlerror_is_kept'

echo "# Threads and signals"
hazard "fork among reading threads" 'hazards fork_among_threads' hit_calls 50
hazard "read in a handler" 'hazards read_in_handler' hit_bytes 300000
hazard "cancellation" 'hazards cancelled' hit_calls 1000
hazard "a stack of 32 KiB, and no thread of the shim's" 'hazards small_stack' hit_calls 3
if unshare -U true 2>/dev/null; then
    hazard "unshare -U, which needs a single thread" 'perl -e "open F, q(f); <F>; print syscall(272, 0x10000000)"'
else
    skip "unshare -U" "there are no user namespaces"
fi

echo "# Sandboxes and limits"
hazard "a seccomp filter" 'hazards seccomp'
hazard "man and file, which install one" 'file f; man -l "$SOURCE/man/iol.3" | cksum'
hazard "the address space is lowered after attaching" 'hazards address_space_lowered'
hazard "or before" 'wc -l f; ulimit -v 50000; wc -l f'
IOL_ADMIT=all hazard "or while streams use small files" \
    'for i in $(seq 0 19); do seq $i 7 5000 >small$i; done; iol warm . >/dev/null; hazards streams_outlast_the_mapping' \
    stdio_window_bytes 200
hazard "a file size limit of nothing" 'wc -l f; (ulimit -f 0; wc -l f) | cat'
if [ "$(id -u)" = 0 ]; then
    chmod 755 .
    hazard "a process that changes user loses the cache's memory" 'hazards privileges_dropped'
    hazard "setpriv" 'wc -l f; setpriv --reuid 65534 sh -c "wc -l; grep -c memfd /proc/\$\$/maps; :" <f 2>/dev/null'
else
    skip "changing user" "only root can"
fi

echo "# Other interposers"
hazard "fakeroot" 'fakeroot sh -c "wc -l f; chown 7 f; stat -c %u f"' hit_bytes 300000
hazard "eatmydata" 'eatmydata sh -c "sync f; wc -l f"' hit_bytes 300000
hazard "stdbuf" 'stdbuf -i 100 -oL sed -n 9999p f' stdio_bytes $STREAMED
check "iol run keeps an LD_PRELOAD" raises hit_bytes 1 agrees 'wc -l f' env LD_PRELOAD=libeatmydata.so iol run -- \
    sh -c 'grep -q eatmydata /proc/$$/maps && exec "$@"' -

echo "# Costs and counts"
calls() {
    LD_PRELOAD='' strace -f -c -U calls,name -o counts -E LD_PRELOAD="$SHIM" "${@:2}" &&
        awk -v name="$1" '$2 == name { calls = $1 } END { print calls + 0 }' counts
}
iol warm original >/dev/null
# Without the doorbell, a local file costs an fstat a read. A remote one costs a writer two calls in each 20 ms.
dd_only_writes() {
    local began=${EPOCHREALTIME/[.,]/} total checks=0
    total=$(calls total dd if=original of=/dev/null bs=1 count=5000 status=none) || return
    case $(iol ls --json original | jq -r '.files[0].coherence') in
    checked) checks=5000 ;;
    close-to-open) checks=$((2 * (${EPOCHREALTIME/[.,]/} - began) / 20000)) ;;
    esac
    holds "$total" -lt $((5200 + checks))
}
check "dd bs=1 makes no call but its writes, and the checks that its file needs" raises hit_calls 5000 dd_only_writes
check "true does not attach, under any descriptor limit" eval \
    'ulimit -n "$(ulimit -Hn)"; holds "$(calls socket true)" -eq 0 && holds "$(calls total true)" -lt 60'
IOL_ADMIT=all hazard "counts outlive _exit, kills and forked workers" '/usr/bin/python3 -c "
import multiprocessing, os
def work(signal):
    os.read(os.open(\"f\", 0), 300000)
    os.kill(os.getpid(), signal)
for signal in 0, 9, 15, 0:
    worker = multiprocessing.Process(target=work, args=[signal])
    worker.start(); worker.join(); print(worker.exitcode)"' hit_bytes 1200000

echo "# errno"
hazard "with a daemon" 'hazards errno_is_kept'
kill -STOP "$daemon_pid"
stopped=$daemon_pid daemon_pid=
IOL_ADMIT=all check "with a stopped one" agrees 'hazards errno_is_kept' env LD_PRELOAD="$SHIM"
kill -KILL "$stopped"
IOL_ADMIT=all check "with a dead one" agrees 'hazards errno_is_kept' env LD_PRELOAD="$SHIM"
IOL_ADMIT=all check "with none" agrees 'hazards errno_is_kept' env LD_PRELOAD="$SHIM" IOL_DIR=/nowhere

echo "# Shared memory runs out"
IOL_FAULTS=commit:9 start_daemon --cache-size 64M
make_text large 30M
check "with no SIGBUS" raises hit_bytes 1 same 'iol warm large >/dev/null 2>&1; tail -c 1M large | cksum; cksum large'
done_testing
