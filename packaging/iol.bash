# bash completion for iol. Subcommands and options come from its own help, so they cannot fall out of step.

_iol_offer() {
    mapfile -t COMPREPLY < <(compgen -W "$1" -- "$2")
}

# After "--" comes another command, which bash-completion knows better if it is loaded.
_iol_other_command() {
    if declare -F _command_offset >/dev/null; then
        _command_offset "$1"
    elif [ "$COMP_CWORD" = "$1" ]; then
        mapfile -t COMPREPLY < <(compgen -c -- "$2")
    fi
}

_iol() {
    local iol=${1/#\~/$HOME} word=$2 previous=$3 subcommand=${COMP_WORDS[1]} i
    COMPREPLY=()
    for ((i = 2; i < COMP_CWORD; i++)); do
        if [[ ${COMP_WORDS[i]} == -- && $subcommand =~ ^(run|bench)$ ]]; then
            _iol_other_command $((i + 1)) "$word"
            return
        fi
    done
    case $COMP_CWORD:$subcommand:$previous:$word in
    1:*) _iol_offer "--help --version $("$iol" --help | sed -n 's/^  \([a-z]\+\) .*/\1/p')" "$word" ;;
    *:*:*:-*) _iol_offer "--help $("$iol" "$subcommand" --help 2>/dev/null | grep -oE -- '--[a-z][a-z-]*' | sort -u)" "$word" ;;
    2:daemon:*) _iol_offer "start stop status" "$word" ;;
    2:policy:*) _iol_offer "set list clear managers abdicate" "$word" ;;
    2:report:*) _iol_offer "merge show" "$word" ;;
    *:--admit:*) _iol_offer "earned all" "$word" ;;
    *:--shell:*) _iol_offer "bash zsh sh fish csh modulefile" "$word" ;;
    *:--write:*) _iol_offer "through behind" "$word" ;;
    *:--coherence:*) _iol_offer "strict open" "$word" ;;
    *:--policy:*) _iol_offer "auto lru mru lru-k read-once sequential" "$word" ;;
    esac
}

complete -o default -F _iol iol
