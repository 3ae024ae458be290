#!/bin/bash
# A job's report holds exactly what the job did.
# shellcheck source=lib.sh
. "$(dirname "$0")/lib.sh"

export TMPDIR=$SCRATCH/tmp
mkdir "$TMPDIR"
make_text big 1M
make_text small 4096
start_daemon --cache-size 16M
iol warm big small >/dev/null

report() {
    iol run --report=r.json -- "$@" >/dev/null
}

# says FILTER JSON: the last report gives this.
says() {
    holds "$(jq -c "def file(\$name): .files[] | select(.name | endswith(\"/\" + \$name)); $1" r.json)" = "$2"
}

check "a report is written" raises hit_bytes 900000 report \
    known-io open big pread 200 4096 open small read 64 64 open big read 100 1000 open new write 30 10
check "its totals are exact" says '.total | [.read_calls, .read_bytes, .write_calls, .write_bytes]' '[364,923296,30,300]'
check "and each file's" says '[file("big", "small") | .read_calls, .read_bytes, .size]' '[300,919200,1048576,64,4096,4096]'
check "hits and avoided calls" says '.total | [.hit_calls, .hit_bytes, .syscalls_avoided]' '[364,923296,364]'
check "request sizes" says .total.request_sizes '[64,0,300,0,0,0]'
check "patterns" says '[file("big", "small", "new").pattern]' '["mixed","sequential","written"]'
check "the format has a version" says '[.format, .version, .processes, .exit_status]' '["iol-report",1,1,0]'

report known-io open big pread 1000 4096
check "random reads past the file's size are re-reads" says 'file("big") | [.pattern, .reread_bytes]' '["random",3047424]'

report known-io open big pread 1 100 fork 4 pread 20 100 fork 1 pread 300 100 kill pread 4000 100 kill 2>/dev/null
check "a killed job keeps its status" holds $? = 137
check "forked and killed workers are counted once each" \
    says '[.processes, .exit_status, .total.read_calls, .total.read_bytes]' '[3,137,4321,432100]'

report sh -c 'known-io open small read 4 1024; dd if=small bs=4096 count=1 status=none; sed -n 1~1000p big'
check "each program has its own counts" \
    says '[.programs[] | select(.read_bytes > 0) | [.name, .read_bytes, .reread_bytes]]' '[["sed",1048576,0],["dd",4096,0],["known-io",4096,0]]'
check "a file that two programs read is re-read" says 'file("small").reread_bytes' 4096

summary() {
    iol run --report -- "$@" 2>summary >/dev/null
    cat summary
}
check "the summary goes to stderr" grep -q '400 B in 4 calls, 100% of it from the cache' <(summary known-io open big read 4 100)
check "it labels its estimate" grep -q '4 system calls, an estimated' summary
check "one call is singular" grep -q '100 B in 1 call, ' <(summary known-io open big read 1 100)
check "stdout stays the job's" cmp big <(iol run --report -- cat big 2>/dev/null)

make_text "it's late" 1M
check "a fallback is explained" grep -q 'not cached yet' <(summary known-io open "it's late" read 1 100)
check "and /proc is not blamed" holds -z "$(summary grep -c x /proc/self/maps big | grep -i 'filesystem\|/proc/')"
check "a job that gains nothing is told so" grep -q 'IO-Lite will not help this job' <(summary sleep 0.2)
check "and gets no advice" holds -z "$(grep advice summary)"

echo 'int main(void) { return 0; }' | cc -static -x c - -o static
check "a static program is named as not accelerated" grep -q 'note .*static was not accelerated' <(summary ./static)

# shellcheck disable=SC2016 # expanded by the job
report sh -c 'known-io open small read 1 1; head -c 5000 big >"$IOL_LEDGER/junk"'
check "a damaged stats file is noted, and the rest is counted" says '[(.notes | length), file("small").read_calls]' '[1,1]'
check "the stats files are removed" holds -z "$(ls "$TMPDIR")"

check "an unknown format is refused" refuses 'end in .html or .json' iol run --report=r.txt -- touch ran
check "so is a directory that does not exist" refuses 'No such file' iol run --report=nowhere/r.json -- touch ran
check "a name without its = is not run" refuses "write --report=r.html" iol run --report r.html -- touch ran
check "before the job starts" holds ! -e ran
check "the ending's case does not matter" iol run --report=R.HTML -- true
mkdir doomed
check "a report that cannot be saved is shown" \
    grep -q '^IO-Lite: ' <(iol run --report=doomed/r.json -- rmdir doomed 2>&1)

iol run --report=a.json -- known-io open big pread 10 100 open small read 1 1
{ iol run --report=b.json -- known-io open big pread 5 100 kill; } 2>/dev/null
jq '.nodes[0].name = "other" | .syscall_ns = 2000 | .estimated_seconds_saved = 5 * 2e-6' b.json >c.json
iol report merge a.json c.json >r.json
check "merged reports add up" says '[.processes, .exit_status, .total.read_bytes, file("big").read_calls]' '[2,137,1501,15]'
check "and keep each node's share" says '[.nodes[].read_bytes]' '[1001,500]'
check "and the sum of their estimates" \
    jq -es 'map(.estimated_seconds_saved) | (.[0] + .[1]) / .[2] - 1 | fabs < 1e-6' a.json c.json r.json
check "their calls too" says '[.total.open_calls, (.timeline | length), ([.mounts[].read_calls] | add)]' '[3,2,16]'
check "and their bar is as long as the job" says '([.wall_time[]] | add) / .seconds - 1 | fabs < 1e-4' true
check "a report survives being read back" cmp <(jq 'del(.estimated_seconds_saved)' a.json) \
    <(iol report merge a.json | jq 'del(.estimated_seconds_saved)')

{ printf '\xef\xbb\xbf' && sed 's/$/\r/' a.json; } >bom.json
iconv -t UTF-16 <a.json >utf16.json
check "a report saved by an editor reads the same" cmp <(iol report show a.json) <(iol report show bom.json)
check "in UTF-16 too" cmp <(iol report show a.json) <(iol report show utf16.json)

damaged() {
    jq "$2" a.json >bad.json && refuses "$1" iol report merge --output r.json a.json bad.json && says .processes 2
}
check "another version is refused, and the old output kept" damaged 'another version' '.version = 2'
check "so is other JSON" damaged 'not a report' '[1]'
check "and a negative count" damaged 'read_bytes is not a count' '.files[0].read_bytes = -1'
check "and a time that is none" damaged 'read_seconds is not a time' '.total.read_seconds = "1"'
check "and a timeline that runs backwards" damaged 'ends before it starts' '.timeline[0].end_seconds = 0'
iol report merge --output a.trace.json a.json
check "and a trace" refuses 'a trace for Perfetto' iol report merge a.trace.json
check "and a missing list" damaged 'programs is not a list' 'del(.programs)'
check "and what is not JSON" refuses 'big is not a JSON report' iol report merge big
check "a report is not counted twice" refuses 'named twice' iol report merge a.json ./a.json
check "nor overwritten by its own merge" refuses 'both' iol report merge --output a.json a.json c.json

old=("$SOURCE"/t/samples/1.report-*.json)
is_whole() {
    cmp <(jq -S 'del(.estimated_seconds_saved)' "$1") <(iol report merge "$1" | jq -S 'del(.estimated_seconds_saved)')
}
for sample in "${old[@]}"; do
    check "the first release's ${sample##*/} opens whole" is_whole "$sample"
done
iol report merge "${old[@]}" a.json >r.json
check "those merge with each other and with a new one" \
    says .total.read_bytes "$(jq -s 'map(.total.read_bytes) | add' "${old[@]}" a.json)"
check "whose times are kept, with a note" says '[.total.open_calls, any(.notes[]; test("no times"))]' '[2,true]'
done_testing
