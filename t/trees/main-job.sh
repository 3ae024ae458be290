#!/bin/bash
# Runs inside a tree, as an ordinary user: unpacks the archive in the home directory and uses it with the defaults.
# shellcheck disable=SC2016 # the job is for another shell
set -eux -o pipefail

counter() {
    iol stat --json | sed -n "s/^  \"$1\": \([0-9]*\),\?\$/\1/p"
}

[ "$(id -u)" != 0 ]
[ -z "$(command -v cc gcc clang sudo)" ]
tar -xzf iol-*.tar.gz
mv iol-*/ "moved $$"
PATH=$PWD/moved\ $$/bin:$PATH
trap 'iol daemon stop' EXIT
iol doctor >checkup || { cat checkup && false; }
grep '^ok  *hit' checkup
grep "^ok  *C library *glibc $1" checkup
grep '^ok  *store' checkup
iol-top --help >/dev/null

mkdir data
seq -f 'line %.0f' 1 200000 >data/text
job='for pass in 1 2 3; do dd if=data/text bs=512 status=none | cksum; sed -n "\$p" data/text; done'
iol daemon start
iol run -- sh -c "$job" >first
iol run -- sh -c "$job" >second
[ "$(sh -c "$job")" = "$(cat first)" ]
[ "$(cat first)" = "$(cat second)" ]
[ "$(counter hit_bytes)" -gt "$(wc -c <data/text)" ]
iol daemon stop

# The fault makes the disk pass for a slow mount. The file then comes from the store, through SQLite.
export IOL_FAULTS=remote
seq 1000 >data/small
sleep 5 # a copy of a file that has only just changed is not kept
for _ in fetch reuse; do
    iol daemon start
    [ "$(iol run --stable data -- cksum data/small 2>&1)" = "$(cksum data/small)" ]
    opens=$(counter store_opens) fetches=$(counter store_fetches)
    iol daemon stop
done
[ "$opens" -gt 0 ]
[ "$fetches" -eq 0 ]
