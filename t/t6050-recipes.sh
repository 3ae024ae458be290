#!/bin/bash
# The commands in the recipes and in the manual's pages on reports and policies work as written.
# shellcheck source=lib.sh
. "$(dirname "$0")/lib.sh"
# shellcheck source=lib-pages.sh
. "$SOURCE/t/lib-pages.sh"

mkdir stand-ins
cat >stand-ins/srun <<'END'
#!/bin/sh
SLURMD_NODENAME=one "$@" &
SLURMD_NODENAME=two "$@" && wait $!
END
ln -s /bin/cp stand-ins/sbcast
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
    [[ $1 != *slurm ]] || export SLURM_JOB_ID=1 TMPDIR=$PWD IOL_FAULTS=remote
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
check "the cluster's report has both nodes' reads" grep -q '2 processes .* used 50[0-9] files' blocks/*slurm.d/job.html
done_testing
