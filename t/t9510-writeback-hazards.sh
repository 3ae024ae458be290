#!/bin/bash
# The ways in which write-back caches have lost data, and what installers do to the files that they have just made.
# shellcheck disable=SC2016 # the dollars in single quotes are the job's
. "$(dirname "$0")/lib-writeback.sh"

if [ -n "${IOL_TEST_MOUNT-}" ]; then use_mount; else use_slow_mount; fi || skip_all "no slow mount here"
export SERVER=$EXPORT/tree
start_daemon
mkdir source bin && make_text source/large 5M && for i in {1..12}; do make_text "source/f$i" 30K; done

alike() {
    check "$1" deferred_alike "$2"
}

# at_server NAME SCRIPT: the script succeeds, and can look at the server's side in SERVER.
at_server() {
    empty_tree
    check "$1" raises writeback_deferred 1 wb "set -e; $2"
}

alike "threads that write and read while another forks" 'seq 40000 >f; hazards written_during_forks'
alike "a rename over an empty file, at every delay" 'for delay in 0 0.01 0.39 0.41; do
    echo "new $delay" >t; : >"f$delay"; sleep $delay; mv t "f$delay"; cat "f$delay"; done'
alike "an open file is listed, and can be renamed" 'exec 3>a; echo 1 >&3; ls; mv a b; echo 2 >&3; ls; sync b; mv b c; echo 3 >&3; cat c'
alike "what is renamed and then removed stays removed" 'mkdir d; for i in 1 2 3; do echo $i >d/$i; done; mv d e; ls e; rm -r e; ls'
alike "a trailing slash gets the kernel's error" 'mkdir d; echo a >f; perl -le "rename q(f), q(d/) or print \$!"
    echo b >g; perl -le "link q(g/), q(missing/h) or print \$!"'
alike "an open file follows its directory to a name with a slash" 'mkdir d; exec 3>d/f; echo 1 >&3; perl -e "rename q(d), q(e/) or die"
    echo 2 >&3; cat e/f'
alike "a directory that takes another's name has its own time" 'mkdir d e; echo a >d/f; rm d/f; touch -d 2001-01-01 e
    env -i mv -T e d; echo b >g; cat d/missing; stat -c %Y d'
alike "modes and times, of directories too" 'mkdir d; echo a >d/f; chmod 640 d/f; touch -d 2001-01-01 d/f d; chmod 750 d; stat -c "%a %Y" d d/f'
alike "a directory's time that is set at the server" 'mkdir d e; echo a | tee d/f >e/f; chmod 1755 d
    touch -d 2001-01-01 d; env -i touch -m -d 2000-01-01 e; echo b >g; cat d/f e/f; stat -c %Y d e'
alike "a file that never reaches the server still dates its directory" 'echo a >f; mkdir d; touch -d 2001-01-01 d; sync; echo a >d/t; rm d/t'
alike "a program and a library that were just built" 'echo "int f(void) { return 7; }" | cc -shared -x c -o libf.so - &&
    echo "int f(void); int main(void) { return f(); }" | cc -x c -o p - -L. -lf -Wl,-rpath,"$PWD"; ./p; echo $?; rm p libf.so'
alike "a link from outside the tree leads to staged files" 'ln -sfn "$PWD" "$HOME/way"; echo a >"$HOME/way/f"; cat f /proc/self/cwd/f; mv f "$HOME/out"; cat "$HOME/out"'
alike "a directory is listed and entered by a link that was just made" 'mkdir d; echo a >d/f; perl -le "symlink q(d), q(l);
    opendir D, q(l) or print \$!; print sort readdir D; symlink q(d), q(m); chdir q(m) or print \$!; print -s q(f)"'
alike "cp, tar and their copies between descriptors" 'cp -r "$HOME/source" s; tar cf - s | { mkdir u && tar xf - -C u; }; diff -r s u/s && echo same'
alike "a directory does not change again when its files arrive" 'mkdir d; exec 3>d/f; before=$(stat -c "%y %z" d)
    sleep 1.1; exec 3>&-; sleep 2.4; [ "$(stat -c "%y %z" d)" = "$before" ] && echo same'
alike "a copy from a local file fails as it would, so that cat cannot lose another's output" 'python3 -Bc "
import os
try: print(os.copy_file_range(os.open(\"$HOME/source/f1\", 0), os.open(\"f\", os.O_WRONLY | os.O_CREAT), 9))
except OSError as error: print(error)"'
alike "a lock on a new file" 'exec 9>mutex; echo a >&9; flock 9; flock -n mutex true; echo $?; exec 9>&-; flock -n mutex cat mutex'
alike "git" 'export GIT_AUTHOR_DATE="2001-01-01 0:0 Z" GIT_COMMITTER_DATE="2001-01-01 0:0 Z"; git init -q --template= -b main r && cd r && echo a >f && git add f &&
    git -c user.name=a -c user.email=a@b commit -qm m && echo b >f && git status -s && git checkout -q f && git fsck && git log --oneline && rm -rf .git'
if command -v python3 >/dev/null; then
    alike "Python, with a shared mapping and a rename" 'python3 -Bc "
import glob, importlib, mmap, os, shutil, tempfile
fd, name = tempfile.mkstemp(dir=os.getcwd()); os.ftruncate(fd, 9000); m = mmap.mmap(fd, 9000); os.close(fd)
m[:2] = b\"ab\"; os.replace(name, \"out\"); m[8000:8002] = b\"cd\"; m.close()
os.makedirs(\"p/q\"); shutil.copy(\"out\", \"p/q\"); shutil.copytree(\"p\", \"r\"); shutil.rmtree(\"p\")
open(\"new.py\", \"w\").write(\"print(42)\"); importlib.invalidate_caches(); import new; print(sorted(glob.glob(\"**\", recursive=True)))"'
fi

at_server "a lock that is made by a link comes and goes at once" 'exec 3>f; ln f x.lock; [ -e "$SERVER/x.lock" ]; rm f x.lock; [ ! -e "$SERVER/x.lock" ]'
alike "a program moves its open file out of the tree" 'mkdir d; for how in "rename q(f), q(../out)" "rename q(d), q(../out)"; do
    perl -e "open F, q(>f); open G, q(>d/f); syswrite F, 1; $how or die \$!; syswrite F, 2; syswrite G, 3;
        open R, -d q(../out) ? q(../out/f) : q(../out); print <R>"; rm -r ../out; done'
at_server "another's open file is refused that, unless it is to be copied" 'exec 3>f; echo 1 >&3
    mv f ../out 2>&1 | grep -q busy; ln f ../out 2>&1 | grep -q busy; [ ! -e ../out ]; mv f "$HOME/out"'
at_server "a temporary file never reaches the server" 'perl -e "open F, q(>t); close F; -e q($SERVER/t) and die; unlink q(t) or die"; sync; [ -z "$(ls -A "$SERVER")" ]'
at_server "fsync returns when the file is at the server" 'echo a >f; sync f; grep -q a "$SERVER/f"'
at_server "others see a file soon, even one that stays open" 'exec 3>log; echo a >&3; for i in $(seq 100); do grep -qs a "$SERVER/log" && exit; sleep 0.1; done; false'
at_server "a lock file, and an append, are written through" ': >f; echo a >x.lock; echo b >>new; [ -s "$SERVER/x.lock" ] && [ -s "$SERVER/new" ]'
at_server "a program without the shim finds the truth, and its changes are seen" 'echo a >f; echo b >g; rm g
    env -i /bin/sh -c "grep -q a f && [ ! -e g ] && echo c >>f && echo d >h"; [ "$(cat f h | xargs)" = "a c d" ]'
echo 'int main(int n, char **v) { return access(v[1], 0); }' | cc -static -include unistd.h -x c -o bin/exists -
at_server "so does a static program" "echo a >f; $PWD/bin/exists f; [ -s '$SERVER/f' ]"
for launcher in sbatch srun ssh mpirun; do
    printf '#!/bin/sh\ngrep -q work "$SERVER/$1"\n' >"bin/$launcher" && chmod +x "bin/$launcher"
    at_server "$launcher is told of a script that is there" "echo work >job.sh; $PWD/bin/$launcher job.sh"
done
at_server "a large file is pushed while it is still open" 'exec 3>checkpoint; cat "$HOME/source/large" >&3
    for i in $(seq 100); do [ -z "$(find "$SERVER" -size +4M)" ] || exit 0; sleep 0.1; done; false'
at_server "one that is removed on its way leaves no temporary name for a program without the shim" 'for _ in 1 2 3; do
    head -c 40M /dev/urandom >large
    for _ in $(seq 1000); do [ -z "$(find "$SERVER" -size +1M)" ] || break; sleep 0.01; done
    rm large; left=$(env -i /bin/ls -A); echo "$left"; [ -z "$left" ]; done'

stays_within_bound() {
    empty_tree && IOL_WRITEBACK_SIZE=100K wb 'for f in "$HOME"/source/f*; do cp "$f" .; du -sk "${IOL_WRITEBACK%%:*}/files"; done
        dd if="$HOME/source/large" of=large bs=64K status=none; du -sk "${IOL_WRITEBACK%%:*}/files"' >sizes &&
        diff -r source "$SERVER" && holds "$(sort -n sizes | tail -n 1 | cut -f 1)" -lt 200
}
check "a small staging area slows the writer, and loses nothing" raises writeback_deferred 12 stays_within_bound

need_not_exist() {
    iol run --writeback "$MOUNT/new/deep" -- sh -c "mkdir -p '$MOUNT/new/deep' && echo a >'$MOUNT/new/deep/f'" && grep -q a "$EXPORT/new/deep/f"
}
check "the directory need not exist" raises writeback_deferred 1 need_not_exist

stays_in_store() {
    empty_tree && touch -d 2001-01-01 source/* && wb 'cp -p "$HOME"/source/f* .' &&
        eventually eval '! pushers' &&
        leaves store_fetches raises store_opens 12 job cat "$MOUNT"/tree/f* | cmp - <(cat source/f*)
}
check "what was written stays in the store" stays_in_store

# fails_with PATTERN COMMAND...
fails_with() {
    ! "${@:2}" 2>complaint && cat complaint && grep -qE -- "$1" complaint
}

empty_tree
check "another machine's file is not overwritten, and the job fails" fails_with "cannot write '.*/f': something else" \
    wb 'perl -e "open F, q(>f); print F q(ours); open G, q(>$SERVER/f); print G q(theirs); close G"'
check "its bytes stay" holds "$(cat "$SERVER/f")" = theirs
check "iol sync lists ours" holds "$(cat "$(iol sync --json | jq -r '.[0].staged')")" = ours
check "so does iol status" grep -q "1 change" <(iol status)
check "and iol top" grep -aq "Write-back: 1 change" <(echo q | TERM=vt100 timeout 20 script -qc 'iol top' /dev/null)
check "iol sync fails too" fails_with "something else" iol sync
check "and so does the next job" fails_with "earlier job" wb true
check "until ours is to overwrite it" iol sync --overwrite "$MOUNT/tree/f"
check "which it does" holds "$(cat "$SERVER/f")" = ours
check "leaving nothing" nothing_is_left

empty_tree
check "a server that keeps failing is not tried for ever" fails_with "cannot write '.*/f': Input/output error" \
    env IOL_FAULTS=push iol run --writeback "$MOUNT/tree" -- sh -c "echo a >'$MOUNT/tree/f'; echo b >'$MOUNT/tree/g'"
check "one file can be discarded" iol sync --discard "$MOUNT/tree/g"
check "and the other is written once the server works" iol sync
check "so the server has just that" holds "$(ls -A "$SERVER")" = f
check "fsync reports the failure" fails_with "sync: .*Input/output error" \
    env IOL_FAULTS=push iol run --writeback "$MOUNT/tree" -- sh -c "echo a >'$MOUNT/tree/h'; sync '$MOUNT/tree/h'"
empty_tree

check "--discard needs a path" refuses "needs a path" iol sync --discard
check "--writeback needs a directory" refuses "Not a directory" iol run --writeback source/large -- true
check "a bad limit is refused" refuses "not a size" env IOL_WRITEBACK_SIZE=much iol run --writeback "$MOUNT/tree" -- true
check "nothing is deferred unless asked for" leaves writeback_deferred iol run --auto -- sh -c "echo a >'$MOUNT/tree/f'"

advice_for() {
    empty_tree && (cd "$MOUNT/tree" && iol run --report -- sh -c "for i in \$(seq $1); do echo a >\$i; done" 2>&1)
}
check "the report advises write-back for many new files, with its price" \
    holds "$(advice_for 100 | tr -s ' \n' ' ' | grep -c 'see the files late.*--writeback')" = 1
check "and not for a few" holds "$(advice_for 3 | grep -c -e --writeback)" = 0

start_with_empty_store --store-size 1M
alike "a job that is larger than the store loses nothing" 'cp -r "$HOME/source" s; cat s/* | cksum'

stop_daemon
MOUNT=$(realpath "$SCRATCH")/modeless EXPORT=$SCRATCH/modeless-export
mkdir -p "$MOUNT" "$EXPORT/tree"
if bindfs --no-allow-other --chmod-ignore "$EXPORT" "$MOUNT" </dev/null &>/dev/null && mounted+=("$MOUNT"); then
    start_daemon
    check "a server without modes is written through, and the user told" \
        grep -q "does not keep modes" <(leaves writeback_deferred wb 'echo a >f; chmod 600 f' 2>&1)
else
    skip "a server without modes" "bindfs is unusable here"
fi

mkdir -p "$IOL_STORE/writeback-$(id -u)/sample/files"
cp "$SOURCE/t/samples/1.journal" "$IOL_STORE/writeback-$(id -u)/sample/journal"
check "a journal of version 1" holds "$(iol sync --json | jq -r '.[] | .change + " " + (.path | sub(".*/"; ""))' | sort | xargs)" = \
    "attributes d remove old write f write l"
printf 'IOLWBJ\2\0' >"$IOL_STORE/writeback-$(id -u)/sample/journal"
check "one of a later version is kept" refuses "another version" iol sync
done_testing
