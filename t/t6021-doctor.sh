#!/bin/bash
# `iol doctor` tries the main job for real, and names the slow mounts and the store.
# shellcheck source=lib-mounts.sh
. "$(dirname "$0")/lib-mounts.sh"

# says NAME GRADE PATTERN [COMMAND...]: of the check of that name.
says() {
    local command=("${@:4}")
    "${command[@]:-iol}" doctor --json >verdict
    jq -e --arg name "$1" --arg grade "$2" --arg pattern "$3" \
        '.checks[] | select(.name == $name) | debug | .grade == $grade and (.finding | test($pattern))' verdict
}

check "with no daemon running, it makes a hit" says hit ok 'read [1-9][0-9]* bytes from the cache'
check "and leaves nothing behind" holds -z "$(find "$IOL_DIR" -mindepth 1; ls -d "$IOL_STORE" 2>/dev/null)"
check "not even its daemon" holds -z "$(grep -lsaF "IOL_DIR=$IOL_DIR/trial" /proc/[0-9]*/environ)"
start_daemon --cache-size 16M
check "beside a running daemon it starts its own" says daemon ok started
check "and that one has served nothing" counter_is hit_bytes -eq 0

# The calls that Linux 4.18 lacks.
old_kernel=(strace -f -qq -o /dev/null -e 'inject=?io_uring_setup,?pidfd_open,?clone3,?close_range,?openat2,?faccessat2:error=ENOSYS')
if [ -n "${IOL_SANITIZED-}" ]; then
    skip "an old kernel" "the leak checker cannot run under strace"
else
    check "it makes a hit on an old kernel" says hit ok bytes "${old_kernel[@]}" iol
    # shellcheck disable=SC2016 # for the inner shell
    "${old_kernel[@]}" bash -c 'export IOL_DIR=$PWD/old; iol daemon start 200>inherited >/dev/null &&
        ls -l "/proc/$(iol stat --json | jq .pid)/fd" >descriptors; iol daemon stop'
    check "where a daemon still keeps no descriptor of its caller's" \
        holds "$(grep -c inherited descriptors) $(grep -c '/old/lock$' descriptors)" = '0 1'
fi

mkdir -p copy/bin copy/lib
cp "$BUILD/bin/iol" copy/bin
cp "$SHIM" copy/lib
check "a missing iold" says daemon FAIL 'iold.*No such file' copy/bin/iol
sed 's/liblz4\.so/libxx4.so/' "$BUILD/bin/iold" | install /dev/stdin copy/bin/iold
check "an iold that cannot load a library" says daemon FAIL libxx4 copy/bin/iol
copy/bin/iol doctor >text
check "makes the status 1" holds $? -eq 1
check "and the conclusion plain" grep -q 'cannot work here' text
cp "$BUILD/bin/iold" copy/bin
cp -r copy 'with space'
check "a path with a space is no fault" 'with space/bin/iol' doctor
cc -shared -x c /dev/null -o copy/lib/libiol-shim.so
check "a shim that loads and serves nothing" says hit FAIL 'from the kernel' copy/bin/iol

check "it names the store" says store ok "^$IOL_STORE: on a local disk"
check "one that cannot be used" says store warn 'text: Not a directory' env IOL_STORE="$PWD/text" iol
check "and one in memory" says store warn 'in memory' env IOL_STORE="/dev/shm/${SCRATCH##*/}" iol

slow=$'slow \e[1m mount'
mkdir behind
if mounted "$slow" bindfs behind "$slow"; then
    iol doctor --json >verdict
    # shellcheck disable=SC2016 # jq's variable
    check "it names a slow mount" jq -e --arg path "$PWD/$slow" 'any(.slow_mounts[]; .path == $path and .type == "fuse")' verdict
    check "and no local one" jq -e 'all(.slow_mounts[]; .path != "/proc" and .path != "/dev")' verdict
    iol doctor >text
    check "says what to do about it" grep -q '^ok  *slow mounts .*--stable' text
    check "and keeps its name from steering the terminal" holds "$(grep -c $'\e' text)" -eq 0
    check "a store there is a poor choice" says store warn 'on a network' env IOL_STORE="$PWD/$slow/store" iol
else
    skip "slow mounts" "cannot mount"
fi
done_testing
