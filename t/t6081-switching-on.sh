#!/bin/bash
# The command always runs, options read as people type them, and what is not served is told.
# shellcheck disable=SC2016 # the scripts are for other shells
. "$(dirname "$0")/lib-stable.sh"

use_slow_mount || skip_all "FUSE cannot be mounted here"
mkdir "$EXPORT"/{env,data,a\,b} local
for tree in env data a,b; do echo "$tree" >"$EXPORT/$tree/f"; done
head -c 12M /dev/urandom | split -b 200K - "$EXPORT/part"
find "$EXPORT" -exec touch -d '1 hour ago' {} +
start_daemon

# runs_without PATTERN COMMAND...: one line says why, and the command is as it would be alone.
runs_without() {
    "${@:2}" -- sh -c 'echo ran; exit 7' >out 2>err
    holds "$? $(<out) $(wc -l <err)" = '7 ran 1' && grep -E "$1" err
}
mkdir -m 777 open
cp -a "$BUILD/bin" .
check "an IOL_DIR that cannot be made" runs_without 'without IO-Lite.*No such file' env IOL_DIR=no/such iol run
check "or that others can write to" runs_without 'other users' env IOL_DIR=open iol run --auto --report
check "a missing shim" runs_without 'cannot read.*libiol-shim' bin/iol run
check "a daemon that cannot start" runs_without 'cannot map' env IOL_DIR=other IOL_FAULTS=map iol run --auto

# In a private /tmp, so that the fallback meets nobody's daemon.
on_another_node() {
    unshare -Urm sh -c 'mount -t tmpfs none /tmp && mount --bind "$0/tmp" /tmp || exit
        export XDG_RUNTIME_DIR=$0/absent PATH=$0/bin:$PATH IOL_DIR=$2; sh -ec "$1"; status=$?; iol daemon stop >/dev/null; exit $status' \
        "$SCRATCH" "$@"
}
mkdir tmp
cp -a "$BUILD/lib" .
if [[ $SCRATCH != /tmp/* ]] && on_another_node true '' 2>/dev/null; then
    hits='iol run -- true; iol warm "$SCRATCH/local/text" >/dev/null; $launch wc -c "$SCRATCH/local/text" -l >/dev/null
        iol stat --json | jq ".hit_bytes > 0"; ls /tmp'
    make_text local/text 100K
    export SCRATCH
    launch='iol run --' check "a stale XDG_RUNTIME_DIR falls back, in silence" prints $'true\niol-0' on_another_node "$hits" ''
    launch="env IOL_ADMIT=all LD_PRELOAD=$SCRATCH/lib/libiol-shim.so" check "so does a process that a job has sent there" \
        prints $'true\niol-0' on_another_node "$hits" "$SCRATCH/absent/iol"
else
    skip "a stale XDG_RUNTIME_DIR" "there is no private /tmp to be had"
fi

# serves 'TREE...' OPTION...
serves() {
    holds "$(HOME=$MOUNT iol run "${@:2}" -- iol status --json | jq -r '.trees[] | select(.served).path' | xargs -n1 basename | xargs)" = "$1"
}
check "a tilde after the equals sign" serves env --stable=~/env
check "a list with commas" serves 'env data' --stable "$MOUNT/env, ~/data,"
check "or colons" serves 'env data' --stable '$HOME/env:~/data'
check "a name that has a comma" serves a,b --stable "$MOUNT/a,b"
check "a list with a missing tree" refuses "'$MOUNT/none': No such file" iol run --stable "$MOUNT/env,$MOUNT/none" -- true
check "--exclude alone" refuses 'add --auto' iol run --exclude local -- true

# means SECONDS TEXT...
means() {
    local text
    for text in "${@:2}"; do
        iol run --stable "$MOUNT" --max-age "$text" -- printenv IOL_STABLE_JOB | grep -E " ${1}000000000(\$|[^0-9])" || return
    done
}
check "times" means 5400 5400 1h30m '1 h 30 min' '90 min' 1.5Hours ' 90m ' 01:30:00 90:00 0-1:30
check "days" means 216000 2days12h 2-12 2-12:00:00 60:00:00
for text in '' h 1h30 30m1h 1:60 1: :5 1:2:3:4 -5 1-2-3 1e3 '1 5' 1.2.3s 3month 9999w; do
    check "'$text' is no time" refuses 'not a time' iol run --auto --max-age "$text" -- true
done
check "a rule keeps such a time" eval 'iol policy set "$MOUNT/env" stable --max-age "90 min" && iol policy list | grep 90min'
iol policy clear "$MOUNT/env" >/dev/null

check "status says that it is off, and what could be served" \
    holds "$(iol status | grep -cE "^IO-Lite is off|^not served +$MOUNT \(fuse.sshfs\)")" -eq 2
check "and in a job, what is" holds "$(iol run --auto --exclude "$MOUNT/data" -- iol status |
    grep -cE "^IO-Lite is on|^served +$MOUNT \(|^excluded +$MOUNT/data$|^daemon +process $daemon_pid;")" -eq 4

# is_told PATTERN LAUNCHER...: by status, doctor and the report.
is_told() {
    "${@:2}" -- iol status 2>/dev/null | grep -E "^problem .*$1" &&
        "${@:2}" -- iol doctor 2>/dev/null | grep -E "^warn +not served .*$1" &&
        "${@:2}" --report=job.json -- cat "$MOUNT/env/f" && jq -r '.notes[]' job.json | grep -E "$1"
}
check "a tree of a type that is not known gets one line" runs_without 'on proc.*IOL_REMOTE_TYPES=proc' iol run --stable /proc/sys
check "and is told everywhere" is_told '/proc/sys: it is on proc' iol run --stable /proc/sys
check "so does a local one" runs_without 'is not served' iol run --stable local
check "a shim that is turned off" is_told IOL_OFF env IOL_OFF=1 iol run --auto
check "a loader that is being debugged" is_told LD_DEBUG env LD_DEBUG=statistics LD_DEBUG_OUTPUT=debug iol run --auto
stop_daemon
IOL_FAULTS=protocol iol daemon start >/dev/null
check "a daemon of another version" is_told 'another version' iol run --auto
check "of which the report says that it served nothing" grep -q '"IO-Lite did not serve' job.json
check "and status that no tree is served" serves '' --auto

IOL_STORE_SIZE=4M start_with_empty_store
for _ in 1 2; do iol run --auto --report=job.json -- sh -c 'cat "$0"/part* | cksum' "$MOUNT" >/dev/null; done
check "a job that outgrows the store is not called served" holds "$(jq '.verdict | test("still waits")' job.json)" = true
check "and is advised a larger one" grep -q 'IOL_STORE_SIZE=' job.json
done_testing
