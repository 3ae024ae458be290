#!/bin/bash
# A report counts the calls that strace does, and charges time to its cause. A wait is only ever checked from below.
# shellcheck source=lib-stable.sh
. "$(dirname "$0")/lib-stable.sh"

make_text data 1M
mkdir -p real/inner
touch real/file
ln -s real link
start_daemon --cache-size 16M

report() {
    iol run --report=r.json "$@" >/dev/null
}

# says FILTER [JSON]: the last report gives this, by default true.
says() {
    local definitions='def named(name): select(.name | endswith(name)); def file(name): .files[] | named("/" + name);
        def directory(name): .directories[] | named("/" + name); def program(name): .programs[] | named(name);'
    holds "$(jq -c "$definitions $1" r.json)" = "${2-true}"
}

# These print the opens, stats, accesses, missing names, reads, writes and syncs of a run of known-io.
traced() {
    rm -f new
    strace -f -c -U name,calls,errors -o counts known-io "$@" &&
        awk '{ calls[$1] = $2; errors[$1] = $3 } END {
            print calls["openat"] + calls["creat"], calls["newfstatat"] + calls["fstat"] + calls["stat"],
                calls["access"] + calls["faccessat"],
                errors["newfstatat"] + errors["stat"] + errors["access"] + errors["faccessat"] + errors["openat"],
                calls["read"] + calls["pread64"], calls["write"] + 0, calls["fsync"] + 0 }' counts
}

# Inside libc, a listing opens its directory and stats it.
reported() {
    rm -f new
    iol evict data >/dev/null
    report -- known-io "$@" && jq -r '.total | [.open_calls + .list_calls, .stat_calls + .list_calls,
        .other_metadata_calls, .missing_calls, .read_calls, .write_calls, .sync_calls] | join(" ")' r.json
}

steps=(open data read 70 100 pread 30 4096 stat 41 data stat 23 absent access 5 data access 7 real/absent list 3 real
    open new write 19 10 sync fork 2 stat 11 link/../link/./file open data)
if [ -z "${IOL_SANITIZED-}" ] && strace -o /dev/null true; then
    # What is left when nothing is asked for is the loader's.
    check "the counts are those of strace -c" \
        holds "$({ traced && traced "${steps[@]}"; } |
            awk 'NR == 1 { split($0, base) } NR == 2 { for (i = 1; i <= NF; i++) $i -= base[i]; print }')" = \
        "$(reported "${steps[@]}")"
else
    skip "the counts are those of strace -c" "strace cannot run here"
fi
check "and those that the program made" holds "$(reported "${steps[@]}")" = '6 81 15 31 100 19 1'
check "by file" says '[file("data", "new") | .open_calls, .stat_calls, .sync_calls]' '[2,43,0,1,1,1]'
check "under one spelling" says '[file("file") | (.name | endswith("/real/file")), .stat_calls]' '[true,11]'
check "by directory" says 'directory("real") | [.missing_calls, .list_calls, .stat_calls]' '[7,3,11]'
check "by mount and by program" says '[([.mounts[].stat_calls] | add), program("known-io").stat_calls]' '[78,78]'
check "a missing name is no file" says '[file("absent")]' '[]'
check "each kind of call has a time" says '.total | [.read_seconds, .write_seconds, .open_seconds, .stat_seconds,
    .missing_seconds, .list_seconds, .sync_seconds, .other_metadata_seconds] | all(. > 0)'
check "which is the files' own" says '([.files[].write_seconds] | add) / .total.write_seconds - 1 | fabs < 1e-6'
check "the bar adds up to the job" says '([.wall_time[]] | add) / .seconds - 1 | fabs < 1e-4'

iol warm data >/dev/null
report -- known-io open data pread 5000 100
check "hits are counted and not timed" says 'file("data") | .hit_calls == 5000 and (.latencies | add) < 10'
report --admit earned -- known-io open real/../data read 3 100 open /proc/self/stat read 1 1
check "reads that are left to the kernel are counted too" says '[.total.read_calls, [.files[].read_bytes]]' '[3,[300]]'

cat >clocks.c <<'END'
#include <time.h>
#include <unistd.h>
int clock_gettime(clockid_t clock, struct timespec *now)
{
    *now = (struct timespec){1, 0};
    return clock == CLOCK_MONOTONIC && nice(1) == -2;
}
END
cc -shared -fPIC clocks.c -o clocks.so
# Each look at the precise clock makes the process nicer.
niceness() {
    iol run "$@" -- env LD_PRELOAD="$SHIM:$PWD/clocks.so" sh -c 'read -r line <data; test -e absent; cut -d " " -f 19 /proc/$$/stat'
}
if [ "$(nice)" -lt 19 ] && [ -z "${IOL_SANITIZED-}" ]; then
    check "without a report no call is timed" holds "$(niceness)" -eq "$(nice)"
    check "as it would be with one" holds "$(niceness --report=r.json)" -gt "$(nice)"
fi

report -- sh -c 'head -c 1M data | { sleep 0.3; cat; }'
check "a stage that is held up waits on a full pipe" says 'program("head").pipe_write_seconds > 0.1'
report -- sh -c '{ sleep 0.3; echo; } | cat'
check "and one that is starved on an empty one" says 'program("cat") | .pipe_read_seconds > 0.1 and .read_seconds == 0'
check "a sleep is no I/O" says 'program("sleep").idle_seconds > 0.25'
check "each process is on the timeline" says '[.timeline[] | named("sleep") | .end_seconds - .start_seconds > 0.29]' '[true]'
report -- sh -c 'seq 4000 | gzip | wc -c'
# A busy machine is a slow stage too, so the times are put in by hand.
jq '.seconds = 1 | .programs[] |= (.work_seconds = (if .name == "gzip" then 100 else 0 end)
    | .pipe_read_seconds = (if .name == "wc" then 50 else 0 end))' r.json >slow.json
check "the slow stage is named" grep -q 'gzip is the slow stage' <(iol report show slow.json)

iol run --report=r.trace.json -- sh -c 'known-io sleep 50 | cat'
check "a trace has each process" \
    holds "$(jq -c '[.traceEvents[] | select(.name == "process_name").args.name] | sort' r.trace.json)" = '["cat","job","known-io","sh"]'
check "and its slow calls, in microseconds" jq -e '.traceEvents | any(.cat == "pipe_read" and .args.path == "pipe" and .dur > 200)
    and all(.ts >= 0 and (.pid | type) == "number" and (.ph != "X" or .dur >= 0))' r.trace.json

if ! use_slow_mount; then
    skip "a slow mount" "FUSE mounts cannot be made here"
    done_testing
    exit
fi
mkdir -p "$EXPORT/project/"{data,lib}
for i in {0..59}; do echo "$i" >"$EXPORT/project/data/$i"; done
cp data "$EXPORT/project/data/mapped"
echo 'char filler[1 << 19] = {1};' | cc -shared -fPIC -x c - -Wl,--no-as-needed -lc -o "$EXPORT/project/lib/plugin.so"
mkdir "$EXPORT/project/lib/modules"
cp "$EXPORT/project/lib/plugin.so" "$EXPORT/project/lib/libneeded.so"
cc -shared -x c /dev/null -L"$EXPORT/project/lib" -Wl,--no-as-needed,-rpath,"\$ORIGIN/.." -lneeded -o "$EXPORT/project/lib/modules/module.so"
cp "$BUILD/t/helpers/known-io" "$EXPORT/project/lib/program"
find "$EXPORT" -exec touch -d 2024-01-01 {} +

report -- known-io open "$MOUNT/project/data/mapped" map load "$MOUNT/project/lib/plugin.so" sleep 300
check "page faults are charged to the mapped file" says 'file("mapped").fault_seconds > 0.003'
check "the loader to its library" says 'file("plugin.so").loader_seconds > 0.002'
check "and the sleep to neither" says '.total.idle_seconds > 0.25'
report -- known-io load "$MOUNT/project/lib/modules/module.so"
check "a library shares the loader's time with those that it needs" \
    says 'file("libneeded.so").loader_seconds > 0.002 and file("module.so").loader_seconds > 0.002'
check "and the advice covers both" says ".advice[0].command | startswith(\"iol run --stable $MOUNT/project/lib -- \")"
report -- sh -c "$MOUNT/project/lib/program; :"
check "an exec from the mount is charged to it" says ".mounts[] | named(\"$MOUNT\") | .loader_seconds > 0.002"

reading=(sh -c "cd $MOUNT/project/data && exec known-io files 60")
report -- "${reading[@]}"
check "the mount comes first, with its latency" \
    says '.mounts[0] | .remote and .type == "fuse.sshfs" and .open_seconds > 0.03 and (.latencies[2:] | add) >= 60'
check "stable trees are advised, with a saving and what they give up" says '.advice | length == 1 and (.[0]
    | .saving_seconds > 0.01 and (.text | test("another machine may reach a running job late")))'
check "for the directory that the job used" says ".advice[0].command | startswith(\"iol run --stable $MOUNT/project/data -- \")"
check "the advice can be pasted, and works" raises store_opens 1 sh -c "$(jq -r '.advice[0].command' r.json)"

# advises_through_link 'OPTIONS' DIRECTORY COMMAND...
advises_through_link() {
    # shellcheck disable=SC2086 # several words
    report $1 -- "${@:3}" >/dev/null && says ".advice[0].command | contains(\" --stable $2 -- \")" &&
        raises store_opens 50 sh -c "$(jq -r '.advice[0].command' r.json)"
}
ln -s "$MOUNT/project" project
ln -s project/data data-link
check "a tree that is reached by a link is advised under that spelling too" \
    advises_through_link '' "$PWD/project/data" cat project/data/{0..59}
check "also where the path ends at the link" advises_through_link '' "$PWD/data-link" grep -rc 1 data-link
check "where its own path was given, the link needs no more" \
    raises store_opens 50 report --stable "$MOUNT/project" -- cat "$PWD"/project/data/{0..59}
check "and no advice" says .advice '[]'

stable=(--stable "$MOUNT/project" --max-age 1h)
is_stored() {
    report "${stable[@]}" -- "${reading[@]}" && says .total.hit_bytes 60
}
check "bytes from the store are hits" eventually is_stored
check "of the file, under its own name" says "file(\"59\") | [.name, .hit_bytes, .size]" "[\"$MOUNT/project/data/59\",1,3]"
check "the store is not shown" says "[.files[], .directories[] | select(.name | startswith(\"$IOL_STORE\"))]" '[]'
check "and not advised again" says '.advice' '[]'
report "${stable[@]}" -- known-io stat 500 "$MOUNT/project/data/7" stat 300 "$MOUNT/project/data/absent"
check "the table's answers are counted and not timed" \
    says 'directory("data") | [.stat_calls, .missing_calls, (.latencies | add) < 5]' '[800,300,true]'
done_testing
