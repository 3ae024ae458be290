#!/bin/bash
# From a fresh clone: the commands of the README and of the page on installing. Then, with the source gone, an
# ordinary user works with what was installed and with what the Debian package holds.
# shellcheck source=lib.sh
. "$(dirname "$0")/lib.sh"
# shellcheck source=lib-pages.sh
. "$SOURCE/t/lib-pages.sh"

# Through a new repository, so that the test sees uncommitted changes and also works in an unpacked release.
mkdir origin
tar -C "$SOURCE" --exclude=./.git --exclude=./build -c . | tar -C origin -x --no-same-owner
git -C origin init -q && git -C origin add -A && git -C origin -c user.name=test -c user.email=test commit -qm source
git clone -q "file://$SCRATCH/origin" clone

# Make's variables keep this short: no optimisation, one part of the demo, and one test in place of all.
follow() (
    cd clone || exit
    unset BUILD IOL_BUILD IOL_DATA
    export PATH=/usr/local/bin:/usr/bin:/bin
    export MAKEFLAGS="-s CFLAGS=-O0 ONLY=shell TEST_PROGRAMS= TESTS=$SCRATCH/one-test"
    bash -e -o pipefail "$1" </dev/null | tee "$1.out"
    exit "${PIPESTATUS[0]}"
)
printf '#!/bin/sh\necho 1..1\nbuild/bin/iol --version >/dev/null && echo ok\n' >one-test
chmod +x one-test

# Only one part of the demo runs here, and the parts on a slow mount are skipped where there is no FUSE.
demo_workloads_are_built() {
    local names name
    names=$(grep -ohwFf <(basename -s .c clone/workloads/*.c) \
        clone/benchmarks/demo.sh clone/workloads/{data,slow-data,slow-mount}.sh) || return
    for name in $names; do holds -x "clone/build/workloads/$name" || return; done
}

extract_blocks clone/README.md readme
# The second section is for a directory on a slow mount.
{ cat readme/01-* && echo 'iol daemon stop; export IOL_FAULTS=remote' && cat readme/02-*; } >readme.sh
check "the README's commands work" follow "$PWD/readme.sh"
check "the demo prints times" grep -qE 'while read .* ms .* ms .*x$' readme.sh.out
check "has built the programs of its other parts" demo_workloads_are_built
check "and the user's own command is served" counter_is store_opens -gt 0
stop_daemon

mkdir -p .local/bin && echo theirs >.local/bin/other
extract_blocks clone/docs/install.md manual
for script in "$PWD"/manual/*; do
    [[ $script != *removing* ]] || cp -a .local prefix
    check "${script##*/[0-9][0-9]-}: the manual's commands work" follow "$script"
done
check "uninstalling leaves only what was not IO-Lite's" holds "$(find .local ! -type d)" = .local/bin/other

echo "make install DESTDIR=$PWD/staged PREFIX=/opt/iol" >stage
check "DESTDIR stages an installation" follow "$PWD/stage"
check "whose unit names the real prefix" grep -q '^ExecStart="/opt/iol/bin/iold"' staged/opt/iol/share/systemd/user/*
check "a relative prefix is refused" grep -q 'must be an absolute path' \
    <(VERSION=0 PREFIX=relative clone/packaging/install.sh 2>&1)
check "the package depends on what it links" grep -q 'liburing' <(dpkg-deb -f clone/build/iol_*.deb Depends)
dpkg-deb -x clone/build/iol_*.deb package
rm -rf clone origin

as_user=()
if [ "$(id -u)" = 0 ]; then
    as_user=(setpriv --reuid=nobody --regid=nogroup --clear-groups)
    chmod 755 "$SCRATCH"
fi
cat >use <<'END'
trap 'iol daemon stop' EXIT
hits() { iol stat --json | jq .hit_bytes; }
sqlite3 db 'CREATE TABLE t AS SELECT value, randomblob(200) FROM generate_series(1, 5000)'
iol daemon start --cache-size 32M
iol warm db
[ "$(iol run -- sqlite3 db 'SELECT sum(value) FROM t')" = 12502500 ]
[ "$(hits)" -gt 1000000 ]
iol doctor

before=$(hits)
cc "$1/share/doc/iol/examples/cat.c" $(pkg-config --cflags --libs iol) -o example
./example db | cmp - db
[ "$(hits)" -gt "$before" ]

printf '#include <stdio.h>\nint main(int n, char **v) { return getc(fopen(v[1], "r")) != 83; }\n' >stream.c
cc stream.c $(pkg-config --cflags --libs stdio-iol) -o stream
iol-cc --musl stream.c -o stream-musl
for program in stream stream-musl; do
    before=$(hits)
    "./$program" db
    [ "$(hits)" -gt "$before" ]
done
man -M "$1/share/man" iol | grep -q 'iol run'
END

use() (
    local home=$SCRATCH/home-${1//\//-} prefix=$SCRATCH/$1
    mkdir "$home" && cd "$home" || exit
    [ "$(id -u)" != 0 ] || chown nobody .
    "${as_user[@]}" env -i HOME="$home" IOL_DIR="$home/iol" IOL_STORE="$home/store" PATH="$prefix/bin:/usr/bin:/bin" \
        PKG_CONFIG_PATH="$prefix/lib/pkgconfig" bash -ex "$SCRATCH/use" "$prefix"
)
check "an ordinary user gets hits and builds programs from a prefix" use prefix
check "and from the package" use package/usr

# Help gives each subcommand or option a line that begins with two spaces.
describes() {
    local page name
    page=$(MANWIDTH=1000 man -M prefix/share/man "$1") || return
    for name in $("${@:2}" --help | sed -n 's/^  \([a-z-]\+\).*/\1/p'); do
        grep -qw -- "$name" <<<"$page" || { echo "$1(1) lacks $name" && return 1; }
    done
    holds -n "${name-}"
}
check "the man page has every subcommand" describes iol iol
check "and every option of iol run" describes iol iol run
check "the daemon's has all of its own" describes iold iol daemon

completes() {
    # shellcheck source=../packaging/iol.bash
    . prefix/share/bash-completion/completions/iol
    COMP_WORDS=("${@:2}") COMP_CWORD=$(($# - 2))
    _iol iol "${COMP_WORDS[-1]}" "${COMP_WORDS[-2]}"
    holds "${COMPREPLY[*]}" = "$1"
}
check "bash completes subcommands" completes doctor iol doc
check "options" completes --prometheus iol stat --pr
check "and their values" completes behind iol run --write b
done_testing
