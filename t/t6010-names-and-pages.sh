#!/bin/bash
# File names stay text wherever they are shown, and a job's page stays small and loads by itself.
# shellcheck source=lib.sh
. "$(dirname "$0")/lib.sh"
# shellcheck source=lib-pages.sh
. "$SOURCE/t/lib-pages.sh"

name=$'<i id=x>"it\'s"&amp;\n\e[31m\xff\xc3\xa9'
shown=$'<i id=x>"it\'s"&amp;\\x0a\\x1b[31m\\xff\xc3\xa9'
make_text "$name" 1M
cp "$BUILD/t/helpers/known-io" $'<b>\e[2J\xfe'
mkdir "in$name"
job=($'./<b>\e[2J\xfe' open "$name" read 1 100 list 300 "in$name")
start_daemon --cache-size 64M

# is_text FILE: valid UTF-8 with no control characters but line ends, and the name is in it.
is_text() {
    iconv -f UTF-8 -t UTF-8 <"$1" >/dev/null && ! grep -a '[[:cntrl:]]' "$1" && grep -qF -- "${2-$shown}" "$1"
}

iol run --report -- "${job[@]}" 2>summary
check "a name is text in the summary" is_text summary
iol warm "$name" >/dev/null
check "the job has hits" raises hit_bytes 100 iol run --report=r.json -- "${job[@]}"
check "a name is text in JSON" is_text r.json '\u001B'
check "which gives it back" holds "$(jq -r '.files[0].name' r.json)" = "$PWD/${name/$'\xff'/\\xff}"
iol report show r.json >merged
check "and in a summary made from that" is_text merged
iol ls >listing
check "and in iol ls" is_text listing
check "and in its JSON" jq -e '.. | strings | select(endswith("\\xff\u00e9"))' <(iol ls --json)

iol run --report=r.html -- "${job[@]}"
check "the page loads with no error and no network" render r.html
check "a name is text in it" is_text r.html.dom $'&lt;i id=x&gt;"it\'s"&amp;amp;\\x0a\\x1b[31m\\xff\xc3\xa9'
check "also as a directory, and in the timeline" \
    holds "$(grep -cF -e '/in&lt;i id=x&gt;' -e '<title>&lt;b&gt;\x1b[2J\xfe' r.html.dom)" -ge 2
check "and made no element" holds "$(grep -cE '<i id|<b>.x1b' r.html.dom)" = 0

iol report merge --output r.trace.json r.json
check "a name is text in a trace" is_text r.trace.json '<b>\\x1b[2J\\xfe'
check "which is JSON" jq -e '.traceEvents | length > 3' r.trace.json

# Links cost far less to make than files do, and each has its own name in a report.
long=$(printf '<%.0s' {1..250})
mkdir -p "many/$long"
(cd "many/$long" && for i in 0 1 2 3; do echo x >"seed$i"; done &&
    perl -e 'link("seed" . $_ % 4, $_) or die $! for 0 .. 99999' &&
    iol run --report="$SCRATCH/many.html" -- known-io files 100000)
check "a job with 100,000 files has them all in its totals" grep -q 'used 100,000 files' many.html
check "and sums those that it does not list" grep -q '99,500 more.*<td>99,500<' many.html
check "its page is under 5 MB" holds "$(stat -c %s many.html)" -lt 5000000
check "and loads" render many.html
done_testing
