#!/bin/bash
# Where the shim cannot help a program, that program runs without it and without a word, whoever starts it.
# shellcheck disable=SC2016 # the dollars in single quotes are for the inner shells
. "$(dirname "$0")/lib.sh"

helpers=$BUILD/t/bypass
ways='execve execv execvp execvpe execl execle execlp fexecve execveat syscall syscall-at vfork posix_spawn posix_spawnp
    system popen wordexp'
start_daemon --cache-size 32M
seq -f 'f%06g' 9000 >f
iol warm f >/dev/null

# prints TEXT COMMAND...: that alone, on either stream, and succeeds.
prints() {
    local output
    output=$("${@:2}" 2>&1) || { echo "$output" && return 1; }
    holds "$output" = "$1"
}

# every_way TEXT ROOT PROGRAM LAUNCHER...
every_way() {
    local way
    for way in $ways; do
        prints "$1" "${@:4}" "$helpers/launch" "$way" "$2" "$3" || { echo "by $way" && return 1; }
    done
}

# Each libc can be run, and says which it is.
mkdir bin && PATH=$PATH:$PWD/bin
if [ -x /usr/lib32/libc.so.6 ]; then
    ln -s /usr/lib32/libc.so.6 bin/narrow
    printf '#! %s\n' "$PWD/bin/narrow" >bin/interpreted && chmod +x bin/interpreted
    banner=$(narrow)
    check "a 32-bit program" every_way "$banner" / "$PWD/bin/narrow" iol run --
    check "under a bare LD_PRELOAD" every_way "$banner" / "$PWD/bin/narrow" env LD_PRELOAD="$SHIM"
    check "a script that it interprets" prints "$banner" iol run -- interpreted
    check "that too under a bare LD_PRELOAD" every_way "$banner" / "$PWD/bin/interpreted" env LD_PRELOAD="$SHIM"
    check "started by a static program" prints "$banner" iol run -- env "$helpers/launch-musl-stock" execve / bin/narrow
else
    skip "32-bit programs" "there is no 32-bit libc"
fi
check "a musl program under a bare LD_PRELOAD of glibc's shim" \
    prints "$(head -n 1 f)" env LD_PRELOAD="$SHIM" sh -c 'stream-cases-musl-dynamic command "head -n 1 f"'

# The loader knows no platform on RISC-V, so no empty library can stand in there.
foreign=/usr/riscv64-linux-gnu
banner=$(qemu-riscv64 -L $foreign $foreign/lib/libc.so.6)
printf '#!%s %s\n' "$(command -v qemu-riscv64)" $foreign/lib/libc.so.6 >bin/emulated && chmod +x bin/emulated
check "a foreign program under QEMU" prints "$banner" iol run -- env qemu-riscv64 -L $foreign $foreign/lib/libc.so.6
if readelf -l "$(command -v qemu-riscv64)" | grep -q INTERP; then
    check "started by iol run itself" prints "$banner" iol run -- qemu-riscv64 -L $foreign $foreign/lib/libc.so.6
    check "a script for it, started by a static program" \
        prints "$banner" iol run -- env QEMU_LD_PREFIX=$foreign "$helpers/launch-musl-stock" execve / bin/emulated
else
    skip "QEMU from a parent that has no shim" "this QEMU is static, so nothing can step in"
fi
foreign=/usr/aarch64-linux-gnu
check "an AArch64 loader takes the empty library" prints "$(qemu-aarch64 -L $foreign $foreign/lib/libc.so.6)" \
    qemu-aarch64 -L $foreign -E LD_PRELOAD="$BUILD/lib/iol/preload/\${PLATFORM}/libiol-shim.so" $foreign/lib/libc.so.6

mkdir -p root/bin
cp /bin/sh root/bin
ldd /bin/sh | grep -o '/[^ ]*' | xargs cp --parents -t root
printf '#!/bin/sh\necho "with ${LD_PRELOAD-nothing}"\n' >root/bin/tell && chmod +x root/bin/tell
mkdir -p root/dev/fd && for fd in {3..9}; do ln -s /bin/tell root/dev/fd/"$fd"; done # where fexecve sends a script
cp --parents "$helpers/interposer.so" root
if unshare -rm true 2>/dev/null; then
    check "chroot to where the shim is not" every_way "with nothing" root /bin/tell iol run -- unshare -r
    check "other libraries stay in LD_PRELOAD" prints "with $helpers/interposer.so" \
        env LD_PRELOAD="$helpers/interposer.so" iol run -- unshare -r "$helpers/launch" execve root /bin/tell
    check "by a musl program" prints "with nothing" iol run -- unshare -r "$helpers/launch-musl-dynamic" system root /bin/tell
    check "pivot_root" prints "with nothing" iol run -- bwrap --ro-bind root / /bin/tell
    check "a mount over the shim, made by another process" prints "with nothing" \
        iol run -- unshare -rm sh -c 'mount -t tmpfs none "$BUILD/lib" && root/bin/tell'
    check "a sandbox that has the shim keeps it" raises hit_bytes 72000 \
        prints 9000 iol run -- bwrap --dev-bind / / sh -c 'wc -l <f'
else
    skip "sandboxes" "namespaces are not allowed here"
fi

for checker in gcc-address gcc-thread gcc-static-thread gcc-leak gcc-undefined clang-address clang-thread clang-memory; do
    check "$checker" prints "f000300 f000300" iol run -- sh -c "$helpers/checked-$checker"
done
check "ASan, started by a static program under a bare LD_PRELOAD" prints "f000300 f000300" \
    env LD_PRELOAD="$SHIM" "$helpers/launch-musl-stock" execve / "$helpers/checked-gcc-address"
check "ASan still sees a read overrun its buffer" \
    grep -q 'heap-buffer-overflow' <(ASAN_OPTIONS=symbolize=0 iol run -- "$helpers/checked-gcc-address" 16 2>&1)
check "UBSan keeps its hits" raises hit_bytes 2400 iol run -- "$helpers/checked-gcc-undefined"

for tool in helgrind drd memcheck; do
    check "$tool" prints "f000300 f000300" iol run -- valgrind -q --tool=$tool --error-exitcode=9 "$helpers/checked" 8
done

# times_mapped LAUNCHER...: the daemon's memory, in a program that has read f. It would cost Helgrind gigabytes.
times_mapped() {
    iol run -- "$@" grep -h memfd: f /proc/self/maps | wc -l
}

check "the cache is mapped in a plain run" holds "$(times_mapped)" -gt 0
check "and not under Helgrind" holds "$(times_mapped valgrind -q --tool=helgrind)" -eq 0

# starts_daemon COMMAND...: with no daemon, the command starts one and runs its job.
starts_daemon() {
    stop_daemon
    prints ran "$@" echo ran && eventually counter_is pid -gt 0
}

check "iol run starts a daemon, and the job, with ASan preloaded" starts_daemon \
    env LD_PRELOAD="$(gcc -print-file-name=libasan.so)" ASAN_OPTIONS=detect_leaks=0 iol run --
check "and with the shim preloaded" starts_daemon env LD_PRELOAD="$SHIM" iol run --
done_testing
