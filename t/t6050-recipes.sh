#!/bin/bash
# The commands in the recipes and in the manual's pages on reports and policies work as written.
# shellcheck source=lib.sh
. "$(dirname "$0")/lib.sh"
# shellcheck source=lib-pages.sh
. "$SOURCE/t/lib-pages.sh"

mkdir stand-ins
cat >stand-ins/srun <<'END'
#!/bin/sh
exec "$@"
END
# Notes what each daemon had served, before a recipe stops it.
cat >stand-ins/note-hits <<'END'
#!/bin/sh
[ "$*" != "daemon stop" ] || "$BUILD/bin/iol" stat --json | jq '.hit_bytes + .stable_hits' >>hits
exec "$BUILD/bin/iol" "$@"
END
chmod +x stand-ins/{srun,note-hits}
mkdir -p wrapped/bin
ln -s "$BUILD/lib" wrapped/lib
mv stand-ins/note-hits wrapped/bin/iol

# Each recipe has a directory of its own, and must leave no daemon.
follow() (
    mkdir "$1.d" && cd "$1.d" || exit
    export IOL_DIR=$PWD/iol IOL_STORE=$PWD/.store PATH=$SCRATCH/wrapped/bin:$SCRATCH/stand-ins:$PATH
    # t/kernel/slurm.sh runs this one under Slurm, on NFS.
    if [[ $1 == *slurm ]]; then
        export SLURM_JOB_NUM_NODES=1 IOL_FAULTS=remote
        mkdir input && seq 100000 | split --lines=5000 - input/ && echo 'iol daemon stop' >>"$1"
    fi
    bash -e -o pipefail "$1" </dev/null 2>&1 | cat
    status=${PIPESTATUS[0]}
    "$BUILD/bin/iol" daemon stop >/dev/null 2>&1
    holds "$status" = 0 && cat hits && ! grep -qx 0 hits
)

extract_blocks "$SOURCE/docs/recipes.md" blocks
check "there are five recipes" holds "$(find blocks -type f | wc -l)" = 5
extract_blocks "$SOURCE/docs/reports.md" blocks
extract_blocks "$SOURCE/docs/policies.md" blocks
for script in "$PWD"/blocks/*; do
    name="${script##*/[0-9][0-9]-} runs, with hits"
    if grep -q bwrap "$script" && ! bwrap --unshare-all --ro-bind / / --proc /proc true 2>/dev/null; then
        skip "$name" "containers cannot be made here"
    else
        check "$name" follow "$script"
    fi
done
done_testing
