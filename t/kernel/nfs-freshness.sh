#!/bin/bash
# On NFS with default options, a job that starts after a change sees it, and asks for its own permissions.
# shellcheck disable=SC2016 # the scripts are for other shells
. "$(dirname "$0")/../lib-freshness.sh"

use_two_nfs_mounts || skip_all "there is no NFS server here"
start_daemon

LOOK='cd "$0" && echo $(cat f new 2>/dev/null; ls)'

# next_job_sees CHANGE TEXT: the kernel would keep the old attributes for at least three seconds.
next_job_sees() {
    new_tree 'echo old >f' && prints 'old f' job sh -c "$LOOK" "$MOUNT/$tree" && stat "$MOUNT/$tree/f" && elsewhere "$1" &&
        raises stable_hits 2 prints "$2" job sh -c "$LOOK" "$MOUNT/$tree"
}
check "a file that is rewritten" next_job_sees 'echo newer >f' 'newer f'
check "one that is replaced, and kept under another name" next_job_sees 'mv f g && echo newer >f' 'newer f g'
check "a new name" next_job_sees 'echo made >new' 'old made f new'

# The kernel would keep the server's old answer too.
export_with() {
    exportfs -i -o "rw,fsid=0,$1,no_subtree_check,insecure" "127.0.0.1:$IOL_TEST_EXPORT" && exportfs -f &&
        echo 2 >/proc/sys/vm/drop_caches && sleep 1
}
TRY='env test -r "$0" && echo yes; cat "$0" 2>/dev/null || echo refused'
new_tree 'echo secret >f && chmod 600 f'
check "a private file is read" raises store_opens 1 prints $'yes\nsecret' job sh -c "$TRY" "$MOUNT/$tree/f"
export_with root_squash
check "not once the server refuses it" prints refused job sh -c "$TRY" "$MOUNT/$tree/f"
export_with no_root_squash
check "and again when it relents" raises store_opens 1 prints $'yes\nsecret' job sh -c "$TRY" "$MOUNT/$tree/f"

requests() {
    awk '$1 == "rpc" { print $2 }' /proc/net/rpc/nfs
}

# cost COMMAND...
cost() {
    local before
    before=$(requests) && "$@" >/dev/null && echo $(($(requests) - before))
}
READ_ALL='cd "$0" && cat */* && cat a/no1 b/no2 2>&1; :'
new_tree 'for d in a b c d; do mkdir $d && for f in $(seq 25); do echo $f >$d/$f; done; done' && sleep 4
for _ in 1 2; do
    plain=$(cost sh -c "$READ_ALL" "$OTHER/$tree") stable=$(cost job sh -c "$READ_ALL" "$MOUNT/$tree")
    echo "# requests for 100 files in 4 directories: $plain without IO-Lite, $stable with it"
done
check "a repeated job sends about one request for each name" holds "$stable" -le 130
done_testing
