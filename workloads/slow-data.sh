#!/bin/bash
# slow-data.sh DIRECTORY [PART...]: builds there whichever parts of the slow mount's data are missing; by default all but r.
# With M for that directory or a mount of it, the parts and their jobs are:
#
#   python      pandas, scipy and their needs    PYTHONPATH=M/python /usr/bin/python3 -c 'import pandas, scipy.stats'
#   epoch       2,000 files of 20 to 200 KB      shuffled-epoch M/epoch [SEED]
#   clips       120 files of 0.3 to 1.2 MB       shuffled-epoch M/clips [SEED]
#   headers     the kernel's, 763 in Debian 12   grep -rc define M/headers
#   mapped      one file of 128 MiB              touch-mapped M/mapped [SEED]
#   sources     24 C files and 120 headers       gcc -fsyntax-only -I M/sources/include M/sources/*.c
#   repository  the kernel's headers, in git     git --no-optional-locks -C M/repository status
#   r           R with its base packages         R_HOME=M/r LD_LIBRARY_PATH=M/r/lib M/r/bin/exec/R --no-echo -f M/r/fit.R
#
# Nothing may change these; a job that writes takes a copy.
set -eu

SOURCE=$(cd "$(dirname "$0")/.." && pwd)
BUILD=${IOL_BUILD:-$SOURCE/build}
LONG_AGO=2024-01-01T00:00:00Z

refuse() {
    echo "slow-data.sh: $*" >&2
    exit 1
}

# Data that users read again and again was not written a moment ago, and caches distrust what was.
backdate() {
    find "$@" -exec touch -d "$LONG_AGO" {} +
}

# Byte code is valid only while its source keeps its time.
build_python() {
    local packages=/usr/lib/python3/dist-packages
    "$SOURCE/scripts/install-packages.sh" python3-pandas python3-scipy >&2
    mkdir "$1"
    cp -RLp "$packages"/{pandas,scipy,numpy,dateutil,pytz,six.py} "$1"
    /usr/bin/python3 -m compileall -q "$1" >&2
    backdate "$1" -type d
}

# build_samples DIRECTORY CLASSES FILES_IN_EACH SMALLEST SPREAD
build_samples() {
    local n last=$(($2 * $3 - 1))
    for ((n = 0; n < $2; n++)); do mkdir -p "$1/$n"; done
    "$BUILD/workloads/words" | for ((n = 0; n <= last; n++)); do
        head -c $(($4 + n * 7919 % ($5 + 1))) >"$1/$((n / $3))/$n.sample"
    done
    [ -s "$1/$(($2 - 1))/$last.sample" ] || refuse "could not make the epoch's files"
    backdate "$1"
}

build_epoch() {
    build_samples "$1" 20 100 20000 180000
}

build_clips() {
    build_samples "$1" 6 20 300000 1200000
}

build_headers() {
    cp -RLp /usr/include/linux "$1"
}

build_r() {
    "$SOURCE/scripts/install-packages.sh" r-base-core >&2
    cp -RLp /usr/lib/R "$1"
    cp -RLp /usr/share/R/share "$1"
    echo 'library(splines); library(grid); print(coef(lm(dist ~ bs(speed), cars)))' >"$1/fit.R"
    backdate "$1"
}

build_mapped() {
    "$BUILD/workloads/words" | head -c 128M >"$1"
    [ "$(stat -c %s "$1")" -eq $((128 << 20)) ] || refuse "could not make the mapped file"
    backdate "$1"
}

print_header() {
    local i
    printf '#ifndef PART_%d_H\n#define PART_%d_H\n#include <stdint.h>\n#include <string.h>\n' "$1" "$1"
    [ "$1" -eq 0 ] || echo "#include \"parts/part$(($1 / 2)).h\""
    for ((i = 0; i < 12; i++)); do
        echo "struct record_$1_$i { uint64_t key; char name[$((8 + i))]; };"
        echo "static inline uint64_t weigh_$1_$i(const struct record_$1_$i *r) { return r->key + strlen(r->name); }"
    done
    echo '#endif'
}

print_source() {
    local i part
    printf '#include <%s.h>\n' errno fcntl pthread signal stdio stdlib sys/stat unistd
    for ((i = 0; i < 10; i++)); do
        part=$((($1 * 5 + i * 13) % 120))
        echo "#include \"parts/part$part.h\""
        echo "int show_$1_$i(const struct record_${part}_$i *r) { return printf(\"%d\", (int)weigh_${part}_$i(r)); }"
    done
}

build_sources() {
    local n
    mkdir -p "$1/include/parts"
    for n in {0..119}; do print_header "$n" >"$1/include/parts/part$n.h"; done
    for n in {0..23}; do print_source "$n" >"$1/unit$n.c"; done
    backdate "$1"
}

# sshfs shows other inode numbers and no ctime. Unless git ignores those, it reads every file at each status.
build_repository() (
    export GIT_CONFIG_GLOBAL=/dev/null GIT_CONFIG_NOSYSTEM=1 GIT_AUTHOR_DATE=$LONG_AGO GIT_COMMITTER_DATE=$LONG_AGO
    build_headers "$1"
    cd "$1"
    git init -q -b main
    git config core.checkStat minimal
    git config core.trustCtime false
    git add .
    git -c user.name=workload -c user.email=workload@example.invalid commit -q -m 'Add the headers'
    git gc -q
    backdate .git
    backdate . -maxdepth 0
    # git compares the content of any file that is as new as the index.
    touch -r "$(find . -path ./.git -prune -o -type f -printf '%T@ %p\n' | sort -n | tail -n 1 | cut -d ' ' -f 2-)" \
        -d '+2 seconds' .git/index
)

[ $# -ge 1 ] || refuse "usage: slow-data.sh DIRECTORY [PART...]"
mkdir -p "$1"
directory=$(realpath "$1")
shift
[ $# -gt 0 ] || set -- python epoch clips headers mapped sources repository
draft=$(mktemp -d "$directory.draft.XXXXXX")
trap 'rm -rf "$draft"' EXIT
for part; do
    declare -F "build_$part" >/dev/null || refuse "no part is named '$part'"
    [ ! -e "$directory/$part" ] || continue
    "build_$part" "$draft/$part"
    # Pages that are still dirty would be written back in the middle of a measurement.
    sync -f "$draft/$part"
    mv -nT "$draft/$part" "$directory/$part"
done
