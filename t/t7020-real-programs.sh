#!/bin/bash
# Real programs that check their own data give the same results under iol run.
# shellcheck disable=SC2016 # the scripts are for other shells
. "$(dirname "$0")/lib-hazards.sh"

start_daemon --cache-size 64M

hazard "fio with verification" 'job="--name=v --size=4M --bsrange=1k-64k --verify=crc32c --minimal"
    fio $job --rw=randwrite | cut -d";" -f5,6
    iol warm v.0.0 >/dev/null; fio $job --rw=randwrite --verify_only --invalidate=0 | cut -d";" -f5,6
    fio $job --rw=randrw --verify_backlog=50 --ioengine=pvsync2 | cut -d";" -f5' hit_bytes 4000000

# Two writers move money between accounts, one of them outside IO-Lite, while a reader checks that none is lost.
cat >bank <<'END'
sql() { sqlite3 -cmd '.timeout 30000' -cmd 'PRAGMA synchronous = OFF' bank.db "$@"; }
transfers() {
    seq 150 | awk -v step="$1" '{ print "BEGIN IMMEDIATE; UPDATE a SET n = n - 1 WHERE id = " $1 * step % 2000 + 1 ";",
        "UPDATE a SET n = n + 1 WHERE id = " $1 "; COMMIT; SELECT sum(n) FROM a;" }' | sql | uniq
}
sql "PRAGMA journal_mode = $1; CREATE TABLE a(id INTEGER PRIMARY KEY, n, filler);
    INSERT INTO a SELECT value, 100, zeroblob(200) FROM generate_series(1, 2000)"
iol warm bank.db >/dev/null
# A file that keeps changing is left to the kernel, so only a read before the writers start is sure to hit.
sql 'SELECT sum(n) FROM a'
transfers 7 >one &
(unset LD_PRELOAD; transfers 11 >two) &
yes 'SELECT sum(n) FROM a;' | head -n 300 | sql | uniq
wait
cat one two
sql 'PRAGMA integrity_check; SELECT sum(id * n) FROM a'
END
hazard "concurrent SQLite writers in WAL mode" 'sh -e ../bank wal'
hazard "and with a rollback journal" 'sh -e ../bank delete'

hazard "git clone, gc and fsck" 'export GIT_AUTHOR_DATE="1 Jan 2020 0:0:0Z" GIT_COMMITTER_DATE="1 Jan 2020 0:0:0Z"
    git init -q origin && cp -r f "$SOURCE/libiol" origin && iol warm origin >/dev/null && cd origin &&
    for i in 1 2 3; do echo $i >>f; git add . && git -c user.name=t -c user.email=t commit -qm $i; done &&
    cd .. && git clone -q "file://$PWD/origin" copy && cd copy && git gc -q && git fsck --full && git rev-parse HEAD &&
    git status --short && cksum f' hit_bytes 300000

hazard "tar and gzip round trips" 'cp -r "$SOURCE/daemon" tree && mv f tree && iol warm tree >/dev/null &&
    tar -cf tree.tar tree && iol warm tree.tar >/dev/null && gzip -k tree.tar && mkdir back &&
    tar -C back -xzf tree.tar.gz && diff -r tree back/tree && gzip -dc tree.tar.gz | cmp - tree.tar && echo same' \
    hit_bytes 1000000

hazard "Perl" 'perl -e "open F, q(+<), q(f); \$a = <F>; seek F, 0, 1; print F q(PERL); seek F, 0, 0; \$| = 1;
    print scalar <F> for 1, 2; open STDIN, q(<&F); system q(head -n 1); print -s F"'

hazard "Node" 'node -e "
    const fs = require(\"fs\"), hash = require(\"crypto\").createHash(\"md5\"), fd = fs.openSync(\"f\", \"r+\");
    const bytes = Buffer.alloc(20);
    fs.readSync(fd, bytes); console.log(String(bytes));
    console.log(String(require(\"child_process\").execSync(\"head -c 9\", {stdio: [fd]})));
    fs.createReadStream(\"f\").on(\"data\", part => hash.update(part)).on(\"end\", async () => {
        await fs.promises.writeFile(\"f\", \"new\");
        console.log(hash.digest(\"hex\"), fs.readSync(fd, bytes, 0, 20, 0), String(bytes));
    })"'

# The long form builds everything, and runs the whole of Python's tests of files and subprocesses.
if [ -n "${LONG-}" ]; then
    product=all python_tests="test_fileio test_io test_file test_bufio test_largefile test_mmap test_fcntl test_shutil
        test_tempfile test_posix test_os test_subprocess"
else
    product=out/lib/libiol.a python_tests="test_fileio test_file test_subprocess -m '*File*' -m '*std*filedes*' -m '*pass_fds*'"
fi
iol warm /usr/include/{*.h,x86_64-linux-gnu} >/dev/null
hazard "a parallel build of this project" "tar -C '$SOURCE' --exclude=./.git --exclude=./build -c . | tar -x &&
    make -s -j4 BUILD=out CFLAGS=-O0 $product && find out -name '*.o' -o -name 'iol*' -type f ! -name '*.d' | sort | xargs cksum" \
    hit_bytes 1000000
IOL_ADMIT=all hazard "Python's own tests" "/usr/bin/python3 -m test -v ${python_tests//$'\n'/} 2>&1 |
    grep -aE ' \.\.\. (ok|FAIL|ERROR|skipped)|^Tests? result' | sed 's/ skipped .*/ skipped/'"
check "which ran" holds "$(grep -c ' ok$' shimmed)" -gt 100
echo "# $(grep -c ' ok$' shimmed) of Python's tests pass both ways, and $(grep -cE ' (FAIL|ERROR)' shimmed) fail both ways"
done_testing
