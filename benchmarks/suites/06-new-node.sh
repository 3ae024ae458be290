# shellcheck shell=bash
# shellcheck disable=SC2016 # the dollars in single quotes are for other programs
# A node with an empty store, a new daemon and new mounts, after a similar command has run on another, with no --max-age.
# The shared directory is on a slow mount of its own, and what reaches either server is counted.
suite "A new node" sshfs openssh-sftp-server python3-pandas python3-scipy
# shellcheck source=../stable.sh
. "$SOURCE/benchmarks/stable.sh"

DATA=${IOL_DATA:-$BUILD/data}

# A conda environment has links that lead upwards, which a newer sshfs refuses unless it is told otherwise.
slow_mount() {
    local options=()
    [[ $(sshfs --help 2>&1) != *no_contain_symlinks* ]] || options=(-o no_contain_symlinks)
    "$SOURCE/workloads/slow-mount.sh" unmount "$2"
    "$SOURCE/workloads/slow-mount.sh" mount "$1" "$2" "${options[@]}"
}

# node NAME [VARIABLE=VALUE [DIRECTORY]]: the job on a new node. All that the daemon does afterwards counts against the server too.
node() {
    new_node
    slow_mount home shelf
    sample "$1" "$PWD/ours" "env ${3:+-C $3} XDG_CACHE_HOME=$PWD/no-cache ${2-} $(stable_run "$PWD/ours")"
    [ -z "${2-}" ] || [ "$1" = teaching ] || [ "$(counter shared_reads)" -gt 0 ] || give_up "nothing shared was found for $1"
    retire_daemon
    echo $(($(requests ours) + $(requests shelf))) >>"$1.requests"
    echo $(($(bytes_read ours) + $(bytes_read shelf))) >>"$1.bytes"
}

plain_side() {
    slow_mount "$served" ours
    counted plain "$PWD/ours"
    bytes_read ours >>plain.bytes
}

unknown_side() { node unknown; }
profile_side() { node profile "XDG_CACHE_HOME=$PWD/shelf/cache"; }
pack_side() { node pack "IOL_SHARED=$PWD/shelf/packs"; }

# unfolded NAME SCRIPT: the job in ./unfolded, once the script has put the tree there from an image on the mount.
unfolded() {
    mkdir unfolded
    slow_mount "$images" shelf
    sample "$1" "$PWD/unfolded" "sh -c '$2 && exec \"\$@\"' sh"
    fusermount3 -u unfolded 2>/dev/null || true
    rm -rf unfolded
}

squashfuse_side() { unfolded squashfuse "squashfuse shelf/squashfs unfolded"; }
untar_side() { unfolded untar "tar --zstd -xf shelf/tar -C unfolded"; }

record_unknown() {
    record_case unknown "nothing known" "the mount" plain unknown null
    record_load "nothing known" requests plain unknown 2
    record_load "nothing known" bytes plain unknown 2
}

# new_node_job PROFILE_TARGET PACK_TARGET [SIDE...]: the other node ran the job with one more argument, in another directory.
new_node_job() {
    local filter=cat expected='' rounds=${ROUNDS:-$(pick 3 1 5)} variable
    needs_slow_mount
    sample warming "$served"
    mkdir home other
    for variable in "XDG_CACHE_HOME=$PWD/shelf/cache" "IOL_SHARED=$PWD/shelf/packs"; do
        job="$job earlier" node teaching "$variable" other
    done
    take_turns plain_side unknown_side profile_side pack_side "${@:3}"
    record_unknown
    record_case profile "with a profile alone" "the mount" plain profile "$1"
    record_load "with a profile alone" bytes plain profile
    record_case pack "with IOL_SHARED" "the mount" plain pack "$2"
    record_load "with IOL_SHARED" requests plain pack
    record_load "with IOL_SHARED" bytes plain pack 1
    record_figure "$title: size of the profile" $(($(cat home/cache/iol/profiles/* | wc -c) >> 10)) KiB
    record_figure "$title: size of the pack" $(($(cat home/packs/* | wc -c) >> 20)) MiB
}

row_pandas() {
    local title="import pandas, scipy.stats" part=python served job
    job="env PYTHONPATH=@/python /usr/bin/python3 -c 'import pandas, scipy.stats; print(scipy.stats.norm.cdf(1))'"
    served=$(dirname "$("$SOURCE/workloads/everyday-data.sh" slow/python)")
    new_node_job 3.3 4
}

# Both are of the whole environment, and compressed as packs are.
make_images() {
    mkdir -p "$images"
    [ -e "$images/squashfs" ] || { mksquashfs "$served" draft -comp zstd -Xcompression-level 3 -quiet >/dev/null && mv draft "$images/squashfs"; }
    [ -e "$images/tar" ] || { tar --zstd -cf draft -C "$served" . && mv draft "$images/tar"; }
}

row_torch() { # long
    local title="import torch, torchvision" part=torch served=$DATA/torch images=$DATA/torch-images
    local job="@/torch/bin/python -B -c 'import torch, torchvision; print(torch.ones(2).sum())'"
    "$SOURCE/scripts/install-packages.sh" squashfuse squashfs-tools zstd
    "$SOURCE/scripts/conda-environment.sh" "$SOURCE/workloads/torch.yml" "$served/torch" || skip_row "it needs conda-forge's PyTorch"
    # An environment that is in use has its byte code.
    "$served/torch/bin/python" -c 'import torch, torchvision'
    make_images
    new_node_job 2 3 squashfuse_side untar_side
    rounds=${ROUNDS:-$(pick 3 1 5)}
    record_case squashfuse "with IOL_SHARED" "a squashfuse image on the mount" squashfuse pack 1
    record_case untar "with IOL_SHARED" "untarring from the mount first" untar pack 1
}

# sparse_job TITLE COMMAND: a job that uses a little of what is in ./tree.
sparse_job() {
    local title=$1 job=$2 part=. served=$PWD/tree filter=cat expected='' rounds=${ROUNDS:-$(pick 3 1 5)}
    needs_slow_mount
    mkdir home
    find tree -exec touch -d 2024-01-01 {} +
    take_turns plain_side unknown_side
    record_unknown
}

row_few_directories() {
    mkdir -p tree/{1..2000}
    sparse_job "listing 20 of 2,000 directories" "sh -c 'for name in \$(ls @ | head -n 20); do ls -a @/\$name; done'"
}

row_headers() {
    mkdir tree
    truncate -s 240K tree/{1..300}.dat
    sparse_job "the headers of 300 files of 240 KiB" "sh -c 'head -qc 100 @/* | cksum'"
}
