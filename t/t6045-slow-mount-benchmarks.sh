#!/bin/bash
# The demo and the benchmarks of stable trees check what they time, and say why where there is no slow mount.
# shellcheck source=lib.sh
. "$(dirname "$0")/lib.sh"

export IOL_SUITES=$SCRATCH/suites IOL_DATA=$SCRATCH/data
demo=$SOURCE/benchmarks/demo.sh
mkdir -p suites data/slow/headers no-fuse
for name in a b c; do echo "#define $name" >data/slow/headers/$name.h; done
make_text data/slow/mapped 1M
touch -d 2024-01-01 data/slow/headers{/*,} data/slow/mapped
cat >suites/00-stable.sh <<'END'
suite "Stable trees"
. "$SOURCE/benchmarks/stable.sh"
row_python() { stable_job "a search" --repeated 1000000 --filter sort headers "grep -r define @/headers"; }
row_differs() { stable_job "differs" headers "sh -c 'cat @/headers/a.h; echo \$IOL_STABLE'"; }
row_unserved() { stable_job "unserved" headers "test -d @/headers"; }
END
printf '#!/bin/sh\necho "fuse: not permitted" >&2\nexit 1\n' >no-fuse/sshfs
printf '#!/bin/sh\nexit 127\n' >no-fuse/sqlite3
chmod +x no-fuse/*

says() {
    holds "$(jq -c "def row(\$name): .results[] | select(.row == \$name); $1" r.json)" = "$2"
}

PATH=$SCRATCH/no-fuse:$PATH "$demo" grep sqlite >shown
check "without FUSE or sqlite3 the demo succeeds" holds $? = 0
check "and gives a line to each" holds "$(grep -cE 'slow mount.* is skipped: .|sqlite3.*skipped: .' shown)" = 2
check "an unknown part is refused" refuses "no part is named 'nothing'" "$demo" nothing
PATH=$SCRATCH/no-fuse:$PATH "$SOURCE/benchmarks/run.sh" --output r.json stable/python >progress 2>&1
check "a benchmark is skipped too, with the reason" says '[row("python") | .kind, (.reason | test("no slow mount here: ."))]' '["skipped",true]'

if ! reason=$("$SOURCE/workloads/slow-mount.sh" usable); then
    skip "the slow mount" "$reason"
    done_testing
    exit
fi
check "the demo times both runs on the slow mount" grep -qE '^  grep -r .* ms .* ms .* ms .*x .* ms .*x$' <("$demo" grep)
check "also where the data is one file" grep -qE '^  a mapped file.* ms .* ms .* ms .*x .* ms .*x$' <("$demo" mapped)
check "and an archive that is written back" grep -qE '^  tar x.* ms .* ms .*x$' <("$demo" untar)
"$SOURCE/benchmarks/run.sh" --rounds 1 --output r.json >progress 2>&1
check "a job is timed in every case" says '[row("python") | select(.ratio).case]' \
    '["repeated","first","remounted","cached","local","max_age"]'
check "with the requests that reached the server" \
    says 'row("python") | select(.case == "max_age_requests") | [.baseline_requests[0] > 0, .requests]' '[true,[0]]'
check "different output fails a row" says 'row("differs").reason | test("output differs")' true
check "so do no hits" says 'row("unserved").reason | test("store_opens did not rise")' true
check "a failed row leaves no mount" holds "$(grep -c "^slow:$SCRATCH" /proc/self/mounts)" = 0
check "the report shows a miss as one" grep -qE '^\| a search, repeated .* 1000000x .*MISSED' <("$SOURCE/benchmarks/show.sh" r.json)
check "the manual has the row without its target" grep -qE '^\| a search, repeated .*[0-9]x +\|$' \
    <("$SOURCE/benchmarks/show.sh" --manual r.json 100)
done_testing
