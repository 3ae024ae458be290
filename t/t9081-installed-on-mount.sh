#!/bin/bash
# IO-Lite that is installed on a slow mount runs from a copy on each machine.
# shellcheck disable=SC2016 # the scripts are for other shells
. "$(dirname "$0")/lib-stable.sh"

# install_on_mount [SSHFS_OPTION...]
install_on_mount() {
    use_slow_mount "$@" && mkdir "$EXPORT/prefix" && cp -a "$BUILD"/{bin,lib} "$EXPORT/prefix" && installed=$MOUNT/prefix/bin/iol
}
install_on_mount || skip_all "FUSE cannot be mounted here"
start_daemon

# costs_little COMMAND...: a hundred processes more send the server under one request each.
costs_little() {
    local count before cost=()
    for count in 1 1 101; do
        before=$("$SLOW_MOUNT" count "$MOUNT" requests)
        COUNT=$count prints '' "$@" || return
        cost+=($(($("$SLOW_MOUNT" count "$MOUNT" requests) - before)))
    done
    holds $((cost[2] - cost[1])) -lt 100
}
loop='for i in $(seq $COUNT); do /bin/true; done'
check "a loop under iol run" costs_little "$installed" run -- sh -c "$loop"
# A newer sshfs follows no link that leads upward, as those to each loader's library do, unless it is told to.
if sshfs --help 2>&1 | grep -q no_contain_symlinks; then
    install_on_mount -o no_contain_symlinks
fi
check "with stable trees" costs_little "$installed" run --auto -- bash -c "$loop"
check "in an activated shell" costs_little sh -c "eval \"\$($installed activate)\"; $loop"
echo '#include <stdlib.h>
int main(void) { for (int i = atoi(getenv("COUNT")); i--;) if (system(":")) return 1; return system("exit 0"); }' | cc -x c - -o calls
check "by system()" costs_little "$installed" run --auto -- ./calls

check "the libraries are the copy's" holds "$("$installed" run --auto -- grep -o "$IOL_DIR/lib-.*" /proc/self/maps | sort -u | wc -l)" -eq 2
"$installed" run --auto -- env -0 >environment
check "but a program is shown paths that every machine has" \
    holds "$(grep -zcE "^LD_(PRELOAD|AUDIT)=$MOUNT/prefix/lib/iol/preload/" environment)" -eq 2

# As srun does: with the environment that it was shown, where the runtime directory is another.
elsewhere() {
    grep -zE '^(LD_|IOL_(STABLE|PREFIX|LIBRARIES))' environment | IOL_DIR=$SCRATCH/node xargs -0 -- sh -c 'env "$@" sh -c "$SCRIPT"' -
}
SCRIPT=$loop check "on another machine only the first process pays" costs_little elsewhere
check "and makes the copy there" test -f node/lib-*/libiol-shim.so
IOL_DIR=$SCRATCH/node stop_daemon

check "a copy that is removed under a job is not missed" prints ran "$installed" run --auto -- sh -c 'rm -r "$IOL_DIR"/lib-*; /bin/echo ran'
rm -rf node && mkdir -m 777 node
SCRIPT='grep -c "$IOL_DIR" /proc/self/maps' check "no copy is used where others can write" prints 0 elsewhere
check "iol itself has no daemon started for it" sh -ec 'eval "$($0 activate)"; cd "$1"; $0 daemon stop; $0 status
    $0 daemon start --cache-size 16M; $0 warm prefix/bin/iol; $0 ls prefix/bin/iol | grep bin/iol' "$installed" "$MOUNT"
before=$("$installed" run -- printenv IOL_LIBRARIES)
touch -d tomorrow "$MOUNT/prefix/lib/libiol-shim.so"
check "an upgrade gets a new copy" holds "$("$installed" run -- printenv IOL_LIBRARIES)" != "$before"

without_exec() {
    unshare -Urm sh -c 'mount -t tmpfs -o noexec,mode=700 none node && IOL_DIR=$PWD/node exec "$@"' - "$@"
}
if [ "$(id -u)" = 0 ] && without_exec test -r "$installed" 2>/dev/null; then
    check "where no copy can run, status says so" grep -q 'loads IO-Lite from the slow mount.*noexec' <(without_exec "$installed" status)
else
    skip "a runtime directory that is noexec" "it cannot be mounted here"
fi
done_testing
