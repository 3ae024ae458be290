# shellcheck shell=bash
# shellcheck disable=SC2016 # the dollars in single quotes are for other programs
suite "Write-back on a slow mount" git python3-venv rsync

# Each run gets a new mount and a new daemon, and is timed until all is at the server.

# sample NAME DIRECTORY [PREFIX]: runs `job` with @ for the directory, and appends its seconds to NAME.times.
sample() {
    local began=$EPOCHREALTIME
    ${3-} sh -c "${job//@/$2}" >.output 2>&1 || give_up "failed: $job: $(tail -n 3 .output)"
    jq -n "$EPOCHREALTIME - $began" >>"$1.times"
}

new_server() {
    retire_daemon
    rm -rf served "$IOL_STORE" && mkdir served
    sh -c "${before//@/$PWD/served/tree}"
    "$SOURCE/workloads/slow-mount.sh" unmount mount
    # Newer versions of sshfs refuse to read a link to an absolute path unless told to.
    slow_mount served mount -o no_contain_symlinks 2>/dev/null || slow_mount served mount
}

# Bytes are compared too, but for those of files that hold times or inode numbers.
check_server() {
    local got
    got=$(cd served && { find . -type f -printf '%p %m\n' -o -printf '%p %y %m %l\n' &&
        find . -type f ! -regex ".*/\($varying\)" -exec cksum {} +; } | grep -vE "$unnamed" | sort | cksum)
    [ "$got" = "${expected:=$got}" ] || give_up "the trees at the server differ: $job"
}

mount_side() {
    new_server
    sample mount "$PWD/mount/tree"
    check_server
}

our_side() {
    new_server
    sample ours "$PWD/mount/tree" "iol run --writeback $PWD/mount/tree --"
    check_server
    [ "$defers" = no ] || [ "$(counter writeback_deferred)" -gt 0 ] || give_up "nothing was deferred: $job"
}

# written_back TITLE TARGET SCRIPT. `before` is a script that prepares the server.
written_back() {
    local job=$3 before=${before-true} varying=${varying-} unnamed=${unnamed-^$} defers=${defers-yes} expected='' round side
    needs_slow_mount
    for ((round = 0; round < ${ROUNDS:-$(pick 3 1 7)}; round++)); do
        for side in $(in_turn $round mount_side our_side); do "$side"; done
    done
    record_ratio "$1" --target "$2" s "the mount" "$(xargs <mount.times)" "$(xargs <ours.times)"
}

# make_source FILES DIRECTORIES: text files of 1 to 30 KB in source/, two levels deep.
make_source() {
    quick && set -- $(($1 / 8)) $((($2 + 7) / 8))
    perl -MFile::Path=make_path -e 'my ($files, $directories) = @ARGV; srand 1;
        for (1 .. $files) {
            my $d = $_ % $directories; my $in = "source" . ($d ? "/d" . int($d / 10) . ($d % 10 ? "/e$d" : "") : "");
            make_path $in; open F, ">", "$in/f$_.txt" or die; print F "line $_ of file\n" for 0 .. 60 + 1800 * rand() ** 3;
        }' "$1" "$2"
}

needs() {
    command -v "$1" >/dev/null || skip_row "it needs $1"
}

row_tar() {
    make_source 1244 98 && tar cf source.tar -C source .
    before='mkdir @' written_back "tar x, 1,244 files in 98 directories" 4 "tar xf source.tar -C @"
}

row_tar_flat() {
    make_source 763 1 && tar cf source.tar -C source .
    before='mkdir @' written_back "tar x, 763 files in one directory" 2 "tar xf source.tar -C @"
}

row_clone() {
    make_source 1040 80
    (cd source && git init -q -b main && git add . && git -c user.name=bench -c user.email=bench@localhost commit -qm files && git gc -q)
    varying='index\|logs/.*\|pack-.*' unnamed=pack- written_back "git clone, 1,040 files" 3.5 "git clone -q file://$PWD/source @"
}

row_venv() {
    ! quick || skip_row "it has no short form"
    varying='.*\.pyc' written_back "python -m venv" 3.5 "/usr/bin/python3 -m venv @"
}

row_remove() {
    make_source 1244 98
    before='cp -r source @' written_back "rm -r, 1,244 files" 3 "rm -r @"
}

row_copy() {
    make_source 1244 98
    written_back "cp -r from a local disk, 1,244 files" 3 "cp -r source @"
}

row_rsync() {
    make_source 1244 98
    written_back "rsync -a from a local disk, 1,244 files" 0.95 "rsync -a source/ @"
}

row_micromamba() { # long
    needs micromamba
    export MAMBA_ROOT_PREFIX=$PWD/mamba
    micromamba create -qy -p "$PWD/first" -c conda-forge --override-channels xz zlib ncurses >/dev/null || skip_row "no packages"
    varying='conda-meta/.*' written_back "micromamba create from a local cache" 3 \
        "micromamba create -qy --offline -p @ -c conda-forge --override-channels xz zlib ncurses"
}

row_npm() { # long
    needs npm
    make_source 600 200 && echo '{"name": "files", "version": "1.0.0"}' >source/package.json && npm pack --silent ./source >/dev/null
    mkdir project && echo "{\"dependencies\": {\"files\": \"file:$PWD/files-1.0.0.tgz\"}}" >project/package.json
    (cd project && npm install --silent --offline --package-lock-only)
    defers=no before='cp -r project @' written_back "npm ci" 0.95 "cd @ && npm ci --silent --offline --no-audit"
}

row_uv() { # long
    needs uv
    local wheel=(/usr/share/python-wheels/pip-*.whl)
    defers=no varying='.*\.json\|RECORD' written_back "uv pip install" 0.95 "uv pip install -q --offline --python /usr/bin/python3 --target @ ${wheel[0]}"
}

row_cargo() { # long
    needs cargo
    cargo new -q --vcs none project
    defers=no before='cp -r project @' varying='target/.*' unnamed='/incremental/|\.o ' written_back "cargo build" 0.95 "cd @ && cargo build -q --offline"
}

row_go() { # long
    needs go
    mkdir project && printf 'module p\n' >project/go.mod && printf 'package main\nfunc main() { println(1) }\n' >project/main.go
    (cd project && go build -o /dev/null)
    defers=no before='cp -r project @' written_back "go build" 0.95 "cd @ && go build -buildvcs=false"
}

# The job times its own write, close and rename.
row_checkpoint() {
    local round stalls=() local_stalls=() megabytes
    local save='use Time::HiRes "time"; my ($to, $count) = @ARGV; my $block = "x" x 1e6; my $began = time;
        open F, ">", "$to/new" or die; syswrite F, $block or die for 1 .. $count; close F or die; rename "$to/new", "$to/checkpoint" or die;
        print time - $began'
    megabytes=$(pick 200 20)
    needs_slow_mount
    for ((round = 0; round < ${ROUNDS:-$(pick 5 1 9)}; round++)); do
        before='mkdir @' new_server
        rm -f checkpoint
        local_stalls+=("$(perl -e "$save" . "$megabytes")")
        stalls+=("$(iol run --writeback mount/tree -- perl -e "$save" mount/tree "$megabytes")")
        cmp checkpoint served/tree/checkpoint
    done
    record_ratio "the stall for a checkpoint of $megabytes MB" --target 0.667 s "a local disk" "${local_stalls[*]}" "${stalls[*]}"
}
