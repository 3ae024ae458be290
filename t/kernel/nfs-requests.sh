#!/bin/bash
# What a first and a repeated job send an NFS server, with default options. The benchmarks record the lines of figures.
# shellcheck disable=SC2016 # the scripts are for other shells
. "$(dirname "$0")/../lib-freshness.sh"

use_two_nfs_mounts || skip_all "there is no NFS server here"
start_daemon

requests() {
    awk '$1 == "rpc" { print $2 }' /proc/net/rpc/nfs
}

# cost OUTPUT COMMAND...: with what the daemon sends afterwards.
cost() {
    local before
    before=$(requests) && "${@:2}" >"$1" && eventually is_filled && echo $(($(requests) - before))
}

# compare TITLE SCRIPT: in the latest tree. It leaves the repeated job's requests in `plain` and `stable`.
compare() {
    local run
    sleep 4
    for run in first repeated; do
        plain=$(cost theirs sh -c "$2" "$OTHER/$tree") stable=$(cost ours job sh -c "$2" "$MOUNT/$tree")
        echo "# requests: $plain $stable $1, $run run"
        check "$1, $run run: the same output" cmp theirs ours
    done
}

new_tree 'for d in a b c d; do mkdir $d && for f in $(seq 25); do echo $f >$d/$f; done; done'
compare "reading 100 files in 4 directories" 'cd "$0" && cat */* && cat a/no1 b/no2 2>&1; :'
check "a repeated job sends about one request for each name" holds "$stable" -le 130

new_tree 'cp -a /usr/lib/python3/dist-packages/dateutil /usr/lib/python3/dist-packages/six.py .'
compare "import dateutil.parser" 'PYTHONPATH=$0 /usr/bin/python3 -BSc "import dateutil.parser as p; print(p.parse(\"1 May 2020\"))"'
check "a repeated import sends at most twice what it would alone" holds "$stable" -le $((2 * plain))
done_testing
