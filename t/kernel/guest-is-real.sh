#!/bin/bash
# The guest is what the other tests take it for.
. "$(dirname "$0")/../lib.sh"

check "there is no network device" holds "$(ls /sys/class/net)" = lo
check "the mount is NFS 4.2" grep -E " $IOL_TEST_MOUNT nfs4 .*vers=4\.2" /proc/mounts
echo here >"$IOL_TEST_MOUNT/probe"
check "of the server's directory" holds "$(cat "$IOL_TEST_EXPORT/probe")" = here

coherence_is() {
    iol warm "$1" && holds "$(iol ls --json "$1" | jq -r ".files[].coherence")" = "$2"
}

start_daemon --cache-size 16M
make_text file 100K
check "the kernel has no doorbell, so each hit checks its file" coherence_is file checked
check "a file on the mount is compared at each open" coherence_is "$IOL_TEST_MOUNT/probe" close-to-open
rm "$IOL_TEST_MOUNT/probe"
done_testing
