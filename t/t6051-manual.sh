#!/bin/bash
# The manual stays short and whole, and --help, the man pages and the completions agree with the commands.
# shellcheck disable=SC2016 # backquotes of Markdown
# shellcheck source=lib.sh
. "$(dirname "$0")/lib.sh"
# shellcheck source=lib-pages.sh
. "$SOURCE/t/lib-pages.sh"
# shellcheck source=../packaging/iol.bash
. "$SOURCE/packaging/iol.bash"

MOST_WORDS=13000
mapfile -t pages < <(manual_pages | sed "s|^|$SOURCE/|")

# finds_nothing COMMAND...: each of the searches below prints a line for each fault.
finds_nothing() {
    holds -z "$("$@" 2>&1)"
}

words=$(cd "$SOURCE" && manual_pages | grep -vE '^docs/(api\.md|internals/)' | xargs cat | wc -w)
echo "# the README and the users' pages have $words words"
check "the README and the users' pages are short" holds "$words" -lt $MOST_WORDS

# t6050 and t6060 run the sh blocks, and t4050 the first program in api.md. The internals have pictures too.
unaccounted_blocks() {
    mawk '
        FNR == 1 { inside = programs = 0 }
        language != "" {
            is_run = language == "sh" || (language == "c" && FILENAME ~ /api.md$/ && !programs)
            is_picture = language == "text" && FILENAME ~ /internals\//
            if (/^(#|\/\*) Not run: ./) is_run = 1
            else if (/Not run/) is_run = 0
            else programs += language == "c"
            if (!is_run && !is_picture) print FILENAME ":" FNR ": neither run nor marked as not run"
            language = ""
        }
        /^ *```/ { inside = !inside; if (inside) language = /^```./ ? substr($0, 4) : "none" }' "$@"
}
check "every block is run, or says why not" finds_nothing unaccounted_blocks "${pages[@]}"
printf '```%s\n' $'shell\niol run' '' $'sh\n# Not run' '' $'\niol run' '' >bad.md
check "and one that is neither is found" holds "$(unaccounted_blocks bad.md | wc -l)" = 3

anchors_of() {
    mawk '/^```/ { inside = !inside }
        !inside && sub(/^#+ /, "") { $0 = tolower($0); gsub(/[^-a-z0-9_ ]/, ""); gsub(/ /, "-"); print }' "$1"
}

broken_links() {
    local page link target
    for page; do
        for link in $(grep -oE '\]\([^): ]*\)' "$page" | tr -d '()]' | sort -u); do
            target=${link%%#*}
            [ -n "$target" ] && target=$(dirname "$page")/$target || target=$page
            [ -e "$target" ] && { [[ $link != *#* ]] || anchors_of "$target" | grep -qxF -- "${link#*#}"; } ||
                echo "$page: $link"
        done
    done
}
check "every link leads somewhere" finds_nothing broken_links "${pages[@]}"
printf '# A `b`\n[](#a-b) [](#c) [](bad.md#a-b) [](gone.md)\n' >bad.md
check "and one that does not is found" holds "$(broken_links bad.md | paste -s)" = $'bad.md: #c\tbad.md: gone.md'

missing_files() (
    cd "$SOURCE" || exit
    local tops='audit|benchmarks|cache|cli|common|daemon|libiol|libstdio-iol|packaging|protocol|scripts|shim|t|workloads'
    {
        grep -ohE "\`($tops)/[-a-z0-9_/.]*\`" "${pages[@]}" | tr -d '`'
        grep -rIohE '\bdocs/[-a-z/]*\.md' Makefile mk man ${tops//|/ }
    } | sort -u | xargs ls -d >/dev/null
)
check "the manual names files that exist, and the code pages that do" finds_nothing missing_files

commands=$(iol --help | sed -n 's/^  \([a-z]\+\) .*/\1/p' | sort)
check "iol --help has every command once" holds "$commands" = \
    "$(cat "$SOURCE"/cli/commands/*.c | tr -d ' \n' | grep -oE 'COMMAND\("[a-z]+' | cut -d'"' -f2 | sort)"

# completions WORD...: of the last of these words after "iol".
completions() {
    COMP_WORDS=(iol "$@") COMP_CWORD=$#
    _iol iol "${COMP_WORDS[-1]}" "${COMP_WORDS[-2]}"
    printf '%s\n' "${COMPREPLY[@]}"
}

man_page() {
    MANWIDTH=1000 man -l "$SOURCE/man/$1.1"
}
{ man_page iol && man_page iold; } >man.txt

# A last option that no command has keeps each from doing anything.
disagreements() {
    local command option action
    for command in $commands; do
        grep -qE "^ +iol ([a-z]+ \| )*$command\b" man.txt || echo "iol(1) lacks $command"
        case $command in
        daemon) action=start ;;
        policy) action='set' ;;
        report) action=merge ;;
        *) action= ;;
        esac
        for option in $(completions "$command" -- | grep -vx -- --help); do
            grep -qE -- "$option([^-a-z]|$)" man.txt || echo "no man page has $command $option"
            iol "$command" $action "$option" --no-such --no-such 2>&1 | grep -F -- "unknown option $option;"
        done
    done
}
check "each option that is completed exists, and is in a man page" finds_nothing disagreements

unknown_options() {
    comm -13 <(for command in $commands; do completions "$command" --; done | sort -u) \
        <(grep -oE -- '--[a-z][a-z-]*' man.txt | grep -vx -- --version | sort -u)
}
check "each option in those man pages is completed" finds_nothing unknown_options

# Those of the first line are for tests, and those of the second for IO-Lite's own use.
undescribed_variables() {
    grep -rohE '"IOL_[A-Z_]*[A-Z]"' "$SOURCE"/{audit,cli,common,daemon,libiol,protocol,shim} | tr -d '"' | sort -u |
        grep -vxE -e 'IOL_(CHECK_MS|FAULTS|SYSTEM_ROOT)' \
            -e 'IOL_(ACTIVE|JOB|LEDGER|LIBRARIES|PREFIX|STABLE_JOB|UNSERVED|WRITEBACK)' |
        while read -r variable; do grep -qw "$variable" man.txt || echo "no man page has $variable"; done
}
check "so is each variable described" finds_nothing undescribed_variables

check "the policies that are completed are those of iol run" holds "$(completions run --policy '' | paste -sd' ')" = \
    "$(iol help run | sed -n 's/^  --policy.*: //p' | tr -d ,)"
check "iol help completes commands" holds "$(completions help '' | sort)" = "$commands"
check "a rule's policy is completed" holds "$(completions policy set dir st)" = stable
done_testing
