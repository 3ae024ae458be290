#!/bin/bash
# No acknowledged write is lost, repeated or reordered, whoever is killed or stopped.
. "$(dirname "$0")/lib.sh"

start_daemon --cache-size 16M
check "300 seeded rounds: 150 kills of the writer, 50 of the daemon, 100 stops" \
    env IOL_WRITE=behind LD_PRELOAD="$SHIM" behind-kills 1 300 out
check "the writes did go to journals" counter_is write_behind_calls -gt 0
check "no journal is left" eventually counter_is journals -eq 0
done_testing
