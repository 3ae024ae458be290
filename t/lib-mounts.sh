# shellcheck shell=bash
# For tests that mount filesystems, and that watch one open descriptor across a change. Sourced in place of lib.sh.

# The mounts are private where the test may have a namespace. Without one, each attempt to mount fails and is skipped.
if [ -z "${OWN_MOUNTS-}" ]; then
    for how in -m -Urm; do
        unshare $how true 2>/dev/null && OWN_MOUNTS=1 exec unshare $how "$0" "$@"
    done
fi
. "$(dirname "${BASH_SOURCE[0]}")/lib.sh"

mounts=()
partner_pid=

unmount_all() {
    local i
    for ((i = ${#mounts[@]} - 1; i >= 0; i--)); do
        umount -l "${mounts[i]}" 2>/dev/null
    done
}
trap 'let_go; dismiss; stop_daemon; cd /; unmount_all; clean_up' EXIT

# mounted DIRECTORY COMMAND...: the command mounts something there, until the test ends.
mounted() {
    [ -n "${OWN_MOUNTS-}" ] && mkdir -p "$1" && "${@:2}" >/dev/null 2>&1 </dev/null && mounts+=("$PWD/$1")
}

# mounted_image DIRECTORY TYPE SIZE
mounted_image() {
    truncate -s "$3" "$1.image" && "mkfs.$2" -q "$1.image" >/dev/null 2>&1 && mounted "$1" mount -o loop "$1.image" "$1"
}

# mounted_overlay DIRECTORY LOWER PLACE [OPTIONS]: the upper layer is made in PLACE.
mounted_overlay() {
    mkdir -p "$3/upper" "$3/work" &&
        mounted "$1" mount -t overlay none -o "lowerdir=$2,upperdir=$3/upper,workdir=$3/work${4:+,$4}" "$1"
}

# put WORD FILE: overwrites its first bytes, from outside IO-Lite.
put() {
    printf %s "$1" 1<>"$2"
}

TWO_PAGES=$((2 * $(getconf PAGESIZE)))

# make_file FILE WORD: two pages that begin with the word.
make_file() {
    printf '%-*s' "$TWO_PAGES" "$2" >"$1"
}

# hold FILE: a process under IO-Lite opens it, and keeps that descriptor until let_go.
hold() {
    let_go
    mkfifo "$LOCAL_SCRATCH"/{asks,answers}
    # shellcheck disable=SC2016 # perl's variables
    iol run -- perl -e 'open F, "<", shift or die; $| = 1; print "\n";
        while (<STDIN>) { sysseek F, $_, 0; sysread F, $word, 4; print $word =~ tr{\0}{0}r, "\n" }' "$1" \
        <"$LOCAL_SCRATCH/asks" >"$LOCAL_SCRATCH/answers" 5>&- 6<&- &
    holder_pid=$!
    exec 7>"$LOCAL_SCRATCH/asks" 8<"$LOCAL_SCRATCH/answers"
    rm "$LOCAL_SCRATCH"/{asks,answers}
    read -r _ <&8
}

let_go() {
    [ -n "${holder_pid-}" ] || return 0
    exec 7>&- 8<&-
    wait "$holder_pid"
    holder_pid=
}

# held_gives WORD [OFFSET]: the very next read of the held descriptor.
held_gives() {
    local word
    echo "${2:-0}" >&7 && read -r word <&8 && holds "$word" = "$1"
}

# held_hits WORD: every read gives the word, and before long the cache serves one.
held_hits() {
    local before deadline=$((SECONDS + 10))
    before=$(counter hit_calls)
    while held_gives "$1" && [ "$SECONDS" -lt "$deadline" ]; do
        [ "$(counter hit_calls)" -eq "$before" ] || return 0
        sleep 0.01
    done
    return 1
}

# opens_as WORD FILE: to a new process under IO-Lite.
opens_as() {
    holds "$(iol run -- head -c 4 "$2")" = "$1"
}

# engage COMMAND...: starts a helper that prints a line after each of its steps, and waits for the first.
engage() {
    dismiss
    mkfifo "$LOCAL_SCRATCH"/{orders,reports}
    "$@" <"$LOCAL_SCRATCH/orders" >"$LOCAL_SCRATCH/reports" 7>&- 8<&- &
    partner_pid=$!
    exec 5>"$LOCAL_SCRATCH/orders" 6<"$LOCAL_SCRATCH/reports"
    rm "$LOCAL_SCRATCH"/{orders,reports}
    read -r _ <&6
}

next_step() {
    echo >&5 && read -r _ <&6
}

dismiss() {
    local pid=$partner_pid
    [ -n "$pid" ] || return 0
    partner_pid=
    exec 5>&- 6<&-
    wait "$pid"
}
