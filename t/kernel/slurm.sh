#!/bin/bash
# The recipe for a cluster, as the manual has it, under Slurm.
. "$(dirname "$0")/../lib.sh"
# shellcheck source=../lib-pages.sh
. "$SOURCE/t/lib-pages.sh"
# shellcheck source=lib-slurm.sh
. "$SOURCE/t/kernel/lib-slurm.sh"
trap 'stop_cluster; rm -rf /opt/iol "$IOL_TEST_MOUNT/worker"; clean_up' EXIT

FILES=200
JOB=$IOL_TEST_MOUNT/worker

# The nodes share /var/tmp, where each would otherwise want its store.
worker() {
    as_worker IOL_STORE=/tmp/store "$@"
}

# submits SCRIPT: both nodes find what grep finds without IO-Lite.
submits() {
    worker sbatch --quiet --wait --output job.out "$1" || { cat "$JOB/job.out" && return 1; }
    cat "$JOB/job.out"
    diff <(grep ^input/ "$JOB/job.out" | sort) <(sort expected expected)
}

# An emulated daemon starts too slowly for the program that starts it to wait; activation.sh tests that start.
# shellcheck disable=SC2016 # for the nodes' shell
make_nodes_new() {
    worker srun --nodes=2 sh -c 'iol daemon stop; rm -rf "$IOL_STORE"; iol daemon start' >/dev/null
}

# second_node KEY: one of its daemon's counters.
second_node() {
    worker srun --nodelist two iol stat --json | jq ".$1"
}

mkdir -p /opt/iol && cp -a "$BUILD"/{bin,lib} /opt/iol
mkdir -p "$JOB/input" && seq $((FILES * 1000)) | split --lines=1000 - "$JOB/input/"
check "both nodes come up" start_cluster
extract_blocks "$SOURCE/docs/clusters.md" blocks
cp blocks/*slurm "$JOB/job.sh"
grep -v broadcast "$JOB/job.sh" >"$JOB/short.sh"
before=$(requests_from two)
worker srun --nodelist two grep -r 99999 input >expected
plain=$(($(requests_from two) - before))
check "there is something to find" test -s expected

make_nodes_new
check "the first job succeeds" submits job.sh
make_nodes_new
check "and leaves one pack" holds "$(find "$JOB/iol-shared" -type f | wc -l)" -eq 1

before=$(requests_from two)
check "so does one on new nodes, without iol broadcast" submits short.sh
echo "# the second node sent $(($(requests_from two) - before)) requests for that job, and $plain for grep without IO-Lite"
check "where most files come from the pack" holds "$(second_node store_unpacked)" -gt $((FILES / 2))
make_nodes_new

check "and one with it" submits job.sh
check "which gave each node the files" holds "$(second_node store_unpacked)" -gt $((FILES * 3 / 4))
check "so that none had to read the pack" holds "$(second_node shared_reads)" -eq 0
check "and left none on the nodes" holds -z "$(find "${NODES[@]/#/$LOCAL_SCRATCH/}" -maxdepth 1 -name 'iol-*.0*')"
worker srun --nodes=2 iol daemon stop
done_testing
