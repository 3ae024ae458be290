# shellcheck shell=bash
# shellcheck disable=SC2016 # the dollars in single quotes are for other shells
suite "Everyday commands, with no warming" ripgrep git python3 sqlite3 mawk dash
# shellcheck source=../everyday.sh
. "$SOURCE/benchmarks/everyday.sh"

# use NAME: sets `file` to that data, which the page cache then holds.
use() {
    file=$(data "$1")
    find "$file" -type f -exec cat {} + >/dev/null
}

row_rg() {
    use include
    everyday "rg -c over 8,000 headers" --filter sort "rg -c define $file"
}

row_grep() {
    use include
    everyday "grep -rc over them" "grep -rc define $file"
}

row_stable() {
    use include
    everyday "grep -rc over them, under --stable" --options "--stable $file" "grep -rc define $file"
}

row_tar() {
    use include
    everyday "tar cf - | wc -c over them" "sh -c 'tar cf - -C $file . | wc -c'"
}

row_find() {
    use tree
    everyday "find -exec md5sum over 10,000 small files" "find $file -type f -exec md5sum {} +"
}

row_git() {
    use slow/repository
    everyday "git grep and git log -p" "sh -c 'git -C $file grep -c define; git -C $file log -p'"
}

row_python() {
    everyday "Python importing its standard library" \
        "/usr/bin/python3 -c 'import argparse, asyncio, decimal, email.mime.text, http.server, json, logging, unittest'"
}

row_python_lines() {
    use text-32M
    everyday "Python counting lines" "/usr/bin/python3 -c 'print(sum(1 for line in open(\"$file\")))'"
}

row_compile() {
    use slow/sources
    everyday "gcc -c on four files" --filter "cat >/dev/null; cat ./*.o" \
        "gcc -I $file/include -c $(echo "$file"/unit[0-3].c)"
}

row_cat() {
    use text-128M
    everyday "cat | grep -c on 128 MiB" "sh -c 'cat $file | grep -c tetene'"
}

row_wc() {
    use text-512M
    everyday "wc -l on 512 MiB" "wc -l $file"
}

row_sed() {
    use text-64M
    everyday "sed -n on 64 MiB" "sed -n '\$p' $file"
}

row_mawk() {
    use text-128M
    everyday "mawk, counting the lines of 128 MiB" "mawk 'END{print NR}' $file"
}

row_sort() {
    use text-16M
    everyday "sort on 16 MiB" "sort $file"
}

row_gzip() {
    use text-4M
    everyday "gzip -1 on 4 MiB" "gzip -1 -c $file"
}

row_cp() {
    use text-64M
    everyday "cp, cmp and rm on 64 MiB" "sh -c 'cp $file copy && cmp $file copy && rm copy'"
}

row_sqlite_writes() {
    everyday "sqlite3, making and searching a table" \
        "sh -c 'sqlite3 new.db \".read $SOURCE/workloads/updates.sql\" && rm new.db'"
}

row_short_processes() {
    local loop
    use text-512M
    loop="sh -c 'for i in \$(seq 200); do head -c 10 $file; done'"
    everyday "200 times head -c 10" \
        --against "an empty preloaded library" "env LD_PRELOAD=$BUILD/workloads/libempty.so $loop" "$loop"
}

row_mean() {
    record_first_runs
}

# earns TITLE COMMAND: the share of its warmed speed-up that the third run reaches with no warming.
earns() {
    local round ours="iol run -- $2" schedule=() times
    stop_daemon
    check_outputs : cat hit_bytes "$2" "$ours" "$ours" "$ours"
    for ((round = 0; round < $(pick 5 2); round++)); do
        schedule+=("$SOURCE/benchmarks/stop-daemon.sh" "$2" "$ours" "$ours" "$ours" "$SETTLE" "$ours" "iol warm $file" "$ours")
    done
    times=$(time_schedule "" "${schedule[@]}" | jq -c '[range(0; length; 9) as $at | .[$at + 1:$at + 9]] | transpose')
    record '{$title, unit: "s", baseline: "page cache"} + runs($times[0]; [$times[1, 2, 3, 5]]; $target)' \
        --arg title "$1" --argjson times "$times" --argjson target $LEAST_SPEED_UP
    record_figure "$1: run 3, as a share of its warmed speed-up" \
        "$(jq -L "$SOURCE/benchmarks" 'include "results"; transpose | map(100 * .[7] / .[3]) | median' <<<"$times")" \
        % --at-least 90
}

row_sqlite_lookups() {
    use table
    earns "sqlite3, 200,000 random lookups" "sqlite3 $file '.read $SOURCE/workloads/lookups.sql'"
}

row_while_read() {
    use text-1M
    earns "dash, while read over 1 MiB" "dash -c 'n=0; while read -r line; do n=\$((n + 1)); done <$file; echo \$n'"
}
