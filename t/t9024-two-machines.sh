#!/bin/bash
# Two machines, each with its own mount and daemon, take turns at one checkpoint and one repository. SEED and TURNS vary it.
# shellcheck disable=SC2016 # the scripts are for other shells
. "$(dirname "$0")/lib-freshness.sh"

TURNS=${TURNS:-8}
RANDOM=${SEED:-1}
export GIT_{AUTHOR,COMMITTER}_{NAME,EMAIL}=me

on_second() {
    IOL_DIR=$IOL_DIR.2 IOL_STORE=$IOL_STORE.2 "$@"
}
trap 'on_second iol daemon stop >/dev/null 2>&1; stop_daemon; unmount_all; clean_up' EXIT

use_two_mounts() {
    [ -z "${IOL_TEST_GUEST-}" ] || { use_two_nfs_mounts; return; }
    use_slow_mount "$@" && OTHER=$MOUNT.other && mounted+=("$OTHER") && "$SLOW_MOUNT" mount "$EXPORT" "$OTHER" "$@"
}

# Each job lives through all the turns. It reads before it takes the lock, as programs do, and then again.
NODE='cd "$0" && while read -r turn; do { eval "$1"; eval "$2"; } >/dev/null 2>>"$HOME/errors" </dev/null; echo $?; done'

# take_turns READ CHANGE: in a seeded order. `done_turns` counts those that succeeded.
take_turns() {
    local turn node status orders=() answers=() pids=() fd
    local tops=("$MOUNT" "$OTHER") launchers=(command on_second)
    for node in 0 1; do
        rm -f {in,out}$node && mkfifo {in,out}$node
        "${launchers[node]}" iol run --stable "${tops[node]}" -- bash -c "$NODE" "${tops[node]}/$tree" "$@" <in$node >out$node &
        pids+=($!)
    done
    for node in 0 1; do
        exec {fd}>in$node && orders+=("$fd") && exec {fd}<out$node && answers+=("$fd")
    done
    done_turns=0
    for ((turn = 1; turn <= TURNS; turn++)); do
        node=$((turn <= 3 ? (turn - 1) % 2 : RANDOM % 2))
        echo $turn >&"${orders[node]}" && read -r -u "${answers[node]}" status
        done_turns=$((done_turns + (status == 0)))
    done
    for fd in "${orders[@]}" "${answers[@]}"; do exec {fd}>&-; done
    wait "${pids[@]}"
}

both_were_served() {
    counter_is stable_hits -gt "$TURNS" && on_second counter_is stable_hits -gt "$TURNS"
}

# counts_every_turn CHANGE: the count has one length, so only its times can tell that it changed.
counts_every_turn() {
    new_tree 'echo 1000 >count && : >guard' && take_turns 'cat count' "$1" && cat errors &&
        holds "$(cat "$EXPORT/$tree/count")" -eq $((1000 + TURNS)) && both_were_served
}

# keeps_commits LEAST WRAPPER: a commit that reported success is in the history, and its file in the last tree.
keeps_commits() {
    local repository=(git -C "$EXPORT/tree$((trees_made + 1))/r")
    new_tree ': >guard && git init -q --template= -b main r && git -C r commit -q --allow-empty -m first' &&
        take_turns 'git -C r log' "$2 sh -c 'cd r && echo \$0 >f\$0 && git add f\$0 && git commit -qm \$0' \$turn" &&
        cat errors && holds "$done_turns" -ge "$1" &&
        holds "$("${repository[@]}" rev-list --count main)" -eq $((done_turns + 1)) &&
        holds "$("${repository[@]}" ls-tree main | wc -l)" -ge "$done_turns" && both_were_served
}

RENAMING='n=$(cat count) && echo $((n + 1)) >t && mv t count'
REWRITING='n=$(cat count) && echo $((n + 1)) 1<>count'

use_two_mounts "${UNCACHED[@]}" || skip_all "sshfs is unusable here"
start_daemon
check "a checkpoint that is replaced under flock" counts_every_turn "flock guard sh -c '$RENAMING'"
check "one that is rewritten under a lock on itself" counts_every_turn "flock count sh -c '$REWRITING'"
check "and under a lock that is a directory" counts_every_turn "mkdir held && $REWRITING && rmdir held"
[ -n "${LONG-}" ] || TURNS=3
check "commits under a lock above the repository all succeed" keeps_commits "$TURNS" 'flock guard'
check "under git's own locks none is lost" keeps_commits 2 ''

if [ -z "${IOL_TEST_GUEST-}" ] && use_two_mounts; then
    TURNS=8 check "a checkpoint, with sshfs's own caches" counts_every_turn "flock guard sh -c '$RENAMING'"
fi
done_testing
