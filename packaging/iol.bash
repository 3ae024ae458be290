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

_iol_commands() {
    "$1" --help | sed -n 's/^  \([a-z]\+\) .*/\1/p'
}

# The prose in a subcommand's help may name other subcommands' options.
_iol_options() {
    "$1" "$2" --help 2>/dev/null | grep -E '^(usage:| +iol |  --)' | grep -oE -- '--[a-z][a-z-]*' | sort -u
}

_iol() {
    local iol=${1/#\~/$HOME} word=$2 previous=$3 subcommand=${COMP_WORDS[1]} i
    local policies="auto lru mru sequential read-once lru-k"
    COMPREPLY=()
    for ((i = 2; i < COMP_CWORD; i++)); do
        if [[ ${COMP_WORDS[i]} == -- && $subcommand =~ ^(run|bench)$ ]]; then
            _iol_other_command $((i + 1)) "$word"
            return
        fi
    done
    case $COMP_CWORD:$subcommand:$previous:$word in
    1:*) _iol_offer "--help --version help $(_iol_commands "$iol")" "$word" ;;
    2:help:*) _iol_offer "$(_iol_commands "$iol")" "$word" ;;
    *:*:*:-*) _iol_offer "--help $(_iol_options "$iol" "$subcommand")" "$word" ;;
    2:daemon:*) _iol_offer "start stop status" "$word" ;;
    2:policy:*) _iol_offer "set list clear managers abdicate" "$word" ;;
    2:report:*) _iol_offer "merge show" "$word" ;;
    *:--admit:*) _iol_offer "earned all" "$word" ;;
    *:--shell:*) _iol_offer "bash zsh sh fish csh modulefile" "$word" ;;
    *:--write:*) _iol_offer "through behind" "$word" ;;
    *:--coherence:*) _iol_offer "strict open" "$word" ;;
    *:--spill-reads:*) _iol_offer "block batch" "$word" ;;
    *:sim:--policy:*) _iol_offer "$policies plan worst opt" "$word" ;;
    *:--policy:*) _iol_offer "$policies plan worst" "$word" ;;
    4:policy:*) _iol_offer "$policies worst stable" "$word" ;;
    esac
}

complete -o default -F _iol iol
