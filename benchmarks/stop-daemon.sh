#!/bin/sh
# Stops the daemon, and returns once the kernel has also taken its memory apart, which would disturb the next timing.
set -eu
pid=$(iol stat --json | sed -n 's/^  "pid": \([0-9]*\).*/\1/p')
iol daemon stop >/dev/null
while grep -qs '^State:.[^Z]' "/proc/$pid"/task/*/status; do sleep 0.002; done
