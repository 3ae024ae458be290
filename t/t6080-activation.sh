#!/bin/bash
# `iol activate` in real shells, under tmux and through Lmod: each command is a job, and nothing is ever in the way.
# shellcheck disable=SC2016 # the scripts are for other shells
. "$(dirname "$0")/lib-stable.sh"

use_mount || skip_all "FUSE cannot be mounted here"
terminal() {
    tmux -f /dev/null -S "$SCRATCH/tmux" "$@"
}
trap 'terminal kill-server 2>/dev/null; stop_daemon; unmount_all; clean_up' EXIT
export MOUNT EXPORT ODD=$MOUNT/$'it\'s  "odd"! $x \\ {'
mkdir "$EXPORT/${ODD##*/}"

# As another machine would, and to a file that has long been unchanged.
cat >change <<'END'
#!/bin/sh
echo "$1" >"$EXPORT/f" && touch -d '1 day ago' "$EXPORT/f"
END
cat >variables <<'END'
#!/bin/sh
env | grep -E '^(IOL|LD)_' | sort
END
chmod +x change variables
start_daemon

# session ACTIVATE DEACTIVATE: what a user does, in words that every shell takes.
session() {
    cat <<END
./variables >before
$1
$1
./change one; cat "\$MOUNT/f"
./change three; cat "\$MOUNT/f"
env printenv IOL_STABLE_JOB >ids; env printenv IOL_STABLE_JOB >>ids
sh -c 'printenv IOL_STABLE_JOB; sh -c "printenv IOL_STABLE_JOB"' >>ids
printenv LD_PRELOAD >preload
iol status --json >status
$2
./variables >after
END
}

# works_in SHELL...: which is given the file `script`.
works_in() {
    rm -f before after ids status
    raises stable_hits 2 prints $'one\nthree' "$@" script && diff before after &&
        holds "$(uniq -c ids | awk '{ print $1 }' | xargs)" = '1 1 2' &&
        holds "$(grep -o libiol-shim preload | wc -l)" -eq 1 &&
        holds "$(jq -r 'select(.activated).excluded[] | select(contains("odd"))' status)" = "$ODD"
}

session 'eval "$(iol activate --exclude "$ODD")"' 'eval "$(iol deactivate)"' >script
for shell in bash zsh dash; do
    SHELL=/bin/tcsh check "$shell" works_in "$shell" -eu
done
LD_PRELOAD=libm.so.6 IOL_STABLE=/none check "what the variables had comes back" works_in bash
LD_PRELOAD='' check "even if that was nothing" works_in bash
session 'iol activate --exclude "$ODD" | source' 'iol deactivate | source' >script
check fish works_in fish --no-config
session 'source words' 'eval "`iol deactivate`"' | sed '/^source/s/^/iol activate --exclude "$ODD" >words; /' >script
check tcsh works_in tcsh -f
check "also by eval" raises stable_hits 1 prints three tcsh -fc 'eval "`iol activate`"; cat $MOUNT/f'

LMOD=/usr/share/lmod/lmod/init
if [ -e "$LMOD/bash" ]; then
    mkdir modules
    iol activate --shell modulefile --exclude "$ODD" >modules/iol
    { echo ". $LMOD/bash; module use $PWD/modules" && session 'module load iol' 'module unload iol'; } >script
    check "a module of Lmod" works_in bash
    LD_PRELOAD=libm.so.6 check "which keeps another preloaded library" works_in bash
    check "and does nothing when it is only shown" \
        prints '' bash -c ". $LMOD/bash; module use modules; module whatis iol 2>&1 | grep -q IO-Lite && echo \$LD_PRELOAD"
else
    skip Lmod "it is not installed"
fi

# The server is itself a command of the activated shell, and lives on.
typed_in_tmux() {
    rm -f ids seen
    sh -c 'eval "$(iol activate)"; tmux -f /dev/null -S "$0" new-session -d "exec bash --norc"' "$SCRATCH/tmux" &&
        terminal send-keys './change five; cat $MOUNT/f >seen; ./change eleven; cat $MOUNT/f >>seen' Enter \
            './change thirteen; read -r word <$MOUNT/f; echo $word >>seen' Enter \
            'printenv IOL_STABLE_JOB >id; printenv IOL_STABLE_JOB >>id; mv id ids' Enter &&
        eventually test -e ids && holds "$(xargs <seen)" = 'five eleven thirteen' && holds "$(sort -u ids | wc -l)" -eq 2
}
check "under tmux, each command is still a job" raises stable_hits 2 typed_in_tmux

activated() {
    sh -c 'eval "$(iol activate $0)"; '"$1" "${2-}"
}
check "what the user has preloaded since then stays" prints libm.so.6 \
    activated 'LD_PRELOAD=$LD_PRELOAD:libm.so.6; eval "$(iol deactivate)"; echo "$LD_PRELOAD"'
check "iol bench compares with runs that are not activated" prints $'plain\nours' activated \
    'iol bench --rounds 5 -- sh -c "echo \${IOL_STABLE:-plain} >>sides" >/dev/null; sed "/^auto/c ours" sides | sort -ru'
check "deactivating what is not active does nothing" prints '' iol deactivate
check "a transfer through a shell that activates is untouched" cmp "$SHIM" <(activated 'cat' <"$SHIM" 2>&1)
check "a tree that is missing is no reason to speak" prints ran activated 'echo ran' '--stable /absent'
check "but status tells of it" grep -q '/absent: it did not exist' <(activated 'iol status' '--stable /absent')
stop_daemon
check "the daemon that it starts keeps no pipe open" prints ran timeout 10 sh -c 'sh -c "eval \"\$(iol activate)\"; echo ran" 2>&1 | cat'
check "and serves the first command" eventually counter_is pid -gt 0
daemon_pid=$(counter pid)
kill -STOP "$daemon_pid"
check "a stopped daemon does not hold up a login" prints ran timeout 10 sh -c 'eval "$(iol activate)"; /bin/echo ran'
kill -CONT "$daemon_pid"

# declines PATTERN COMMAND...: with a reason, and nothing for the shell to evaluate.
declines() {
    refuses "$@" && holds -z "$("${@:2}" 2>/dev/null)"
}
check "a bad option" declines "not a time" iol activate --max-age soon
check "an unknown shell" declines "'elvish' is not bash" iol activate --shell elvish
check "a runtime directory that cannot be had" declines "not activated: cannot make" env IOL_DIR=no/such iol activate
mkdir broken
cp -a "$BUILD"/{bin,lib} broken
truncate -s 9000 broken/lib/libiol-shim.so
check "a shim that would end every program" declines "not activated" broken/bin/iol activate
done_testing
