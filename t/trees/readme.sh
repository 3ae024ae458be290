#!/bin/bash
# The README's first two commands, from an ordinary user with sudo in a new tree of each of SUITES; then clang's build.
# shellcheck source=lib.sh
. "$(dirname "$0")/lib.sh"

give_make_and_sudo() {
    as root apt-get install -y -qq --no-install-recommends make sudo &&
        echo 'user ALL=(ALL) NOPASSWD: ALL' >"$tree/etc/sudoers.d/user"
}

give_source() {
    mkdir "$tree/home/user/iol" &&
        tar -C "$SOURCE" --exclude=./.git --exclude=./build -c . | tar -C "$tree/home/user/iol" -x &&
        as root chown -R user: /home/user
}

# makes LOG ARGUMENT...: the whole output stays in the tree's /var/log.
makes() {
    as user make -C iol "${@:2}" 2>&1 | tee "$tree/var/log/iol-$1.log"
    return "${PIPESTATUS[0]}"
}

for suite in ${SUITES:-bookworm trixie}; do
    check "$suite: a new tree" new_tree "$suite" "$suite-readme"
    check "with make and sudo" give_make_and_sudo
    check "and the source" give_source
    check "$suite: make demo" makes demo demo
    check "which prints times" grep -qE 'while read .* ms .* ms .*x$' "$tree/var/log/iol-demo.log"
    check "$suite: make test" makes test test
    check "gcc had no warning" holds -z "$(grep -h '\.[ch]:[0-9:]* warning:' "$tree"/var/log/iol-{demo,test}.log)"
    check "$suite: clang builds it with no warning, and its build has hits" \
        makes clang -s -j"$(nproc)" CC=clang WERROR=1 BUILD=build/clang \
        TEST_PROGRAMS=build/clang/workloads/pread-loop TESTS=t/t1000-main-job.sh check
done
done_testing
