#!/bin/bash
# Activation under sbatch and srun, for a user whose home and whose IO-Lite are on NFS.
# shellcheck disable=SC2016 # the scripts are for other shells
. "$(dirname "$0")/../lib.sh"
# shellcheck source=lib-slurm.sh
. "$SOURCE/t/kernel/lib-slurm.sh"
trap 'stop_cluster; rm -rf "$IOL_TEST_MOUNT/worker"; clean_up' EXIT

FILES=20
WORKER=$IOL_TEST_MOUNT/worker

check "both nodes come up" start_cluster
mkdir "$WORKER"/{.local,input}
cp -a "$BUILD"/{bin,lib} "$WORKER/.local"
for ((i = 0; i < FILES; i++)); do echo "$i" >"$WORKER/input/$i"; done
touch -d '1 day ago' "$WORKER"/input/* "$WORKER/input"

# Prints one line of what a task finds on its node. The first process there may only start the daemon.
cat >"$WORKER/task" <<'END'
#!/bin/sh -e
for try in $(seq 15); do
    sum=$(cat input/* | cksum)
    ! iol stat --json 2>/dev/null | grep -q '"store_opens": [1-9]' || break
done
echo "$SLURMD_NODENAME $sum $([ "$try" -lt 15 ] && echo served) $(grep -o '/tmp/iol-2000/lib-' /proc/self/maps | uniq)"
iol daemon stop >/dev/null
END
cat >"$WORKER/activating" <<'END'
#!/bin/sh -e
#SBATCH --nodes=2 --ntasks-per-node=1
eval "$(iol activate)"
srun ./task
END
sed /eval/d "$WORKER/activating" >"$WORKER/inheriting"
chmod +x "$WORKER/task"
chown -R worker: "$WORKER"
sum=$(cat "$WORKER"/input/* | cksum)

# The login node's runtime directory is on no other.
install -d -o worker -m 700 "$LOCAL_SCRATCH/login"
chmod 755 "$LOCAL_SCRATCH"
for node in "${NODES[@]}"; do
    nsenter --mount --target "${server_pids[$node]}" mount -t tmpfs -o mode=755 none "$LOCAL_SCRATCH/login"
done

# serves_both SCRIPT: typed at the login node, it prints the two tasks' lines and nothing else.
serves_both() {
    local node
    # The nodes share /var/tmp, where each would otherwise want its store.
    as_worker IOL_STORE=/tmp/store PATH="$WORKER/.local/bin:/usr/bin" XDG_RUNTIME_DIR="$LOCAL_SCRATCH/login" sh -ec "$1" >printed 2>&1
    for node in "${NODES[@]}"; do echo "$node $sum served /tmp/iol-2000/lib-"; done | diff - <(sort printed)
}
check "srun from an activated shell" serves_both 'eval "$(iol activate)"; srun --nodes=2 ./task; iol daemon stop'
check "a batch script that activates" serves_both 'sbatch --quiet --wait --output first.out activating; cat first.out'
check "one that is submitted from an activated shell" serves_both \
    'eval "$(iol activate)"; sbatch --quiet --wait --output second.out inheriting; cat second.out; iol daemon stop'
done_testing
