#!/bin/bash
# Each fuzzer runs its seeds and a few seeded mutations. `make fuzz` is the long form.
. "$(dirname "$0")/lib.sh"

fuzzes() {
    FUZZ_CORPUS=$SCRATCH/corpus "$SOURCE/fuzz/run.sh" "$1" -seed=1 -runs=300 2>log || { cat log && return 1; }
    holds "$(sed -n 's/.*DONE *cov: \([0-9]*\).*/\1/p' log)" -gt 25
}

for target in "$SOURCE"/fuzz/targets/*.c; do
    name=$(basename "$target" .c)
    check "$name reaches the code and finds nothing" fuzzes "$name"
done
done_testing
