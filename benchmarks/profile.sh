#!/bin/bash
# profile.sh DIRECTORY COMMAND: runs the command under gperftools, and prints where its busiest process spent its time,
# as JSON. The profiles stay in DIRECTORY for google-pprof. Time in the kernel goes to the function that called it.
set -eu -o pipefail

directory=$1 command=$2 launcher=
rm -rf "$directory"
mkdir -p "$directory"

# The profiler's timer outlives exec and its handler does not, so it must start after `iol run` has.
if [[ $command == "iol run "* ]]; then
    launcher="${command%% -- *} --"
    command=${command#* -- }
fi
# The timer for processor time ticks too seldom for commands this short, so the samples are of elapsed time.
export PROFILED="exec env CPUPROFILE='$directory/cpu' CPUPROFILE_REALTIME=1 CPUPROFILE_FREQUENCY=4000 \
LD_PRELOAD=\"\$LD_PRELOAD libprofiler.so.0\" $command"
sh -c "$launcher sh -c \"\$PROFILED\"" </dev/null 2>"$directory/stderr" | cat >/dev/null

profile=$(find "$directory" -name 'cpu*' -size +0 -printf '%s %p\n' | sort -n | tail -n 1 | cut -d' ' -f2-)
if [ -z "$profile" ]; then
    # A program that leaves by _exit, as dash does, writes none.
    echo '[]'
    exit
fi
program=$(grep -aoE ' r-xp [0-9a-f]+ [0-9a-f:]+ [0-9]+ +/.*' "$profile" | sed -n '1s|[^/]*||p')
# In a stripped program, pprof names the nearest symbol that happens to be exported.
misnamed=
nm "$program" 2>/dev/null | grep . >/dev/null || misnamed=$(nm -Dj --defined-only --without-symbol-versions "$program")
google-pprof --text "$program" "$profile" 2>/dev/null | jq -Rnc --arg program "${program##*/}" --arg misnamed "$misnamed" '
    ($misnamed | split("\n") | INDEX(.)) as $misnamed |
    [inputs | capture("^ *(?<samples>[0-9]+) +(?<percent>[0-9.]+)% +[0-9.]+% +[0-9]+ +[0-9.]+% +(?<name>.*)")
     | .name |= (sub("@.*"; "") | if $misnamed[.] or test("^(0x)?[0-9a-f]{12,}$") then "(\($program), no symbols)" else . end)]
    | group_by(.name) | map({name: .[0].name, samples: map(.samples | tonumber) | add})
    | (map(.samples) | add) as $total | map(select(.samples > 0) | .percent = 100 * .samples / $total)
    | sort_by(-.samples)[:12]'
