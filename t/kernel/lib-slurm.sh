# shellcheck shell=bash
# A Slurm cluster inside the guest. Each of its two nodes has its own name, address, /tmp and mount of the NFS server.
# Outside the guest it would change the machine's users and files, so there it refuses.
[ -n "${IOL_TEST_GUEST-}" ] || { echo "1..0 # SKIP only in the virtual machine of 'make test-kernel'" && exit; }

NODES=(one two)
declare -A server_pids

configure_cluster() {
    local program
    for program in /usr/sbin/slurm*-wlm; do ln -sf "$program" "${program%-wlm}"; done
    echo "worker:x:2000:2000::$IOL_TEST_MOUNT/worker:/bin/bash" >>/etc/passwd
    echo "worker:x:2000:" >>/etc/group
    install -d -o 2000 -g 2000 "$IOL_TEST_MOUNT/worker"
    # Slurm asks for addresses with AI_ADDRCONFIG, for which 127.0.0.1 alone does not count as having IPv4.
    busybox ip address add 127.0.0.2/8 dev lo
    printf '127.0.0.2 one\n127.0.0.3 two\n' >>/etc/hosts
    mkdir -p /etc/{slurm,munge} /run/munge /var/{lib,log}/munge /var/spool/slurmctld
    (umask 077 && head -c 1024 /dev/urandom >/etc/munge/munge.key)
    # Its plugin for cgroup v2 needs systemd. No job is put in a cgroup either way.
    echo CgroupPlugin=cgroup/v1 >/etc/slurm/cgroup.conf
    cat >/etc/slurm/slurm.conf <<END
ClusterName=guest
SlurmctldHost=localhost
SlurmUser=root
StateSaveLocation=/var/spool/slurmctld
SlurmdSpoolDir=/tmp/slurmd
SlurmdPidFile=/tmp/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
MessageTimeout=100
BatchStartTimeout=300
ReturnToService=2
NodeName=one Port=7001
NodeName=two Port=7002
PartitionName=all Nodes=ALL Default=YES
END
}

# In namespaces of its own. Without nosharecache, the mounts would share the kernel's caches.
become_node() {
    mkdir -m 1777 "$LOCAL_SCRATCH/$1" && mount --bind "$LOCAL_SCRATCH/$1" /tmp && busybox hostname "$1" &&
        umount -l "$IOL_TEST_MOUNT" && mount -t nfs4 -o vers=4.2,nosharecache 127.0.0.1:/ "$IOL_TEST_MOUNT" &&
        exec slurmd -D -N "$1"
}

# serve NAME COMMAND...
serve() {
    (cd / && exec "${@:2}") </dev/null &>"$LOCAL_SCRATCH/$1.log" &
    server_pids[$1]=$!
}

nodes_are_idle() {
    [ "$(timeout 20 sinfo --noheader --format '%D %T')" = "${#NODES[@]} idle" ]
}

start_cluster() {
    local node
    configure_cluster
    serve munge munged --foreground --force
    eventually test -S /run/munge/munge.socket.2
    serve controller slurmctld -D
    for node in "${NODES[@]}"; do
        serve "$node" unshare --mount --uts bash -c "$(declare -pf become_node; declare -p LOCAL_SCRATCH); become_node $node"
    done
    for _ in {1..12}; do
        ! eventually nodes_are_idle || return 0
    done
    tail -n 6 "$LOCAL_SCRATCH"/*.log
    return 1
}

has_ended() {
    ! kill -0 "$1" 2>/dev/null
}

# munged goes last: a node that is answering a request may never end without it.
stop_cluster() {
    local name pid
    for name in controller "${NODES[@]}" munge; do
        pid=${server_pids[$name]-}
        [ -n "$pid" ] || continue
        kill "$pid"
        eventually has_ended "$pid" || kill -KILL "$pid"
        wait "$pid"
    done
}

# as_worker COMMAND...: an ordinary user in a home on the mount, with IO-Lite under /opt/iol and none of its variables.
as_worker() {
    setpriv --reuid 2000 --regid 2000 --clear-groups env -i -C "$IOL_TEST_MOUNT/worker" \
        HOME="$IOL_TEST_MOUNT/worker" PATH=/opt/iol/bin:/usr/bin "$@"
}

# requests_from NODE: how many its mount has sent to the server.
requests_from() {
    awk '$1 == "device" { nfs = /fstype nfs4/ } nfs && $1 ~ /^[A-Z_]+:$/ { sum += $2 } END { print sum }' \
        "/proc/${server_pids[$1]}/mountstats"
}
