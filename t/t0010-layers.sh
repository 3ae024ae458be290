#!/bin/bash
# The layering check of `make lint` passes on this tree, and fails on a copy that breaks each of its rules.
. "$(dirname "$0")/lib.sh"

fresh_copy() {
    rm -rf tree && mkdir tree && cp -r "$SOURCE"/{Makefile,mk,scripts,daemon,libiol,cache} tree
}

lint() {
    make -s -C tree lint-layers
}

# caught FILE LINE PATTERN: with the line added to the file, lint fails and says why.
caught() {
    fresh_copy && mkdir -p "tree/${1%/*}" && echo "$2" >>"tree/$1" || return
    ! lint >said 2>&1 && cat said && grep -qE -- "$3" said
}

part_of_lint() {
    make -n -C tree lint MAKE=echo | grep -qw lint-layers
}

fresh_copy
check "the tree passes" lint
check "make lint runs the check" part_of_lint
check "an include that points up" \
    caught daemon/arena/slab.c '#include "daemon/sizing/figures.h"' 'arena/slab.c: .*sizing/figures.h points up'
check "a cycle of two modules in one layer" caught daemon/arena/frames.c '#include "daemon/arena/slab.h"' 'include cycle'
check "whose members are named" grep -q 'daemon/arena/slab$' said
check "a cycle of three, through a header" caught daemon/arena/grower.h '#include "daemon/arena/slab.h"' 'include cycle'
check "an include that hides its layer" caught daemon/arena/slab.c '#include "../io/fill.h"' 'may not include'
check "an include of the client" caught daemon/main.c '#include "libiol/entry.h"' 'may not include libiol'
check "a directory that has no place" caught daemon/odd/odd.c '#include "daemon/base/loop.h"' 'not among the layers'
check "a counter that is read" caught daemon/ipc/control.c '    return COUNT(FILES) > 1;' 'control.c:[0-9]+: reads a counter'
done_testing
