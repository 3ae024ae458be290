#!/bin/bash
# Python's own tests, a git session and a parallel build give the same results in a stable tree. LONG runs them whole.
# shellcheck disable=SC2016,SC2317 # the scripts are for other shells, and in_fresh_tree calls populate
. "$(dirname "$0")/lib-stable.sh"

if [ -n "${IOL_TEST_MOUNT-}" ]; then use_mount; else use_disk; fi
start_daemon

populate() {
    mkdir src tmp && for i in {1..6}; do
        echo "int part$i(void);" >"src/part$i.h"
        printf '#include "part%d.h"\n#include "common.h"\nint part%d(void) { return %d * FACTOR; }\n' "$i" "$i" "$i" >"src/part$i.c"
    done
    echo '#define FACTOR 2' >src/common.h
    echo 'int part6(void); int main(void) { return part6(); }' >src/main.c
    printf '%s\n' 'CFLAGS = -MMD -Inone -Isrc' 'program: $(patsubst %.c,%.o,$(wildcard src/*.c)); $(CC) $^ -o $@' \
        '-include src/*.d' >Makefile
}

export GIT_{AUTHOR,COMMITTER}_{NAME=test,EMAIL=test@example.org,DATE='2020-01-01 00:00 +0000'}
hazard "a git session" 'set -e; git init -q -b main; git add .; git commit -qm first; git status -s
    git checkout -qb side; git mv src/part1.c src/one.c; sed -i s/2/3/ src/common.h; git status -s; git commit -qam side
    git checkout -q main; cat src/common.h; echo more >>Makefile; git stash -q; git merge -q side; git stash pop -q; git diff
    git gc -q; git clone -q . tmp/clone; git -C tmp/clone log --stat; git fsck; git clean -ffdq; git grep FACTOR; ls -R' \
    stable_hits 300
hazard "a parallel build, and another after an edit" 'make -s -j4; ./program; echo $?; make
    sed -i s/2/3/ src/common.h; make -s -j4; ./program; echo $?; cksum src/*.o' stable_hits 100
check "which was seen" grep -qx 18 stable

if [ -n "${LONG-}" ]; then
    tests="test_os test_shutil test_glob test_import test_importlib test_pkgutil test_zipimport test_pathlib test_posixpath"
    populate() {
        mkdir tmp && tar -C "$SOURCE" --exclude=./.git --exclude=./build -c . | tar -x
    }
    hazard "a parallel build of this project" 'make -s -j4 BUILD=out CFLAGS=-O0 out/lib/libiol.a out/bin/iol &&
        find out -name "*.o" | sort | xargs cksum' stable_hits 10000
    echo "# $(counter stable_hits) hits and $(counter store_opens) copies so far"
else
    tests="test_glob test_os test_shutil test_import -m GlobTests -m '*Scandir*' -m WalkTests -m TestCopyTree -m PycacheTests"
    tests+=" -i '*many*'"
fi

# The tests make their files in the working directory and in TMPDIR.
populate() {
    mkdir tmp
}
start_daemon
hazard "Python's own tests" "TMPDIR=\$PWD/tmp /usr/bin/python3 -m test -v $tests 2>&1 |
    grep -aE ' \.\.\. (ok|FAIL|ERROR|skipped)|^(FAIL|ERROR): |^Tests? result' | sed 's/ skipped .*/ skipped/'" stable_hits 1000
check "which ran" holds "$(grep -c ' ok$' stable)" -gt 30
echo "# $(grep -c ' ok$' stable) of Python's tests pass both ways, and $(grep -cE '^(FAIL|ERROR): ' stable) fail both ways," \
    "with $(counter stable_hits) hits and $(counter store_opens) copies"
done_testing
