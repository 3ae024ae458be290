#!/bin/bash
# `iol bench` gives the right verdict, and `iol doctor` notices what is wrong.
# shellcheck source=lib.sh
. "$(dirname "$0")/lib.sh"

make_text data 256K
start_daemon --cache-size 16M
iol warm data >/dev/null

# verdict FILTER SCRIPT
verdict() {
    iol bench --rounds 5 --json -- sh -c "$2" >verdict.json && cat verdict.json && jq -e "$1" verdict.json
}

# The commands wait on one side only, so the verdict does not rest on IO-Lite's speed or on a quiet machine.
# shellcheck disable=SC2016 # expanded by the commands
{
    verdict '.verdict == "faster" and .hit_bytes == 262144 and .output_compared' \
        'wc -l data; [ -n "${LD_PRELOAD-}" ] || sleep 0.5' >faster.log 2>&1 &
    iol bench --rounds 5 --report slower.html -- sh -c 'wc -l data; [ -z "${LD_PRELOAD-}" ] || sleep 0.5' >slower
    check "a command that gains is said to" eval "wait $! || ! cat faster.log"
    check "one that loses is said to, plainly" grep -q '^IO-Lite does not help this command: it takes .* longer' slower
    check "in its page too" grep -q 'does not help' slower.html
    check "a difference in output is an error" refuses 'output .* differs' iol bench -- sh -c 'echo "${LD_PRELOAD-}"'
    check "so is one in status" refuses 'with IO-Lite ended with status 1' iol bench -- sh -c '[ -z "${LD_PRELOAD-}" ]'
    check "the first run is shown apart" grep -q '^first run with .*x, measured once' slower
    check "and kept out of the later ones" verdict '.first_seconds > 0.5 and .first_ratio < .ratio' \
        '[ -z "${LD_PRELOAD-}" ] || [ -e ran ] || { touch ran; sleep 0.5; }'
    check "the options of iol run reach it" iol bench --rounds 5 --write behind --manager mine -- \
        sh -c '[ -z "${LD_PRELOAD-}" ] || echo "$IOL_WRITE $IOL_JOB" >>options'
    check "in every run" holds "$(grep -c '^behind .*mine' options)" = 8
    check "and a bad one is refused" refuses "'x' is unknown" iol bench --policy x -- true
    check "output that always varies is not blamed on IO-Lite" verdict '.output_compared == false' 'echo $$'
}
check "a command with no hits is not credited" verdict '.verdict == "unused"' true
check "a file on stdin is read again by each run" verdict '.output_compared and .read_bytes == 262144' 'wc -l' <data
check "--prepare runs before every run" iol bench --rounds 5 --prepare 'touch made' -- rm made
check "a failing command is refused" refuses 'status 3 even without' iol bench -- sh -c 'exit 3'
check "a missing one" refuses 'cannot run no-such-program' iol bench -- no-such-program
check "a bad count" refuses 'from 5 to 1000' iol bench --rounds 5x -- true
check "and a comparison of IO-Lite with itself" refuses 'already runs under' iol run -- iol bench -- true

check "help describes one command" cmp <(iol help run) <(iol run --help)
check "a slip of the hand gets a suggestion" refuses "did you mean 'iol stat'" iol stats
check "in help too" refuses "did you mean 'iol warm'" iol help wram
check "so does a command's missing first word" refuses "did you mean 'iol daemon stop'" iol stop
check "and nonsense none" refuses "see 'iol --help'" iol frobnicate

# finds NAME GRADE REMEDY COMMAND...
finds() {
    "${@:4}" doctor --json | jq -e --arg name "$1" --arg grade "$2" --arg remedy "$3" \
        '.checks[] | select(.name == $name) | debug | .grade == $grade and (.remedy // "" | contains($remedy))'
}

check "the doctor passes this build" iol doctor
check "and describes the machine" jq -e ".machine | .kernel == \"$(uname -r)\" and .syscall_ns > 10" <(iol doctor --json)
check "it notices missing io_uring" finds io_uring warn '--coherence open' env IOL_FAULTS=uring iol
check "and missing huge pages" finds 'huge pages' warn 'Large reads' env IOL_FAULTS=huge iol
check "few descriptors" finds 'open files' warn ulimit prlimit --nofile=64 iol
if [ -n "${IOL_SANITIZED-}" ]; then
    skip "a small address space" "a sanitizer cannot start in one"
else
    check "a small address space" finds 'address space' warn 'ulimit -v' prlimit --as=1000000000 iol
fi
check "a small file size" finds 'file size' warn 'ulimit -f' prlimit --fsize=100000 iol
mkdir -m 777 open
check "a directory that others can write to" finds IOL_DIR FAIL 'Set IOL_DIR' env IOL_DIR=open iol
mkdir -p copy/bin copy/lib
cp "$BUILD/bin/iol" copy/bin
check "a missing shim" finds 'C library' FAIL 'install IO-Lite again' copy/bin/iol
echo junk >copy/lib/libiol-shim.so
check "and one that does not load" finds 'C library' FAIL 'install IO-Lite again' copy/bin/iol
copy/bin/iol doctor >/dev/null
check "which makes its status 1" holds $? = 1
done_testing
