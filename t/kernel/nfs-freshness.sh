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
done_testing
