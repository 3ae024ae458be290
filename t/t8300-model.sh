#!/bin/bash
# protocol/model.pml holds, and fails when any one step is taken out.
. "$(dirname "$0")/lib.sh"

cp "$SOURCE/protocol/model.pml" .
spin -a model.pml && cc -O1 -w -DSAFETY -DNOREDUCE pan.c -o verifier || exit

# finds ERRORS STEP: blocked processes are no error, since they stand for a fallback or a stop.
finds() {
    WITHOUT=$2 ./verifier -E -n -w22 >search
    cat search
    grep -q "errors: $1\$" search && ! grep -q 'depth too small' search &&
        { [ "$1" = 0 ] || grep -q 'assertion violated' search; }
}

check "the whole protocol has no error" finds 0 0
while read -r _ name number; do
    check "without $name there is one" finds 1 "$number"
done < <(sed '/^byte without/q' model.pml | grep '^#define')
done_testing
