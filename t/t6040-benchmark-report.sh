#!/bin/bash
# The benchmark runner checks what it times, and its results become tables and a page.
# shellcheck source=lib.sh
. "$(dirname "$0")/lib.sh"
# shellcheck source=lib-pages.sh
. "$SOURCE/t/lib-pages.sh"

export IOL_SUITES=$SCRATCH/suites IOL_DATA=$SCRATCH/data
mkdir suites
cat >suites/10-trial.sh <<'END'
suite "A <trial>"
row_real() {
    start_daemon --cache-size 32M
    warm "$(data text-1M)"
    compare "preads" --rounds 2 "pread-loop $(data text-1M) 65536 40000"
}
row_order() {
    PROFILE=
    race "order" --counter none --rounds 2 a "sh -c 'printf a >>$HOME/order'" b "sh -c 'printf b >>$HOME/order'"
}
row_sides() {
    PROFILE=
    race "sides" --counter none --rounds 2 a "sleep 0.2" b true
}
row_tuning() {
    PROFILE=
    race "tuning" --counter none --rounds 2 default true "a bad setting" "sleep 0.2" ours true
}
row_differs() { race "differs" --counter none a "echo 1" b "echo 2"; }
row_unserved() { start_daemon; compare "unserved" true; }
row_stops() { false; record_figure "after a failure" 1 ms; }
row_records() {
    record_ratio "it's <b>\`slow\` | here" --target 2 s other "1 2 9" "4 4 4"
    record_ratio "rate" --target 2 --higher-is-better req/s other "10 10" "20 40"
    record_figure "delay" 0.4 ms --at-most 0.3
    printf 'opt 10 0.5\nmy policy 100 0.25\nmy policy 10 0.75\n' | record_curve "misses" blocks "miss ratio" --log-x
}
END

says() {
    holds "$(jq -c "def row(\$name): .results[] | select(.row == \$name); $1" r.json)" = "$2"
}
show=$SOURCE/benchmarks/show.sh

"$SOURCE/benchmarks/run.sh" --profile --output r.json >progress 2>&1
check "failed rows make the run fail" holds $? = 1
check "a race of real commands is recorded" says 'first(row("real")) | [.kind, (.samples | length)]' '["ratio",2]'
check "with a profile" says '[row("real").functions // empty | length > 0]' '[true]'
check "runs are interleaved, and take turns to go first" holds "$(cat order)" = ababba
check "and each keeps its own times" says 'row("sides").baseline_samples | min >= 0.2' true
check "a setting that is slower than the default gets no ratio" says '[row("tuning").kind]' '["ratio","figure"]'
check "different output fails a row" says 'row("differs").reason | test("output differs")' true
check "so do no hits" says 'row("unserved").reason' '"hit_bytes did not rise"'
check "and any failing command" says '[row("stops").kind]' '["failed"]'
check "a ratio is the median of the rounds, with their spread" \
    says '[row("records") | select(.ratio) | [.ratio, .low, .high, .met]]' '[[0.5,0.25,2.25,false],[3,2,4,true]]'
check "curves are grouped and sorted" says 'row("records").series // empty | map(.points)' '[[[10,0.5]],[[10,0.75],[100,0.25]]]'
check "the machine is described" says '.machine | has("kernel") and has("syscall_ns") and has("huge_pages")' true
check "an unknown row is refused" refuses 'no row matches' "$SOURCE/benchmarks/run.sh" trial/nothing

cat >suites/20-more.sh <<'END'
suite "More"
row_hangs() { sleep "${HANG:-0}"; record_figure "woke" 1 ms; }
row_slow() { # long
    false
}
row_after() { record_figure "after" $$ ms; }
END
HANG=600 IOL_ROW_SECONDS=3 "$SOURCE/benchmarks/run.sh" --output more.json more >progress 2>&1
check "a row that hangs is ended, and the next one runs" holds "$(jq -c '[.results[] | .reason // .title]' more.json)" = \
    '["it was ended after 3 seconds","after"]'
check "a slow row waits for the long form, or its name" holds "$("$SOURCE/benchmarks/run.sh" --list --long 'more/s*' &&
    "$SOURCE/benchmarks/run.sh" --list more/slow)" = $'more/slow\nmore/slow'
kept=$(jq .results[1].value more.json)
"$SOURCE/benchmarks/run.sh" --update --output more.json more/hangs >progress 2>&1
check "it can be run again, in its place" holds "$(jq -c '[.results[].value, .again[].rows]' more.json)" = "[1,$kept,[\"more/hangs\"]]"
check "which the tables say" grep -q 'Run again .* more/hangs' <("$show" more.json)

"$show" r.json >r.md
check "the tables show a loss as one" grep -qE 'slow` \\\| here .* 0\.50x .* MISSED, slower' r.md
jq '(.results[] | select(.title == "rate")) += {ratio: 1.5, low: 1.4, high: 1.6}' r.json >worse.json
check "two results can be compared" grep -qE 'rate .* 3\.00x .* 1\.50x .* -50% .* WORSE' <("$show" r.json worse.json)
iconv -t UTF-16 <r.json >utf16.json
check "a result saved by an editor reads the same" cmp r.md <("$show" utf16.json)
jq '.version = 2' r.json >future.json
check "another version is refused" refuses 'version 2' "$show" future.json

mkdir -p tree/docs
cp -r "$SOURCE"/{benchmarks,README.md} tree
cp "$SOURCE/docs/performance.md" tree/docs
jq '(.results[] | select(.title == "rate")) += {suite: "main", row: "sqlite_lookups"}' r.json >main.json
tree/benchmarks/publish.sh main.json && tree/benchmarks/publish.sh main.json
check "published figures replace the old ones" holds "$(grep -c '| rate .* 3\.00x' tree/README.md tree/docs/*)" = \
    $'tree/README.md:1\ntree/docs/performance.md:1'
jq '.results |= map(select(.title == "rate") | ., (range(300) as $n | .row = "other" | .ratio = 0.5 | .title += " \($n)"))' main.json >misses.json
tree/benchmarks/publish.sh misses.json
check "however much is lost, the page stays short" holds "$(wc -l <tree/docs/performance.md)" -lt 150
check "and counts what it leaves out" grep -qE '^\| and 295 more' tree/docs/performance.md
check "publishing leaves the prose" cmp <(sed '/^<!-- figures/,/^<!-- end/d' tree/README.md) \
    <(sed '/^<!-- figures/,/^<!-- end/d' "$SOURCE/README.md")
jq '(.results[] | select(.title == "rate")) as $race
    | def command($row; $ratio): $race + {suite: "everyday", $row, title: $row, $ratio, met: ($ratio > 1), runs: [range(4) | {$ratio}]};
    .results = [command("worst"; 0.4), command("close"; 0.9),
                (.results[] | select(.title == "delay") | .suite = "everyday" | .row = "mean"), command("winner"; 9)]' r.json >everyday.json
check "the first run's cost leaves out the rows that were chosen to win" grep -qE '\| 2 everyday .* 0\.60x \(0\.40x\)' \
    <("$show" --headline everyday.json)
"$show" --manual everyday.json 100 >everyday.md
check "in the manual too" grep -qE '\| 2 everyday .* 0\.60x \(0\.40x\)' everyday.md
check "where a loss says how it was run" grep -q '^| Local disk, no warming: close ' everyday.md

old=$SOURCE/t/samples/1.release.results.json
check "a result saved by release 0.1.0 shows every record" holds \
    "$("$show" "$old" | grep -cF -f <(jq -r '.results[].title' "$old"))" = "$(jq '.results | length' "$old")"
check "compares with a new one" grep -qE 'wc -l on 512 MiB .* 1\.66x .* gone' <("$show" "$old" r.json)
check "and can be published" grep -qE 'wc -l on 512 MiB .* 1\.66x' <("$show" --manual "$old" 100)

"$show" --html r.json >r.html
check "the page loads with no error and no network" render r.html
check "it leads with the losses" grep -qE '<h2>Where IO-Lite loses' r.html.dom
check "titles stay text in it" grep -qF "it's &lt;b&gt;\`slow\`" r.html.dom
charts() {
    grep -oE 'base64,[^"]+' r.html | cut -d, -f2 | base64 -d
}
check "it has a chart of the ratios" grep -qF "it's &lt;b>\`slow\`" <(charts)
check "and one of the curve" grep -q 'my policy' <(charts)
done_testing
