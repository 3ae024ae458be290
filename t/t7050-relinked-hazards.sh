#!/bin/bash
# The cases of t7000 in a program that has the entry points linked in. A sanitizer can see into this one.
. "$(dirname "$0")/lib-hazards.sh"

start_daemon --cache-size 64M

# The first line is errno before main, which a sanitizer sets.
relinked() {
    trial plain "hazards $1" && trial relinked "hazards-archive $1" && diff -a <(sed 1d plain) <(sed 1d relinked)
}

for name in passed_over_socket threads_share_offset variants closed_unusually number_reused_by_libc many_descriptors \
    changed_without_write mapped open_flags sparse replaced_while_open locks spawn_actions fork_among_threads; do
    check "$name" raises hit_bytes 1 relinked $name
done
done_testing
