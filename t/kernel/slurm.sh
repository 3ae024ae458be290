#!/bin/bash
# The recipe for a cluster, as the manual has it, under Slurm.
. "$(dirname "$0")/../lib.sh"
# shellcheck source=../lib-pages.sh
. "$SOURCE/t/lib-pages.sh"
# shellcheck source=lib-slurm.sh
. "$SOURCE/t/kernel/lib-slurm.sh"
trap 'stop_cluster; rm -rf /opt/iol "$IOL_TEST_MOUNT/worker"; clean_up' EXIT

FILES=500
JOB=$IOL_TEST_MOUNT/worker

submit() {
    as_worker sbatch --wait --output job.out job.sh
    local status=$?
    cat "$JOB/job.out"
    return $status
}

# report_shows NODE CONDITION
report_shows() {
    jq -e "$2" "$JOB/reports/$1.json" || { jq -c .total "$JOB/reports/$1.json" && false; }
}

mkdir -p /opt/iol && cp -a "$BUILD"/{bin,lib} /opt/iol
check "both nodes come up" start_cluster
extract_blocks "$SOURCE/docs/recipes.md" blocks
cp blocks/*slurm "$JOB/job.sh"

check "the job succeeds" submit
with_pack=$(requests_from two)
check "each node unpacked every file" holds "$(grep -c "unpacked .* and $FILES copies" "$JOB/job.out")" = 2
as_worker srun --nodelist two grep -r 99999 input | sort >expected
plain=$(($(requests_from two) - with_pack))
for node in "${NODES[@]}"; do
    check "node $node finds what grep finds without IO-Lite" cmp expected <(sort "$JOB/found.$node")
    check "and reports its reads under its name" report_shows "$node" \
        ".nodes[0].name == \"$node\" and .total.read_bytes >= $(cat "$JOB"/input/* | wc -c)"
done
check "which is something" test -s expected
echo "# the second node sent $with_pack requests for the whole job, and $plain for grep alone without IO-Lite"
check "without a pack, a node asks the server about each file" holds "$plain" -gt $FILES
check "with one, the whole job asks under a tenth as much" holds $((10 * with_pack)) -lt "$plain"
check "the merged report has both nodes" grep -q "2 processes on 2 machines used 50[0-9] files" "$JOB/job.html"
check "no daemon is left" holds -z "$(pgrep -u worker)"
check "nor any file on the nodes" holds -z "$(find "${NODES[@]/#/$LOCAL_SCRATCH/}" -user worker)"
done_testing
