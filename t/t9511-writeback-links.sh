#!/bin/bash
# A file's bytes and its count of links are the same under each of its names. Not on sshfs, where each name is its own file.
# shellcheck disable=SC2016 # the dollars in single quotes are the job's
. "$(dirname "$0")/lib-writeback.sh"

if [ -n "${IOL_TEST_MOUNT-}" ]; then use_mount; else use_disk; fi
start_daemon

check "an open file is linked to a lock's name" deferred_alike 'exec 3>f; echo 1 >&3; ln f x.lock; echo 2 >&3; cat x.lock
    stat -c %h f; exec 3>&-; echo 3 >>x.lock; cat f; rm x.lock; env -i stat -c %h f'
check "a program links its open file out of the tree" deferred_alike 'perl -e "open F, q(>f); syswrite F, 1;
    link q(f), q(../out) or die \$!; syswrite F, 2; open R, q(../out); print <R>"; rm ../out'
check "one of a pushed file's names is removed" deferred_alike 'echo 1 >f; ln f g; sync f
    perl -le "unlink q(g); open F, q(>>f); print +(stat F)[3]"'
check "or replaced" deferred_alike 'echo 1 >f; ln f g; sync f; echo 2 >t; mv t g; echo 3 >>f; stat -c %h f'
check "one of an old file's names is removed" deferred_alike 'echo 1 >f; ln f g; env -i true; echo a >new; rm g; stat -c %h f; echo 2 >>f'
done_testing
