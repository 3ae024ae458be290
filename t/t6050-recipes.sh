#!/bin/bash
# The commands in the manual work as written, and IO-Lite serves them. t6060 has those that build and install.
# shellcheck source=lib.sh
. "$(dirname "$0")/lib.sh"
# shellcheck source=lib-pages.sh
. "$SOURCE/t/lib-pages.sh"

mkdir -p wrapped/bin
ln -s "$BUILD/lib" wrapped/lib
cat >wrapped/bin/srun <<'END'
#!/bin/sh
exec "$@"
END
# Notes what each daemon had served, before it is stopped.
cat >wrapped/bin/iol <<'END'
#!/bin/sh
[ "$*" != "daemon stop" ] ||
    "$BUILD/bin/iol" stat --json | jq '.hit_bytes + .stable_hits + .writeback_deferred + .write_behind_calls' >>hits
exec "$BUILD/bin/iol" "$@"
END
chmod +x wrapped/bin/*

# Each section has a directory and a daemon of its own. In the sections on slow mounts, the disk counts as one.
follow() (
    mkdir "$1.d" && cd "$1.d" || exit
    export IOL_DIR=$PWD/iol IOL_STORE=$PWD/.store PATH=$SCRATCH/wrapped/bin:$PATH
    case $1 in
    *container) ;;
    */slow-mounts/* | */clusters/* | *write-back) export IOL_FAULTS=remote ;;
    esac
    # t/kernel/slurm.sh runs this one under Slurm, on NFS.
    if [[ $1 == *slurm ]]; then
        export SLURM_JOB_NUM_NODES=1
        mkdir input && seq 100000 | split --lines=5000 - input/
    fi
    bash -e -o pipefail "$1" </dev/null 2>&1 | cat
    status=${PIPESTATUS[0]}
    iol daemon stop >/dev/null 2>&1
    holds "$status" = 0 && cat hits && test -s hits && ! grep -qx 0 hits
)

for page in $(manual_pages); do
    case $page in
    README.md | docs/install.md) ;;
    *) extract_blocks "$SOURCE/$page" "blocks/$(basename "$page" .md)" ;;
    esac
done
check "the manual has examples" holds "$(find blocks -type f | wc -l)" -ge 15
for script in "$PWD"/blocks/*/*; do
    name="$(basename "${script%/*}"): ${script##*/[0-9][0-9]-} runs, and is served"
    if grep -q bwrap "$script" && ! bwrap --unshare-all --ro-bind / / --proc /proc true 2>/dev/null; then
        skip "$name" "containers cannot be made here"
    else
        check "$name" follow "$script"
    fi
done
done_testing
