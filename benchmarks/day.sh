# shellcheck shell=bash
# shellcheck disable=SC2016 # the dollars in single quotes are for the user's shell
# Timing what an ordinary user types at a shell. The home is on the slow mount behind a link, and IO-Lite is in ~/.local.
#
#     day_job TITLE [OPTION...] 'PART...' COMMAND
#         Each PART is one of workloads/slow-data.sh, and is in the home, where COMMAND starts. It is timed on the plain
#         mount and in an activated shell: first on a new node, with a new mount and no daemon, store or profile, and then
#         repeated. Every run must print what the plain mount's first did.
#         --reads             it only reads, and is also timed under `iol run --stable` for each part
#         --setup SCRIPT      runs once, in the home, at the server
#         --before SCRIPT     runs before every run, untimed, in the user's shell
#         --filter SCRIPT     outputs pass through this sh script before they are compared
#         --counter KEY       the counter that proves hits: stable_hits by default, or `none`
#         --against LABEL SCRIPT TARGET   the baseline's shell runs this first, and the least speed-up wanted is this one

LEAST_SPEED_UP=0.95
LEAST_OF_NAMED=0.909 # a tenth more time
ACTIVATE='eval "$(iol activate)"'

# The user may be unable to reach the row's own directory.
begin_day() {
    local part
    needs_slow_mount
    day=$(mktemp -d /var/tmp/iol-day.XXXXXX) as_user=() mount_options=()
    trap end_day EXIT
    if [ "$(id -u)" = 0 ]; then
        as_user=(setpriv --reuid 65534 --regid 65534 --clear-groups) mount_options=(-o 'allow_other,uid=65534,gid=65534')
    fi
    # Without this, a newer sshfs follows no link that leads upward.
    ! sshfs --help 2>&1 | grep -q no_contain_symlinks || mount_options+=(-o no_contain_symlinks)
    home=$day/server/users/me
    mkdir -p "$home/.local" "$day/tools"
    mkdir -m 777 "$day/node"
    cp -a "$BUILD"/{bin,lib} "$home/.local"
    cp -a "$BUILD"/{bin,lib} "$BUILD"/workloads/{shuffled-epoch,libempty.so} "$day/tools"
    for part; do cp -a "$("$SOURCE/workloads/everyday-data.sh" "slow/$part")" "$home"; done
    ln -s mount/users/me "$day/home"
    chmod 755 "$day"
}

end_day() {
    local status=$?
    set +e
    leave_node
    rm -rf --one-file-system "$day"
    (exit $status)
    end_row
}

# in_session COMMAND...
in_session() {
    "${as_user[@]}" env -i -C / HOME="$day/home" PATH="$day/home/.local/bin:/usr/bin:/bin:$day/tools" LANG=C.UTF-8 \
        XDG_RUNTIME_DIR="$day/node" IOL_STORE="$day/node/store" TOOLS="$day/tools" "$@"
}

leave_node() {
    [ ! -e "$day/node/iol" ] || in_session "$day/tools/bin/iol" daemon stop >/dev/null || true
    "$SOURCE/workloads/slow-mount.sh" unmount "$day/mount"
}

new_node() {
    leave_node
    rm -rf "${day:?}"/node/* "$home/.cache"
    "$SOURCE/workloads/slow-mount.sh" mount "$day/server" "$day/mount" "${mount_options[@]}"
}

# type_job NAME FIRST_LINE PREFIX: appends seconds to NAME.first and NAME.repeated. A short job is repeated more often.
type_job() {
    local output got
    new_node
    in_session bash -ec "cd; $2"'
        for ((run = 0, spent = 0; run < 2 || (run < 10 && spent < 1000000); run++)); do
            eval "$0" >/dev/null
            began=${EPOCHREALTIME/./}
            eval "$1" >"$XDG_RUNTIME_DIR/output.$run"
            took=$((${EPOCHREALTIME/./} - began)) spent=$((spent + (run ? took : 0)))
            echo "$took"
        done' "$before" "$3 $job" >.took </dev/null || give_up "failed: $job"
    jq -s '.[0] / 1e6' .took >>"$1.first"
    jq -s -L "$SOURCE/benchmarks" 'include "results"; .[1:] | median / 1e6' .took >>"$1.repeated"
    for output in "$day"/node/output.*; do
        got=$(sh -c "$filter" <"$output" | cksum)
        [ "$got" = "${expected:=$got}" ] || give_up "the output of the side called $1 differs: $job"
    done
}

require_hits() {
    [ "$key" = none ] || in_session "$day/tools/bin/iol" stat --json | jq -e ".$key > 0" >/dev/null || give_up "$key did not rise"
}

plain_side() {
    type_job plain "$baseline" ''
}

activated_side() {
    type_job activated "$ACTIVATE" ''
    require_hits
}

# From a local disk, so that only the naming of the trees differs.
named_side() {
    type_job named : "\$TOOLS/bin/iol run --stable ${parts// /,} --"
    require_hits
}

day_job() {
    local title=$1 sides=(plain_side activated_side) setup=: before=: filter=cat key=stable_hits expected='' parts job
    local label='the mount' baseline=: target=$LEAST_SPEED_UP round side case
    shift
    while [ $# -gt 2 ]; do
        case $1 in
        --reads) sides+=(named_side) && shift && continue ;;
        --setup) setup=$2 ;;
        --before) before=$2 ;;
        --filter) filter=$2 ;;
        --counter) key=$2 ;;
        --against) label=$2 baseline=$3 target=$4 && shift 2 ;;
        esac
        shift 2
    done
    parts=$1 job=$2
    # shellcheck disable=SC2086 # several words
    begin_day $parts
    (cd "$home" && sh -ec "$setup")
    for ((round = 0; round < ${ROUNDS:-$(pick 3 1 7)}; round++)); do
        for side in $(in_turn $round "${sides[@]}"); do "$side"; done
    done
    for case in first repeated; do
        record_ratio "$title, $case" --target "$target" s "$label" "$(xargs <plain.$case)" "$(xargs <activated.$case)"
        [ ! -e named.$case ] || record_ratio "$title, $case" --target $LEAST_OF_NAMED s "trees named by hand" \
            "$(xargs <named.$case)" "$(xargs <activated.$case)"
    done
}
